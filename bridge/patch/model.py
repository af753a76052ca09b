"""The keys of the patch file, version 1. docs/patch.md is the manual."""

from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    WrapValidator,
    model_validator,
)

from bridge.patch import limits, values
from bridge.patch.calendar import notation
from bridge.patch.calendar.rows import DAY_S, ClockTime, DateRange
from bridge.patch.looks import LookSection
from bridge.patch.values import (
    BLACK,
    Address,
    AnyColour,
    Channel,
    Delay,
    Fraction,
    Gpio,
    Label,
    Network,
    Pixels,
    Seconds,
    ShortPackets,
    TimeOfDay,
    UniverseNumber,
    Words,
)
from outputs.fields import AnyCase, ColourOrder, DigitsOnly, Host, Port, Section

VERSION = 1
TOKEN_VARIABLE = "PIXELBRIDGE_TOKEN"


class SacnSection(Section):
    bind: Address = "0.0.0.0"
    port: Port = 5568
    multicast: bool = True
    interfaces: Annotated[tuple[Label, ...], BeforeValidator(values.as_list)] = Field(
        (), description="Where to join multicast groups; default all"
    )
    on_sync_loss: Annotated[Literal["free", "freeze"], AnyCase] = "free"
    priority_wait: float = Field(0, ge=0, le=2, description="Seconds to wait for 0xDD priorities")
    short_packets: ShortPackets = "zero"


class ArtnetSection(Section):
    bind: Address = "0.0.0.0"
    port: Port = 6454
    first_universe: Annotated[int, Field(ge=0, le=32767), DigitsOnly] = Field(
        0, description="The Art-Net number of universe 1"
    )
    priority: int = Field(100, ge=0, le=200, description="Against sACN sources")
    timeout: float = Field(10, ge=2.5, le=60, description="Seconds of silence until a loss")
    short_packets: ShortPackets = "zero"


class NumberingSection(Section):
    """For channels that are numbered straight through, with no universes."""

    start_channel: Annotated[int, Field(ge=1, le=100_000_000), DigitsOnly] = Field(
        1, description="The sender's number of our first channel"
    )
    universe_size: Annotated[
        Literal["packed"] | int,
        BeforeValidator(values.universe_size, json_schema_input_type=Literal["packed"] | Channel),
    ] = Field("packed", description="Channels in each universe; `packed` leaves no gaps")


class FlatSection(NumberingSection):
    universe: UniverseNumber | None = Field(None, description="Default: the patch's lowest")

    @property
    def size_problem(self) -> str | None:
        if self.universe and self.universe_size == "packed":
            return "`universe` needs a `universe_size` beside it, such as 510"
        return None


class DdpSection(FlatSection):
    bind: Address = "0.0.0.0"
    port: Port = 4048
    priority: int = Field(100, ge=0, le=200, description="Against sACN sources")
    timeout: float = Field(2.5, ge=2.5, le=60, description="Seconds of silence until a loss")

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.size_problem:
            raise ValueError(self.size_problem)
        return self


class OscSection(Section):
    bind: Address = "0.0.0.0"
    port: Port = 8000


def _or_off(section: type[Section]) -> BeforeValidator:
    """Lets `false` turn the section off, and `true` turn it on with its defaults."""
    return BeforeValidator(values.switchable, json_schema_input_type=section | bool)


class InputsSection(Section):
    sacn: Annotated[SacnSection | None, _or_off(SacnSection)] = Field(default_factory=SacnSection)
    artnet: Annotated[ArtnetSection | None, _or_off(ArtnetSection)] = Field(
        default_factory=ArtnetSection
    )
    ddp: Annotated[DdpSection | None, _or_off(DdpSection)] = None
    osc: Annotated[OscSection | None, _or_off(OscSection)] = None
    merge: Annotated[Literal["htp", "ltp"], AnyCase] = "htp"
    max_sources: int = Field(8, ge=1, le=64, description="In each universe")
    startup_wait: float = Field(0, ge=0, le=10, description="Seconds to listen before showing")
    allow: Annotated[tuple[Network, ...], BeforeValidator(values.as_list)] = Field(
        (), description="Sender networks; default all"
    )


class WebSection(Section):
    bind: Address = "127.0.0.1"
    port: Port = 8080
    token: Annotated[str, AfterValidator(values.token)] | None = Field(None, repr=False)
    edit: bool = Field(False, description="Let the page change this file. It needs a token.")
    hosts: Annotated[tuple[Host, ...], BeforeValidator(values.as_list)] = Field(
        (), description="Further names under which browsers reach the page"
    )


class MatrixSection(Section):
    width: Pixels
    height: Pixels
    start: Annotated[Literal["top-left", "top-right", "bottom-left", "bottom-right"], AnyCase] = (
        "top-left"
    )
    along: Annotated[Literal["rows", "columns"], AnyCase] = "rows"
    serpentine: bool = False


class RunSection(Section):
    name: Label | None = None
    skip: Pixels | None = Field(None, description="Pixels that stay dark")
    universe: Annotated[
        UniverseNumber | None,
        WrapValidator(
            values.none_or_universe, json_schema_input_type=UniverseNumber | Literal["none"] | None
        ),
    ] = Field(None, description="Default: after the run before. With `none` it takes no channels")
    channel: Channel | None = None
    pixels: Pixels | None = Field(None, description="Pixels on the wire")
    universe_size: Channel = 512
    split_pixels: bool = False
    format: Annotated[str, AfterValidator(values.pixel_format)] | None = None
    group: Pixels = 1
    desk_pixels: Pixels | None = Field(None, description="On the desk, spread evenly over `pixels`")
    reverse: bool = False
    matrix: MatrixSection | None = None
    map: tuple[Pixels, ...] | None = Field(None, min_length=1)
    order: ColourOrder | None = None

    @model_validator(mode="after")
    def _is_one_shape(self) -> Self:
        if self.skip:
            if extra := sorted(self.model_fields_set - {"skip", "name", "order"}):
                raise ValueError(f"`skip` takes no `{extra[0]}`; make that a run of its own")
        elif self.universe == values.NO_UNIVERSE and self.channel:
            raise ValueError("a run with `universe: none` takes no `channel`; remove it")
        elif self.desk_pixels and (self.matrix or self.map or self.group > 1):
            raise ValueError(
                "`desk_pixels` is for a plain strip, with no `matrix`, `map` or `group`"
            )
        elif self.matrix and self.map:
            raise ValueError("a run has a `matrix` or a `map`; remove one")
        elif not (self.pixels or self.matrix or self.map):
            raise ValueError("this run has no length; add `pixels`, `matrix`, `map` or `skip`")
        elif self.pixels and self.pixels != self.length:
            raise ValueError(f"its shape has {self.length} pixels; correct or remove `pixels`")
        return self

    @property
    def length(self) -> int:
        """How many pixels the run has on the wire."""
        if self.matrix:
            return self.matrix.width * self.matrix.height * self.group
        return len(self.map) * self.group if self.map else self.skip or self.pixels or 0


class ChannelSection(Section):
    universe: UniverseNumber
    channel: Channel = 1


class DimmerSection(ChannelSection):
    on_loss: Annotated[Literal["hold", "full"], AnyCase] = Field(
        "hold", description="Its level once the console that sent it is lost"
    )


class ControlSection(ChannelSection):
    channels: Annotated[
        int, PlainValidator(values.fixture_channels, json_schema_input_type=Literal[5, 14])
    ] = 14

    @model_validator(mode="after")
    def _fits_its_universe(self) -> Self:
        if self.span.stop > 513:
            raise ValueError(
                f"{self.channels} channels from {self.channel} pass channel 512; "
                f"start at {513 - self.channels} or lower, or in another universe"
            )
        return self

    @property
    def span(self) -> range:
        """Its channels, counted from 1."""
        return range(self.channel, self.channel + self.channels)


class ZoneSection(Section):
    runs: Annotated[tuple[str, ...], BeforeValidator(values.as_list), Field(min_length=1)] = Field(
        description="Outputs, or OUTPUT/RUN. Effects travel through them in this order"
    )
    control: ControlSection | None = Field(None, description="The address of its fixture")


class LossSection(Section):
    after: Seconds = 0
    fade: Seconds = 0
    to: AnyColour = Field(default_factory=lambda: BLACK)


class PowerSection(Section):
    gpio: Gpio
    off_after: Seconds = Field(60, description="Seconds of black until the relay opens")
    warm_up: float = Field(
        0.3, ge=0, le=60, description="Seconds from the relay to the first frame"
    )
    active_low: bool = False


class OutputSection(Section):
    """The keys that every driver has, but for `driver`, `chip` and `patch`."""

    order: ColourOrder | None = Field(None, description="Default: the chip's")
    max_fps: float | None = Field(None, ge=1, le=1000)
    together: Label | None = Field(None, description="Outputs with one label latch as one")
    gamma: float = Field(1, ge=0.1, le=5)
    brightness: Fraction = 1
    white_balance: tuple[Fraction, ...] = Field((1, 1, 1), min_length=3, max_length=5)
    white: Annotated[Literal["extract", "add", "none"], AnyCase] = "extract"
    white_k: Annotated[int, Field(ge=1000, le=20_000), DigitsOnly] | None = Field(
        None, description="Kelvin of white that is made from RGB. Default: warm and cold alike"
    )
    dither: bool = False
    dimmer: DimmerSection | None = None
    max_amps: float | None = Field(None, gt=0, le=100_000)
    on_loss: Annotated[
        LossSection | None,
        BeforeValidator(
            values.loss_policy, json_schema_input_type=Literal["hold", "black"] | LossSection
        ),
    ] = Field(None, description="Default: hold")
    on_exit: Annotated[Literal["black", "hold"], AnyCase] = "black"
    power: PowerSection | None = Field(None, description="A relay in the strip's supply")


class ClipSection(LookSection, FlatSection):
    file: Annotated[str, AfterValidator(values.file_name)] | None = Field(
        None, description="Relative to the patch"
    )
    playlist: Annotated[tuple[Label, ...], Field(min_length=1)] | None = Field(
        None, description="Other clips, each of which plays once a round"
    )
    shuffle: bool = False
    resume: bool = Field(False, description="After an interruption, go on with the same member")
    loop: bool = True
    seconds: float | None = Field(
        None, ge=0.02, le=DAY_S, description="How long a look lasts. Default: for ever"
    )
    zone: Label | None = Field(None, description="Makes it a scene, which covers this zone alone")
    number: Annotated[int, Field(ge=1, le=255), DigitsOnly] | None = Field(
        None, description="Its level on `select`. Default: its place in the list"
    )
    timecode: values.AnyTimecode | None = Field(
        None, description="It follows ArtTimeCode from then"
    )

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.file and self.playlist:
            raise ValueError("a clip has a `file` or a `playlist`; remove one")
        if not self.is_a_look:
            if extra := sorted(self.model_fields_set & {*LookSection.model_fields, "seconds"}):
                kind = "file" if self.file else "playlist"
                raise ValueError(f"`{extra[0]}` is a look's key, and this is a {kind}; remove it")
        elif not self.model_fields_set & {"colour", "effect"}:
            raise ValueError("`file` is missing; add it, or a `playlist`, `colour` or `effect`")
        elif extra := sorted(self.model_fields_set & {*FlatSection.model_fields}):
            raise ValueError(f"a look takes no `{extra[0]}`; to place it, give it a `zone`")
        elif not (self.loop or self.seconds):
            raise ValueError("a look has no end of its own; give it `seconds` in place of `loop`")
        for key in ("shuffle", "resume"):
            if not self.playlist and getattr(self, key):
                raise ValueError(f"`{key}` needs a `playlist`; remove it")
        return self

    @property
    def is_a_look(self) -> bool:
        return not (self.file or self.playlist)

    @property
    def loops(self) -> bool:
        """A clip with `seconds` or `timecode` ends, unless it is told to loop."""
        has_an_end = self.seconds or (self.timecode and not self.is_a_look)
        return self.loop and not (has_an_end and "loop" not in self.model_fields_set)

    @model_validator(mode="before")
    @classmethod
    def _a_playlist_has_no_addresses(cls, data: object) -> object:
        keys = {*data} if isinstance(data, dict) and data.get("playlist") else set()
        if extra := sorted(keys & {*FlatSection.model_fields}):
            raise ValueError(f"a playlist takes no `{extra[0]}`; give it to the members")
        return data


class PlaceSection(Section):
    latitude: float = Field(ge=-90, le=90, description="Degrees north; south is negative")
    longitude: float = Field(ge=-180, le=180, description="Degrees east; west is negative")


class RowSection(Section):
    start: TimeOfDay = Field(default_factory=lambda: ClockTime(0), alias="from")
    to: TimeOfDay = Field(default_factory=lambda: ClockTime(DAY_S))
    days: Annotated[
        frozenset[int], PlainValidator(notation.parse_days, json_schema_input_type=Words)
    ] = Field(default_factory=lambda: frozenset(range(7)))
    dates: Annotated[
        tuple[DateRange, ...], PlainValidator(notation.parse_dates, json_schema_input_type=Words)
    ] = Field(default_factory=tuple)
    play: Label | None = None
    dark: bool = False
    brightness: Fraction = Field(1, description="Of all that plays while no console does")

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if (self.play and self.dark) or not (self.play or self.dark):
            raise ValueError("a row has either `play: NAME` or `dark: true`")
        return self


class ButtonSection(Section):
    gpio: Gpio
    play: Label | None = Field(description="A clip, or null to stop one")
    zone: Label | None = Field(None, description="The zone in which it plays or stops a scene")
    hold_off: float = Field(
        0, ge=0, le=DAY_S, description="Seconds after a press in which the next ones are ignored"
    )
    until: Literal["stopped", "next_row"] = Field(
        "stopped", description="With `next_row`, the schedule's next change ends the clip"
    )


class PlaybackSection(NumberingSection):
    """Its `start_channel` and `universe_size` are the defaults of every clip."""

    idle: Label | None = Field(None, description="The clip that plays whenever no console does")
    idle_when_black: Annotated[
        Delay | None,
        BeforeValidator(values.off_as_none, json_schema_input_type=Delay | Literal[False]),
    ] = Field(None, description="Seconds of zeros after which a console counts as gone")
    by_clock: bool = Field(
        False, description="The time of day says where the idle or scheduled clip is"
    )
    fade: float = Field(1, ge=0, le=600, description="Seconds between a clip and the console")
    select: ChannelSection | None = Field(None, description="Its level picks a clip; 0 is none")
    place: PlaceSection | None = Field(None, description="For sunrise and sunset")
    timezone: (
        Annotated[ZoneInfo, PlainValidator(notation.parse_zone, json_schema_input_type=str)] | None
    ) = Field(None, description="As in Europe/Berlin. Default: the machine's")
    schedule: tuple[RowSection, ...] = Field(
        (), max_length=limits.SCHEDULE_ROWS, description="The first row that fits replaces `idle`"
    )
    buttons: tuple[ButtonSection, ...] = ()


class PatchSection(Section):
    """The top of the file, but for `outputs`."""

    version: int = Field(VERSION, ge=1, le=VERSION)
    name: Label = Field("pixelbridge", description="What consoles and the page show")
    inputs: InputsSection = Field(default_factory=InputsSection)
    web: Annotated[WebSection | None, _or_off(WebSection)] = Field(default_factory=WebSection)
    zones: dict[Label, ZoneSection] = Field({}, max_length=limits.ZONES)
    clips: dict[
        Label,
        Annotated[
            ClipSection, BeforeValidator(values.clip_keys, json_schema_input_type=ClipSection | str)
        ],
    ] = Field({}, max_length=limits.CLIPS)
    playback: PlaybackSection = Field(default_factory=PlaybackSection)

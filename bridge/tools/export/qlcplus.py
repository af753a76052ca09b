"""Writes a QLC+ workspace. QLC+ has no schema for it, and minds the order of its elements."""

from dataclasses import dataclass
from ipaddress import IPv4Address
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bridge import __version__
from bridge.patch.plan import Patch
from bridge.patch.problems import PatchError, Place, Problem
from bridge.receive.protocol import artnet
from bridge.tools.export.fixtures import Fixture, Group, Rig, build_rig

CHASE_STEPS, STEP_MS = 16, 200
KEEP_NUMBERS_UP_TO = 64  # QLC+ creates every universe below the highest, each with a thread
MOST_UNIVERSES = 128  # QLC+ allows a fixture's universe 7 bits
WHITE_ARGB = 0xFFFFFFFF


@dataclass(frozen=True, slots=True)
class Route:
    """How the console reaches the bridge."""

    host: str
    console: str | None
    """The console's own address, by which QLC+ knows its network line."""
    artnet: bool = False

    @property
    def line(self) -> int:
        """QLC+'s fallback: the index among its sorted addresses, here for one beside loopback."""
        is_loopback = IPv4Address(self.host).is_loopback
        return int(not is_loopback and (self.console or self.host) > "127.0.0.1")


def workspace(patch: Patch, route: Route) -> bytes:
    """Raises PatchError for what QLC+ cannot express."""
    _check_route(patch, route)
    rig = build_rig(patch)
    keeps_numbers = patch.universes[-1] <= KEEP_NUMBERS_UP_TO
    ids = {n: n - 1 if keeps_numbers else index for index, n in enumerate(patch.universes)}

    root = Element("Workspace", xmlns="http://www.qlcplus.org/Workspace")
    root.set("CurrentWindow", "FunctionManager")
    _add(root, "Creator", {"Name": "pixelbridge", "Version": __version__, "Author": patch.name})
    engine = SubElement(root, "Engine", Autostart="0")
    _add_universes(SubElement(engine, "InputOutputMap"), patch, route, ids)
    for fixture in rig.fixtures:
        _add_fixture(engine, fixture, ids[fixture.universe])
    for number, group in enumerate(rig.groups):
        _add_group(engine, number, group)
    _add_functions(engine, rig)
    indent(root, " ")
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE Workspace>\n'
    return f"{head}{tostring(root, 'unicode')}\n".encode()


def _check_route(patch: Patch, route: Route) -> None:
    art, problem = patch.inputs.artnet, None
    if not route.artnet and not patch.inputs.sacn:
        problem = "the patch turns sACN off; export with `--protocol artnet`"
    elif route.artnet and not art:
        problem = "the patch turns Art-Net off; export with `--protocol sacn`"
    elif route.artnet and art and art.port != artnet.PORT:
        problem = f"QLC+ sends Art-Net only to port {artnet.PORT}; use that port, or sACN"
    elif (
        route.artnet
        and art
        and patch.universes[-1] + art.first_universe > len(artnet.PORT_ADDRESSES)
    ):
        problem = f"Art-Net cannot reach universe {patch.universes[-1]}; export with sACN"
    elif len(patch.universes) > MOST_UNIVERSES:
        problem = f"a workspace is limited to {MOST_UNIVERSES} universes; export a smaller patch"
    if problem:
        raise PatchError(patch.file, [Problem(Place(), problem)])


def _add(parent: Element, tag: str, children: dict[str, object], **attributes: object) -> Element:
    element = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    for name, value in children.items():
        SubElement(element, name).text = str(value)
    return element


def _add_universes(parent: Element, patch: Patch, route: Route, ids: dict[int, int]) -> None:
    for number, identity in ids.items():
        universe = _add(parent, "Universe", {}, Name=f"Universe {number}", ID=identity)
        settings: dict[str, object] = {}
        if route.artnet and (art := patch.inputs.artnet):
            port_address = artnet.to_port_address(number, art.first_universe)
            settings = {"outputIP": route.host, "outputUni": port_address}
        elif sacn := patch.inputs.sacn:
            settings = {"universe": number, "multicast": 0, "ucastIP": route.host}
            settings |= {"ucastPort": sacn.port}
        plugin = "ArtNet" if route.artnet else "E1.31"
        output = _add(
            universe, "Output", {}, Plugin=plugin, UID=route.console or "", Line=route.line
        )
        _add(output, "PluginParameters", {}, **settings, transmitMode="Full")


def _add_fixture(engine: Element, fixture: Fixture, universe: int) -> None:
    kind: dict[str, object] = {"Model": "Generic", "Mode": f"{fixture.channels} Channel"}
    if fixture.mode:
        millimetres = fixture.channels // len(fixture.mode) * 16
        kind = {"Model": "RGBPanel", "Mode": fixture.mode, "Width": millimetres, "Height": 16}
    address = {"Universe": universe, "Address": fixture.address, "Channels": fixture.channels}
    identity = {"ID": fixture.id, "Name": fixture.name}
    _add(engine, "Fixture", {"Manufacturer": "Generic", **kind, **identity, **address})


def _add_group(engine: Element, number: int, group: Group) -> None:
    element = _add(engine, "FixtureGroup", {"Name": group.name}, ID=number)
    _add(element, "Size", {}, X=group.width, Y=group.height)
    for head in group.heads:
        _add(element, "Head", {}, X=head.x, Y=head.y, Fixture=head.fixture.id).text = str(
            head.index
        )


def _add_functions(engine: Element, rig: Rig) -> None:
    """Function 0 is the chase. A matrix effect moves a column a tick, too slow for long strips."""
    chaser = _add_function(engine, 0, "Chaser", "Pixel check", STEP_MS)
    _add(chaser, "SpeedModes", {}, FadeIn="Default", FadeOut="Default", Duration="Common")
    for step in range(CHASE_STEPS):
        _add(chaser, "Step", {}, Number=step, FadeIn=0, Hold=0, FadeOut=0).text = str(step + 1)
        lit: dict[int, set[int]] = {master.id: {0} for master in rig.masters}
        for group in rig.groups:
            for head in group.heads:
                if head.x * CHASE_STEPS // group.width == step:
                    lit.setdefault(head.fixture.id, set()).update(head.channels)
        _add_scene(engine, step + 1, f"Step {step + 1}", lit, Path="Pixel check")
    number = CHASE_STEPS + 1
    if rig.masters:
        _add_scene(engine, number, "Dimmers full", {master.id: {0} for master in rig.masters})
    for index, group in enumerate(rig.groups):
        matrix = _add_function(
            engine, number + 1 + index, "RGBMatrix", f"{group.name} stripes", 100
        )
        _add(matrix, "Algorithm", {}, Type="Script").text = "Stripes"
        control = "RGB" if group.heads[0].fixture.mode else "Dimmer"
        for tag, value in {"MonoColor": WHITE_ARGB, "ControlMode": control}.items():
            SubElement(matrix, tag).text = str(value)
        SubElement(matrix, "FixtureGroup").text = str(index)


def _add_function(engine: Element, number: int, kind: str, name: str, step_ms: int) -> Element:
    function = _add(engine, "Function", {}, ID=number, Type=kind, Name=name)
    _add(function, "Speed", {}, FadeIn=0, FadeOut=0, Duration=step_ms)
    SubElement(function, "Direction").text = "Forward"
    SubElement(function, "RunOrder").text = "Loop"
    return function


def _add_scene(
    engine: Element, number: int, name: str, lit: dict[int, set[int]], **more: str
) -> None:
    scene = _add(engine, "Function", {}, ID=number, Type="Scene", Name=name, **more)
    _add(scene, "Speed", {}, FadeIn=0, FadeOut=0, Duration=0)
    for fixture, channels in lit.items():
        values = ",".join(f"{channel},255" for channel in sorted(channels))
        _add(scene, "FixtureVal", {}, ID=fixture).text = values

"""Loads a patch, and reports all that is wrong with it at once."""

import os
import pathlib
import stat
from importlib.resources import files
from typing import Any

from bridge.patch import limits
from bridge.patch.clashes import check_pins, check_ports
from bridge.patch.confine import Confinement
from bridge.patch.decoding import decode
from bridge.patch.document import Document, parse
from bridge.patch.model import PatchSection, PlaybackSection
from bridge.patch.output_reader import OutputReader
from bridge.patch.plan import OutputPlan, Patch
from bridge.patch.playback_reader import read_clips, read_schedule
from bridge.patch.problems import PatchError, Path, Place, Problem, UnreadableError
from bridge.patch.secrets import withhold
from bridge.patch.validation import validate
from bridge.patch.zone_reader import read_zones, with_controls
from bridge.text import is_name
from outputs import Claim, SettingsError


def load_patch(path: pathlib.Path) -> Patch:
    """Raises PatchError."""
    try:
        with path.open("rb") as file:
            if stat.S_ISCHR(os.fstat(file.fileno()).st_mode):
                raise OSError(0, "it is a device")
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        fix = "check the name, or make one with `pixelbridge init`"
        if isinstance(error, PermissionError):
            fix = "let everyone read it with `chmod a+r`, and enter its folder with `chmod a+x`"
        elif isinstance(error, IsADirectoryError):
            fix = "name the file in it"
        text = f"cannot read the patch ({error.strerror}); {fix}"
        raise PatchError(str(path), [Problem(Place(), text)]) from None
    return parse_patch(data, str(path))


def parse_patch(data: bytes, file: str, confinement: Confinement | None = None) -> Patch:
    """Raises PatchError."""
    text = ""
    try:
        text = decode(data)
        return _read(parse(text), data, file, confinement)
    except UnreadableError as error:
        problems = [error.problem]
    except PatchError as error:
        problems = error.problems
    raise PatchError(file, withhold(problems, text))


def starter_text() -> str:
    return files("bridge.patch").joinpath("starter.yaml").read_text("utf-8")


def built_in_patch() -> Patch:
    return parse_patch(files("bridge.patch").joinpath("built_in.yaml").read_bytes(), "built-in")


def _read(document: Document, data: bytes, file: str, confinement: Confinement | None) -> Patch:
    if not isinstance(document.data, dict):
        text = "this is empty or no patch; `pixelbridge init` writes one to start from"
        raise PatchError(file, [Problem(Place(), text)])
    # Keys that start with `x-` are a place to keep anchors, as in a Compose file.
    others = ["outputs", *(key for key in document.data if key.startswith("x-"))]
    top = validate(document, PatchSection, document.data, (), others)
    readers = _read_outputs(document, document.data.get("outputs"))
    allowed = [reader for reader in readers if not confinement or reader.obeys(confinement)]
    plans = _plan_outputs(document, allowed)
    if top is None:
        raise PatchError(file, document.problems)
    zones = read_zones(document, top.zones, plans)
    plans = with_controls(plans, zones.values())
    check_ports(document, top.inputs, plans)
    clips = read_clips(document, top, pathlib.Path(file).absolute().parent, confinement)
    timetable = read_schedule(document, top.playback)
    check_pins(document, plans, top.playback)
    if document.problems:
        raise PatchError(file, document.problems)
    return Patch(
        file=file,
        name=top.name,
        inputs=top.inputs,
        web=top.web,
        outputs=tuple(plans),
        inputs_place=document.place(("inputs",)),
        web_place=document.place(("web",)),
        clips=clips,
        playback=top.playback,
        source=data,
        zones=zones,
        timetable=timetable,
        playback_places=_playback_places(document, top.playback),
    )


def _playback_places(document: Document, playback: PlaybackSection) -> dict[Path, Place]:
    paths: list[Path] = [("place",), ("idle_when_black",), ("by_clock",)]
    paths += [("schedule", index) for index in range(len(playback.schedule))]
    paths += [("buttons", index) for index in range(len(playback.buttons))]
    return {path: document.place(("playback", *path)) for path in paths}


def _read_outputs(document: Document, outputs: Any) -> list[OutputReader]:
    if not outputs or not isinstance(outputs, dict):
        text = "`outputs` must name at least one output, with its keys indented below the name"
        document.complain(("outputs",), text)
        return []
    if len(outputs) > limits.OUTPUTS:
        document.complain(("outputs",), f"over {limits.OUTPUTS} outputs; use several bridges")
        return []
    readers = []
    for name, data in outputs.items():
        path = ("outputs", name)
        if not is_name(name):
            document.complain(path, "an output's name is 1 to 63 characters", of_key=True)
        elif isinstance(data, dict):
            readers.append(OutputReader(document, name, data))
        else:
            text = f"output `{name}` needs `driver`, `chip` and `patch` indented below it"
            document.complain(path, text, of_key=True)
    return readers


def _plan_outputs(document: Document, readers: list[OutputReader]) -> list[OutputPlan]:
    _check_claims(readers)
    sections = [section for reader in readers for section in reader.sections]
    if len(sections) > limits.RUNS or sum(s.length for s in sections) > limits.PIXELS:
        text = f"over {limits.PIXELS} pixels or {limits.RUNS} runs; use several bridges"
        document.complain(("outputs",), text)
        return []
    plans: list[OutputPlan] = []
    universes: set[int] = set()
    for plan in filter(None, map(OutputReader.plan, readers)):
        plans.append(plan)
        universes.update(plan.universes)
        if len(universes) > limits.UNIVERSES:
            text = f"over {limits.UNIVERSES} universes; use several bridges"
            document.complain(("outputs", plan.name), text)
            return []
    drivers = [plan.driver for plan in plans]
    for index, plan in enumerate(plans):
        try:
            plan.driver.meet(drivers[:index] + drivers[index + 1 :])
        except SettingsError as error:
            document.complain(("outputs", plan.name, error.key), str(error))
    return plans


def _check_claims(readers: list[OutputReader]) -> None:
    taken: dict[str, tuple[str, Claim]] = {}
    for reader in readers:
        for claim in reader.settings.claims() if reader.settings is not None else ():
            owner, first = taken.setdefault(claim.resource, (reader.name, claim))
            may_share = claim.shared_by and claim.shared_by == first.shared_by
            if owner != reader.name and not may_share:
                text = f"{claim.resource} is already used by output `{owner}`"
                reader.complain(claim.key, f"{text}; give this one another `{claim.key}`")

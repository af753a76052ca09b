"""What the worker does. Arguments and results are plain data."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from bridge.patch.advice import advise
from bridge.patch.confine import Confinement, files_named
from bridge.patch.decoding import to_text
from bridge.patch.document import NAMED
from bridge.patch.editing import additions, news
from bridge.patch.editing.edits import Edit, EditError, NameTakenError, as_text, is_path, value_at
from bridge.patch.editing.splice import read, splice
from bridge.patch.loader import parse_patch
from bridge.patch.plan import Patch
from bridge.patch.problems import MOST_SHOWN, PatchError, Problem, UnreadableError
from bridge.patch.report import report
from outputs import Severity, board
from outputs.remedies import remedies_of

WEB_IS_FIXED = "the page cannot change `web`; put it back, or edit the file itself and reload"
EXPORTS = {
    "qlcplus": "qxw",
    "qlcplus-zones": "zones.qxw",
    "qlcplus-fixture": "qxf",
    "csv": "csv",
    "universes": "universes.csv",
    "mvr": "mvr",
    "gdtf": "gdtf",
}
"""The suffix of the file, for each kind of export."""
MOST_NEWS, MOST_COPIES = 60, 100


def check(data: bytes, file: str, running: bytes) -> dict[str, Any]:
    """Check a patch as `check` does, and say what it would change in the running one.

    An edit must also keep `web`, and obey `Confinement`.
    """
    old, old_warnings = _running(running, file)
    plain = _data_of(data)
    # A browser sorts the keys of a mapping that look like numbers, so the order goes apart.
    names = {key: list(x) for (key,) in NAMED if isinstance(x := value_at(plain, (key,)), dict)}
    verdict = {
        "errors": [],
        "warnings": [],
        "report": None,
        "news": [],
        "data": plain,
        "names": names,
    }
    try:
        patch = _confined(data, file, old)
    except PatchError as error:
        return verdict | {"errors": _listed(error.problems)}
    errors = [] if patch.web == old.web else [Problem(patch.web_place, WEB_IS_FIXED)]
    warnings = advise(patch)
    told = [("desk", text) for text in news.on_the_desk(old, patch)]
    told += [("warning", x.short_text) for x in warnings if x.short_text not in old_warnings]
    told += [("file", text) for text in news.in_the_file(_data_of(running), plain)]
    return verdict | {
        "errors": _listed(errors),
        "warnings": _listed(warnings),
        "report": report(patch),
        "news": [{"kind": kind, "text": text} for kind, text in islice(told, MOST_NEWS)],
    }


def doctor(data: bytes, file: str, running: bytes, has_the_ports: bool) -> dict[str, Any]:
    """What `doctor` finds for a patch, and whether it needs a set-up before it can run."""
    from bridge.tools.doctor import service
    from bridge.tools.doctor.examine import examine

    try:
        patch = _confined(data, file, _running(running, file)[0])
    except PatchError:
        return {"findings": [], "needs_set_up": False}
    subjects = examine(
        patch, as_service=service.runs(Path(file)), has_the_ports=has_the_ports, has_the_page=True
    )
    findings = [
        {
            "subject": subject,
            "severity": each.severity.value,
            "text": each.text,
            "fix": each.fix,
            "set_up_mends": bool(remedies_of(each)),
        }
        for subject, own in subjects.items()
        for each in own
    ]
    faults = Severity.ABSENT.value, Severity.FATAL.value
    needs_set_up = any(each["set_up_mends"] and each["severity"] in faults for each in findings)
    return {"findings": findings, "needs_set_up": needs_set_up}


def _confined(data: bytes, file: str, running: Patch) -> Patch:
    return parse_patch(data, file, Confinement(Path(file).absolute().parent, files_named(running)))


def edit(text: str, wishes: list[Any]) -> tuple[str, str | None]:
    """The text with a form's wishes in it, or else as it was and why."""
    edited = text
    try:
        for wish in wishes:
            edited = splice(edited, _edits_for(edited, wish))
    except UnreadableError as error:
        return text, f"mend the text first: {error}"
    except EditError as error:
        return text, str(error)
    return edited, None


def put_in(text: str, running: bytes, changes: list[tuple[Any, Any]]) -> str | None:
    """Write the finder's changes into the text. None if their output has been edited meanwhile."""
    typed, live = _data_of(text.encode(errors="replace")), _data_of(running)
    if any(value_at(typed, path[:2]) != value_at(live, path[:2]) for path, _ in changes):
        return None
    wishes = [["remove" if x is None else "set", list(path), x] for path, x in changes]
    edited, problem = edit(text, wishes)
    return None if problem else edited


def add_clip(text: str, file: str) -> str | None:
    edited, problem = edit(text, [["clip", file]])
    return None if problem else edited


def with_our_web(data: bytes, running: bytes) -> bytes:
    """Another bridge's patch, with this one's page and token. A mistake is left to `check`."""
    ours, theirs = (value_at(_data_of(each), ("web",)) for each in (running, data))
    if ours == theirs or not _data_of(data):
        return data
    return edit(to_text(data), [["set" if ours else "remove", ["web"], ours]])[0].encode()


def _edits_for(text: str, wish: Any) -> list[Edit]:
    match wish:
        case ["set" | "remove" | "insert" | "swap" | "rename" as kind, path, *value] if is_path(
            path
        ):
            return [Edit(kind, tuple(path), *value[:1])]
        case ["add", [str(section), str(name)], dict(keys)]:
            if value_at(read(text), (section, name)) is not None:
                raise NameTakenError(name)
            return [Edit("set", (section, name), keys)]
        case ["strip", int() | None as gpio, {"chip": str(), "pixels": str()} as keys]:
            return additions.new_strip(text, board.pi_generation(), gpio, as_text(keys))
        case ["more", str(name), int(how_many)] if 0 < how_many <= MOST_COPIES:
            return additions.more_like(text, board.pi_generation(), name, how_many)
        case ["clip", str(file)]:
            return additions.new_clip(text, file)
        case ["more", *_]:
            raise EditError(f"give a number from 1 to {MOST_COPIES}")
    raise EditError("that is no change that a form can make")


def _data_of(data: bytes) -> Any:
    """None if it is not even YAML."""
    try:
        return read(to_text(data))
    except UnreadableError:
        return None


@lru_cache(1)
def _running(data: bytes, file: str) -> tuple[Patch, set[str]]:
    patch = parse_patch(data, file)
    return patch, {warning.short_text for warning in advise(patch)}


def export(
    kind: str, data: bytes, file: str, route: tuple[str, str | None, bool]
) -> tuple[str, bytes] | str:
    """The file's name and content, or why there is none."""
    # Imported here, so that only the worker's process loads the XML libraries.
    from bridge.tools.export import gdtf, mvr, qlcplus, qlcplus_zones, sheet

    if kind == "qlcplus-fixture":
        return qlcplus_zones.DEFINITION_FILE, qlcplus.zone_definition()
    to_us = qlcplus.Route(*route)
    writers: dict[str, Callable[[Patch], bytes]] = {
        "qlcplus": lambda patch: qlcplus.workspace(patch, to_us),
        "qlcplus-zones": lambda patch: qlcplus.workspace(patch, to_us, zones_only=True),
        "csv": sheet.patch_sheet,
        "universes": sheet.universe_sheet,
        "mvr": mvr.scene,
        "gdtf": mvr.library,
    }
    try:
        patch = parse_patch(data, file)
        content = writers[kind](patch)
    except PatchError as error:
        return str(error)
    maker = f"{gdtf.MAKER}@" if kind == "gdtf" else ""
    return f"{maker}{gdtf.safe_name(patch.name)}.{EXPORTS[kind]}", content


def _listed(problems: Iterable[Problem]) -> list[dict[str, Any]]:
    return [
        {"line": each.place.line, "column": each.place.column, "text": each.short_text}
        for each in list(problems)[:MOST_SHOWN]
    ]

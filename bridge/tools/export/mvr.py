"""Writes an MVR scene with its GDTF fixture types, or those types alone as one file."""

from itertools import groupby
from xml.etree.ElementTree import Element

from bridge import __version__
from bridge.patch.plan import Patch
from bridge.tools.export.gdtf import (
    MAKER,
    PITCH_M,
    Shape,
    add,
    archive,
    fixture_type,
    identifier,
    safe_name,
)
from bridge.tools.export.scene import SceneFixture, fixtures_of

MODE = "Pixels"
LOWEST_MM = 500


def scene(patch: Patch) -> bytes:
    fixtures = fixtures_of(patch)
    # A type is named by its content, so that a console never takes a changed one for the old.
    types = {x.shape: f"{x.kind} {identifier(x.shape)[:8]}" for x in fixtures}
    bottom = max(each.y + each.shape[-1].y for each in fixtures)
    provider = {"provider": MAKER, "providerVersion": __version__}
    root = Element("GeneralSceneDescription", provider, verMajor="1", verMinor="6")
    layers = add(add(root, "Scene"), "Layers")
    for index, (name, members) in enumerate(groupby(enumerate(fixtures, 1), lambda x: x[1].layer)):
        is_clips = name == "clips" and index >= len(patch.outputs)
        layer = add(layers, "Layer", name=name, uuid=identifier(patch.name, name, is_clips))
        children = add(layer, "ChildList")
        for number, fixture in members:
            uuid = identifier(patch.name, *fixture.identity)
            element = add(children, "Fixture", name=fixture.name, uuid=uuid)
            _describe(element, fixture, number, types[fixture.shape], bottom)
    files = {_file(name): fixture_type(name, {MODE: shape}) for shape, name in types.items()}
    return archive({"GeneralSceneDescription.xml": root, **files})


def library(patch: Patch) -> bytes:
    """One type with a mode for each shape, named after the first fixture that has it."""
    names: dict[Shape, str] = {}
    for fixture in fixtures_of(patch):
        names.setdefault(
            fixture.shape, f"{len(names) + 1} {safe_name(fixture.name)} ({fixture.kind})"
        )
    return fixture_type(safe_name(patch.name), {name: shape for shape, name in names.items()})


def _file(name: str) -> str:
    return f"{MAKER}@{name}.gdtf"


def _describe(
    element: Element, fixture: SceneFixture, number: int, kind: str, bottom: float
) -> None:
    x, z = fixture.x * PITCH_M * 1000, LOWEST_MM + (bottom - fixture.y) * PITCH_M * 1000
    for tag, text in {
        # Upright, and shining at the audience.
        "Matrix": f"{{1,0,0}}{{0,0,-1}}{{0,1,0}}{{{x:.2f},0,{z:.2f}}}",
        "GDTFSpec": _file(kind),
        "GDTFMode": MODE,
        "FixtureID": number,
        "FixtureIDNumeric": number,
        "UnitNumber": number,
    }.items():
        add(element, tag).text = str(text)
    add(add(element, "Addresses"), "Address", **{"break": 0}).text = str(fixture.address)

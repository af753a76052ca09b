"""The patches that come with the package."""

from importlib.resources import files

from bridge.patch.loader import parse_patch
from bridge.patch.plan import Patch


def starter_text() -> str:
    return files("bridge.patch").joinpath("starter.yaml").read_text("utf-8")


def built_in_patch() -> Patch:
    return parse_patch(files("bridge.patch").joinpath("built_in.yaml").read_bytes(), "built-in")

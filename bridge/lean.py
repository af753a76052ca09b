"""Keeps libraries from loading optional parts that we never use. A Zero 2 W has 512 MB."""

import importlib
import sys
from types import ModuleType


def import_without(name: str, *optional: str) -> ModuleType:
    """Import a module as if these others were not installed. They can still be imported later."""
    hidden = [each for each in optional if each not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        return importlib.import_module(name)
    finally:
        for each in hidden:
            del sys.modules[each]

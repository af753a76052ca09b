"""Keeps libraries from loading optional parts that we never use. A Zero 2 W has 512 MB."""

import importlib
import sys
from importlib.metadata import entry_points
from types import ModuleType

OPENSSL = ("ssl", "_hashlib")
"""It costs 7 MB, and we speak no TLS. Python has its own code for the hashes that we use."""


def import_without(name: str, *optional: str) -> ModuleType:
    """Import a module as if these others were not installed. They can still be imported later."""
    hidden = [each for each in optional if each not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        return importlib.import_module(name)
    finally:
        for each in hidden:
            del sys.modules[each]


def may_need_tls() -> bool:
    """Another package's driver may. This asks no part of `outputs`, which would load OpenSSL."""
    return bool(entry_points(group="pixelbridge.drivers"))


def restore_https() -> None:
    """For a library that imports Python's HTTPS client, whether it uses it or not."""
    for name, sign in (("http.client", "HTTPSConnection"), ("urllib.request", "HTTPSHandler")):
        if name in sys.modules and not hasattr(sys.modules[name], sign):
            importlib.reload(sys.modules[name])

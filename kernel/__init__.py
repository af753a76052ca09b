"""The loops that hold no rule, in C. Beside each call is the plain Python that does the same.

That Python is the reference, and it runs wherever the kernel could not be compiled.
This package is private to pixelbridge: a plug-in driver should not import it.
"""

import os

SWITCH = "PIXELBRIDGE_KERNEL"
"""Set to `off`, it makes the bridge run without the kernel."""

try:
    from kernel._native import (
        copy_rows,
        count_levels,
        draw,
        fill_packets,
        find_known,
        hold,
        look_up,
        paint,
        receive,
        vouch,
    )
except ImportError:
    is_built = False
else:
    is_built = True

is_on = is_built and os.environ.get(SWITCH) != "off"

__all__ = [
    "copy_rows",
    "count_levels",
    "draw",
    "fill_packets",
    "find_known",
    "hold",
    "is_built",
    "is_on",
    "look_up",
    "paint",
    "receive",
    "vouch",
]

"""Whether the processor's clock has come to rest. On a Pi 3 or 4 a free core clock follows it."""

from outputs import board

POLICY = "/sys/devices/system/cpu/cpufreq/policy0"
HOLD_S = 5.0
"""How long Raspberry Pi OS keeps the clock up after a core was busy for a tenth of a second."""


def is_at_rest() -> bool | None:
    """As slow as it will ever get. None if this machine does not say."""
    governor, now, least = (
        board.read_text(f"{POLICY}/scaling_{name}") for name in ("governor", "cur_freq", "min_freq")
    )
    return governor == "performance" or now == least if now and least else None

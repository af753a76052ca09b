"""The Pi 5's PIO, through the kernel's ws2812-pio driver."""

from outputs.drivers.pio.driver import PioDriver

__all__ = ["PioDriver"]

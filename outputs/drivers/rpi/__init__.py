"""PWM and PCM, through rpi_ws281x."""

from outputs.drivers.rpi.driver import RpiDriver

__all__ = ["RpiDriver"]

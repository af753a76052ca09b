"""Single-wire and clocked chips on SPI."""

from outputs.drivers.spi.driver import SpiDriver

__all__ = ["SpiDriver"]

"""24 strips through the Pi's display interface."""

from outputs.drivers.dpi.driver import DpiDriver

__all__ = ["DpiDriver"]

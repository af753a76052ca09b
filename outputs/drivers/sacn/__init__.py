"""sACN to another controller, by unicast or multicast."""

from outputs.drivers.sacn.driver import SacnDriver

__all__ = ["SacnDriver"]

"""The pixelbridge service.

Its public interface is the command line, the patch file and the HTTP routes.
Everything in this package is private, and may change in any release.
"""

__all__: list[str] = []
__version__ = "0.4.0"

"""Wristlab's host side. docs/python.md names the public API."""

from wristlink import __version__

__all__ = ["__version__"]

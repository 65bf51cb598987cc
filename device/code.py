"""CircuitPython runs this file after boot.py."""

from bracelet.start import run

run()

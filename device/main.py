"""MicroPython runs this file after boot.py. On a Raspberry Pi, run it with Python and Blinka."""

from bracelet.start import run

run()

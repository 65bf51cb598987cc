"""Runs once at power-up. Only CircuitPython has anything to prepare."""

import sys

if sys.implementation.name == "circuitpython":
    from bracelet.ports.circuitpython_boot import prepare

    prepare()

"""What the bracelet and the host must agree on. Runs on MicroPython, CircuitPython and CPython."""

__version__ = "0.1.0"


def const(value: int) -> int:
    """MicroPython's compiler knows this name, and gives a private constant no memory at all."""
    return value

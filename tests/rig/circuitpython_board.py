"""Runs boot.py and code.py under CPython, with stand-ins that enforce CircuitPython's rules.

No runnable CircuitPython exists for a PC. The current folder is the CIRCUITPY drive. The argument
'button' holds the button during boot.py. With 'faults', the bus has no pull-ups at first, and the
broker's host then does not answer for a while.
"""

import builtins
import errno
import gc
import hashlib
import runpy
import socket
import sys
import time
from types import SimpleNamespace

from wristlab.emulator import Emulator, Motion

SPEED = 10
emulator = Emulator()
emulator.play(Motion(1, accel=[(1, 0, 0)]))
state = SimpleNamespace(is_booting=True, is_writable=False, pins_in_use=set())


def claim(pin):
    if pin in state.pins_in_use:
        raise ValueError(f"{pin} in use")
    state.pins_in_use.add(pin)


class I2C:
    def __init__(self, scl, sda, *, frequency=100_000):
        assert (scl, sda, frequency) == ("GPIO4", "GPIO3", 400_000)
        if "GPIO7" not in state.pins_in_use or ("faults" in sys.argv and emulator.time_s < 3):
            raise RuntimeError("No pull up found on SDA or SCL; check your wiring")
        self._is_locked = False

    def try_lock(self):
        was_free, self._is_locked = not self._is_locked, True
        return was_free

    def unlock(self):
        self._is_locked = False

    def _bus(self):
        assert self._is_locked, "Function requires lock"
        return emulator.i2c

    def writeto(self, address, buffer):
        self._bus().writeto(address, buffer)

    def writeto_then_readfrom(self, address, out_buffer, in_buffer, *, out_end):
        assert len(in_buffer) <= 1024
        if address == 0x36:  # the battery gauge, at 3.9 V
            in_buffer[:] = (49920).to_bytes(2, "big")
        else:
            self._bus().writeto_then_readfrom(address, out_buffer, in_buffer, out_end=out_end)


class DigitalInOut:
    """It has no irq()."""

    def __init__(self, pin):
        claim(pin)
        self._pin = pin

    def __enter__(self):
        return self

    def __exit__(self, *_):
        state.pins_in_use.remove(self._pin)

    def switch_to_input(self, pull=None):
        self._is_input = True

    def switch_to_output(self, value=False):
        self._is_input = False

    @property
    def value(self):
        if self._pin == "GPIO0":
            return not (state.is_booting and "button" in sys.argv)
        return bool(emulator.int1.value())

    @value.setter
    def value(self, level):
        assert not self._is_input, "Cannot set value when direction is input"


class Socket:
    """Without write, readinto, sendall or makefile."""

    def __init__(self, family, kind):
        self._inner = socket.socket(family, kind)
        for name in ("settimeout", "setsockopt", "send", "recv_into", "close"):
            setattr(self, name, getattr(self._inner, name))

    def connect(self, address):
        if "faults" in sys.argv and emulator.time_s < 12:
            emulator.advance(self._inner.gettimeout())
            raise OSError(errno.ETIMEDOUT, "timed out")
        self._inner.connect(address)


def remount(path, readonly):
    assert state.is_booting, "Cannot remount '/' when visible via USB"
    state.is_writable = not readonly


def guarded_open(path, mode="r", *arguments, _open=open, **options):
    if set(mode) & set("wa+") and not state.is_writable:
        raise OSError(errno.EROFS, "Read-only filesystem")
    return _open(path, mode, *arguments, **options)


def sleep(seconds, _sleep=time.sleep):
    emulator.advance(seconds)
    _sleep(seconds / SPEED)


def join(ssid, password, *, timeout):
    radio.connected = True


radio = SimpleNamespace(connected=False, connect=join, ap_info=SimpleNamespace(rssi=-60))
pool = {
    name: getattr(socket, name)
    for name in ("getaddrinfo", "AF_INET", "SOCK_STREAM", "IPPROTO_TCP", "TCP_NODELAY")
}
stand_ins = {
    "busio": {"I2C": I2C},
    "digitalio": {"DigitalInOut": DigitalInOut, "Pull": SimpleNamespace(UP=1, DOWN=2)},
    "microcontroller": {
        "pin": SimpleNamespace(**{f"GPIO{n}": f"GPIO{n}" for n in range(49)}),
        "cpu": SimpleNamespace(reset_reason="microcontroller.ResetReason.POWER_ON"),
        "watchdog": SimpleNamespace(mode=None, feed=lambda: None),
        "reset": lambda: sys.exit(70),
    },
    "socketpool": {"SocketPool": lambda radio: SimpleNamespace(socket=Socket, **pool)},
    "storage": {"remount": remount},
    # Its ticks wrap soon after boot, on purpose.
    "supervisor": {
        "runtime": SimpleNamespace(),
        "ticks_ms": lambda: round(emulator.time_s * 1000) - 5000 & 2**29 - 1,
    },
    "watchdog": {"WatchDogMode": SimpleNamespace(RESET=1)},
    "wifi": {"radio": radio},
    "hashlib": {"new": hashlib.new},
}
for name in [name for name in sys.modules if name.startswith(("bracelet", "wristlink"))]:
    del sys.modules[name]
sys.modules.update({name: SimpleNamespace(**members) for name, members in stand_ins.items()})
sys.path.insert(0, "lib")
sys.dont_write_bytecode = True
sys.implementation.name, builtins.open, time.sleep, gc.mem_free = (
    "circuitpython",
    guarded_open,
    sleep,
    lambda: 150_000,
)
runpy.run_path("boot.py")
state.is_booting = False
runpy.run_path("code.py")

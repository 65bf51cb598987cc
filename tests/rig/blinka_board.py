"""Runs main.py on Blinka's real busio and digitalio, with the emulator where the wires would be."""

import os
import runpy
import time

from wristlab.emulator import Emulator, Motion

os.environ.update(BLINKA_OS_AGNOSTIC="1", BLINKA_SKIP_DEPENDENCY_CHECK="1")
from adafruit_blinka.microcontroller.generic_agnostic_board import i2c, pin

SPEED = 10
emulator = Emulator()
emulator.play(Motion(1, accel=[(1, 0, 0)]))


def sleep(seconds, _sleep=time.sleep):
    emulator.advance(seconds)
    _sleep(seconds / SPEED)


i2c.I2C = lambda **_: emulator.i2c
pin.Pin.read = lambda _: emulator.int1.value()
time.sleep, time.monotonic_ns = sleep, lambda: emulator.clock.now_ns
runpy.run_path("main.py")

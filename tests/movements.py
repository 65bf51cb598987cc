"""Synthetic recordings whose classes anyone could tell apart."""

import numpy as np

from wristlab.recording import Recording

CHANNELS = ("accel_x", "accel_y", "accel_z", "gyro_x", "gyro_y", "gyro_z")
SWINGS = {"still": (0, 0), "walk": (2, 0.3), "shake": (6, 1.0)}  # frequency in Hz, and size in g


def movement(label, wearer, seconds=16, rate_hz=30, face=1, swings=SWINGS):
    random = np.random.default_rng([*label.encode(), *str(wearer).encode(), face + 1])
    frequency_hz, size_g = np.array(swings[label]) * random.uniform(0.9, 1.1)
    wave = np.sin(2 * np.pi * frequency_hz * np.arange(round(seconds * rate_hz)) / rate_hz)
    values = np.outer(wave * size_g, [1, 0.3, 0.5, 100, 20, 0])
    values += [0, 0.4 * face, 0.9 * face, 0, 0, 0]
    values += random.normal(size=values.shape) * [0.01, 0.01, 0.01, 1, 1, 1]
    return Recording(values, CHANNELS, rate_hz, name=f"{wearer} {label}", wearer=wearer).labelled(
        label
    )


def movements(wearers=("ana", "bo", "cy"), **options):
    return [movement(label, wearer, **options) for wearer in wearers for label in SWINGS]

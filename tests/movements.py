"""Synthetic recordings whose classes anyone could tell apart."""

import numpy as np

from wristlab.recording import Recording

CHANNELS = ("accel_x", "accel_y", "accel_z", "gyro_x", "gyro_y", "gyro_z")
SWINGS = {"still": (0, 0), "walk": (2, 0.3), "shake": (6, 1.0)}  # frequency in Hz, and size in g
UNITS = np.array([1, 1, 1, 150, 150, 150])
SHAPES = {
    "circle": lambda t: (np.cos(t), np.sin(t)),
    "eight": lambda t: (np.sin(t), np.sin(2 * t)),
    "swipe": lambda t: (-np.sin(t), 0 * t),
}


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


def drawn(shape, wearer, take=0, seconds=1.2, size=1.0, rate_hz=50):
    """One gesture between two rests. Each wearer has a pose and a tremor of their own."""
    random = np.random.default_rng([*shape.encode(), *wearer.encode(), take])
    style = np.random.default_rng(list(wearer.encode()))
    phase = np.linspace(0, 2 * np.pi, round(seconds * rate_hz * random.uniform(0.9, 1.1)))
    x, y = SHAPES[shape](phase)
    moves = np.column_stack([x, y, x * y, 150 * y, -150 * x, 40 * x]) * np.sin(phase / 2)[:, None]
    moves += np.outer(np.sin(style.uniform(4, 9) * phase), style.normal(0, 0.05, 6)) * UNITS
    values = np.pad(size * moves, ((rate_hz // 2,) * 2, (0, 0)))
    values += (
        np.array([*style.normal(0, 0.1, 2), 1, 0, 0, 0])
        + random.normal(0, 0.005, values.shape) * UNITS
    )
    return Recording(
        values, CHANNELS, rate_hz, name=f"{wearer} {shape} {take}", wearer=wearer
    ).labelled(shape)


def drawings(wearers=("ana", "bo", "cy"), takes=range(3)):
    return [drawn(shape, wearer, take) for wearer in wearers for shape in SHAPES for take in takes]


def one_after_another(recordings, rest_s=1):
    first = recordings[0]
    rests = [np.tile(r.values[-1], (round(rest_s * first.rate_hz), 1)) for r in recordings]
    parts = [part for r, rest in zip(recordings, rests, strict=True) for part in (r.values, rest)]
    return Recording(np.vstack(parts), first.channels, first.rate_hz)

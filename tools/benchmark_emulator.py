"""The emulator against real time, and the exact arithmetic against plain NumPy and SciPy."""

import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from wristlab import mlc
from wristlab.emulator import Emulator, Motion
from wristlab.mlc import batch
from wristlab.mlc.program import STATISTIC_KINDS

KINDS = (*STATISTIC_KINDS, "zero_crossing", "peak_detector")
WINDOW = 60


def fastest_s(work: Callable[[], object]) -> float:
    work()
    return min(timeit.repeat(work, number=1, repeat=15))


def emulator_speed(seconds: int = 60) -> None:
    signals = ("accel_x", "accel_v", "gyro_v", "filter1_y", "filter2")
    program = mlc.Program(
        "ISM6HG256X",
        60,
        WINDOW,
        tuple(mlc.Feature(KINDS[n % len(KINDS)], signals[n % len(signals)]) for n in range(15)),
        (mlc.Tree((mlc.Node(1, 0.1, mlc.Leaf(1), mlc.Leaf(4)),)),),
        (
            mlc.design_filter("low-pass", (5,), 60, "accel_xyz"),
            mlc.design_filter("band-pass", (1, 5), 60, "accel_v"),
        ),
        sensors=mlc.SensorSettings(240, 8, gyro_rate_hz=240, gyro_range_dps=2000),
    )
    noise = np.random.default_rng(0).normal(size=(240 * seconds, 6))
    emulator = Emulator()
    emulator.load(mlc.compile_program(program))
    for register, value in (
        (0x50, 0x40),
        (0x09, 0x77),
        (0x0A, 0xC6),
    ):  # timestamps, and both sensors to the FIFO
        emulator.i2c.writeto_mem(0x6A, register, bytes([value]))
    emulator.play(Motion(240, accel=noise[:, :3].tolist(), gyro=(noise[:, 3:] * 100).tolist()))
    started = time.perf_counter()
    while emulator.time_s < seconds:
        emulator.advance(0.125)
        emulator.i2c.readfrom_mem(0x6A, 0x78, 7 * emulator.i2c.readfrom_mem(0x6A, 0x1B, 1)[0])
    speed = seconds / (time.perf_counter() - started)
    print(
        "Emulator, six axes at 240 Hz through the FIFO, 15 features at 60 Hz: "
        f"{speed:.0f} × real time (target 20)"
    )


def plain_features(x: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    rows = x.reshape(-1, WINDOW)
    mean, low, high = rows.mean(1), rows.min(1), rows.max(1)
    offsets, rises = rows - np.roll(mean, 1)[:, None], np.diff(rows)
    crossings, peaks = ((part[:, 1:] * part[:, :-1] < 0).sum(1) for part in (offsets, rises))
    return [mean, rows.var(1), (rows * rows).sum(1), high - low, low, high, crossings, peaks]


def arithmetic_speed(samples: int = 216_000) -> None:
    x = np.random.default_rng(0).normal(size=samples)
    program = mlc.Program(
        "ISM6HG256X", 60, WINDOW, tuple(mlc.Feature(kind, "accel_x") for kind in KINDS)
    )
    exact_s, plain_s = (
        fastest_s(lambda: batch.feature_matrix(program, {"accel_x": x})),
        fastest_s(lambda: plain_features(x)),
    )
    print(
        f"Eight kinds of feature: exact {exact_s * 1e3:.1f} ms, NumPy {plain_s * 1e3:.1f} ms, "
        f"{exact_s / plain_s:.1f} × (target 5)"
    )
    halves = batch.Signals(program, {"accel_x": x})["accel_x"]
    for response, cutoffs, order in (
        ("band-pass", (1.0, 5.0), 1),
        ("low-pass", (5.0,), 1),
        ("low-pass", (5.0,), 2),
    ):
        spec = mlc.design_filter(response, cutoffs, 60, "accel_v", order)
        b, a = signal.butter(order, np.squeeze(cutoffs), response.replace("-", ""), fs=60)
        exact_s, plain_s = (
            fastest_s(partial(batch.apply_filter, spec, halves)),
            fastest_s(partial(signal.lfilter, b, a, halves.ravel())),
        )
        print(
            f"Filter {spec.kind}: exact {exact_s * 1e3:.1f} ms, SciPy {plain_s * 1e3:.1f} ms, "
            f"{exact_s / plain_s:.1f} × (target 10)"
        )


if __name__ == "__main__":
    emulator_speed()
    arithmetic_speed()

"""Recordings as the chip would have sampled them: its rates, ranges and resolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wristlab.chips import BRACELET_CHIPS
from wristlab.mlc import Program, batch
from wristlab.recording import Recording, resample, runs, sensor_of, thinning, true_runs

_MAX_COUNT = 32764

Floats = NDArray[Any]


def as_measured(program: Program, channels: Sequence[str], values: Floats) -> dict[str, Floats]:
    """Each channel, rounded and clipped to the chip's ranges."""
    full_scales = {"accel": program.sensors.accel_range_g, "gyro": program.sensors.gyro_range_dps}
    scales = BRACELET_CHIPS[program.chip].scales if program.chip in BRACELET_CHIPS else {}
    columns = dict(zip(channels, np.moveaxis(values, -1, 0), strict=True))
    for name, column in columns.items():
        offered, full_scale = scales.get(sensor_of(name), {}), full_scales.get(sensor_of(name))
        if step := next((step for full, step in offered.values() if full == full_scale), 0):
            counts = np.rint(column / step).clip(-_MAX_COUNT, _MAX_COUNT)
            columns[name] = np.multiply(counts, step, dtype=np.float64)
    return columns


def chip_features(
    program: Program,
    channels: Sequence[str],
    values: Floats,
    starts: NDArray[np.int64] | None = None,
) -> Floats:
    """The features of samples at the MLC's rate. The last axis of `values` is the channel."""
    return batch.feature_matrix(program, as_measured(program, channels, values), starts)


@dataclass(frozen=True)
class Piece:
    """A stretch of one recording without gaps, whose MLC samples lie `step` rows apart."""

    recording: int
    start_s: float
    values: Floats
    step: float
    labels: NDArray[np.int64]  # a column per label set; -1 where there is none
    rate_hz: float

    @property
    def length(self) -> int:
        return int((len(self.values) - 1) / self.step + 1e-9) + 1

    def at(self, rows: Floats) -> tuple[Floats, NDArray[np.int64]]:
        """Values and labels at fractional rows. Outside the piece there is no label."""
        inside = np.clip(rows, 0, len(self.values) - 1)
        below = inside.astype(np.int64)
        values, rises = (self.values.take(n, axis=0, mode="clip") for n in (below, below + 1))
        rises -= values
        rises *= (inside - below)[..., None]
        labels = self.labels.take(below, axis=0)
        labels[np.abs(rows - inside) >= 1e-6] = -1
        return values + rises, labels

    def samples(self) -> tuple[Floats, NDArray[np.int64]]:
        return self.at(np.arange(self.length) * self.step)


def pieces(
    recording: Recording,
    number: int,
    channels: Sequence[str],
    program: Program,
    classes: dict[str, list[str]],
) -> list[Piece]:
    rate_hz = program.device.true_rate_hz(program.rate_hz)
    labels = np.full((len(recording.values), len(classes)), -1)
    for item in recording.labels:
        if item.label in classes.get(item.label_set, ()):
            column, names = list(classes).index(item.label_set), classes[item.label_set]
            labels[item.rows(recording.rate_hz), column] = names.index(item.label)
    values = np.ascontiguousarray(recording.select(channels).values, np.float64)
    step = recording.rate_hz / rate_hz
    # The chip thins without filtering, but only its own sensor rate may be treated so.
    sensor_hz = program.device.true_rate_hz(program.sensors.accel_rate_hz or program.rate_hz)
    is_thinned = thinning(recording.rate_hz, sensor_hz) == 1
    found = []
    for start, end in true_runs(recording.present):
        part, part_labels = values[start:end], labels[start:end]
        part_step = round(step) if is_thinned else step
        if not is_thinned and step > 1.25:
            part, part_step = resample(part, recording.rate_hz, rate_hz), 1
            part_labels = part_labels[(np.arange(len(part)) * step).astype(np.int64)]
        found.append(
            Piece(number, start / recording.rate_hz, part, part_step, part_labels, rate_hz)
        )
    return found


def chip_samples(
    program: Program, recording: Recording, channels: Sequence[str]
) -> list[tuple[float, dict[str, Floats]]]:
    """For each stretch without gaps, its start in seconds and what the MLC would get."""
    return [
        (piece.start_s, as_measured(program, channels, piece.samples()[0]))
        for piece in pieces(recording, 0, channels, program, {})
    ]


def window_starts(labels: NDArray[np.int64], window: int, hop: int) -> NDArray[np.int64]:
    """Windows begin with each run of unchanging labels, and never cross its end."""
    changes = np.append(0, (labels[1:] != labels[:-1]).any(axis=1).cumsum())
    starts = [np.arange(a, b - window + 1, hop) for a, b in runs(changes) if labels[a].max() >= 0]
    return np.concatenate([np.empty(0, dtype=np.int64), *starts])

"""Turned, stretched and scaled copies of excerpts, which stand for other people and other days."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from wristlab.learn.sensor_tree.sampling import Floats, Piece, as_measured
from wristlab.learn.sensor_tree.table import MILD, ORIGINAL, Integers, Table
from wristlab.mlc import Program, batch

# From MILD on, standard deviations: of the turn in degrees, and of the logarithms of the speed, the
# size, each axis's own size, and the size of the quick part of the movement.
_DISTORTIONS = np.array([(7, 0.056, 0.07, 0.05, 0.1), (15, 0.12, 0.15, 0.12, 0.2)])
_GRAVITY_S, _SLOW_S = 2, 0.17
WINDOWS_PER_EXCERPT = 4  # after one that only settles the filters
ROWS_PER_EXCERPT = 13


class Excerpts(NamedTuple):
    """An entry for each. One of the recording's windows, at `starts_s`, lies `into` windows in."""

    recordings: Integers
    numbers: Integers
    starts_s: Floats
    into: Floats
    turns: Floats
    speeds: Floats
    sizes: Floats  # of each of six axes
    shakes: Floats


def chances_of(labels: Integers) -> Floats:
    """Of each window to be copied. A rare class gets more than its share."""
    _, kinds, counts = np.unique(labels, axis=0, return_inverse=True, return_counts=True)
    chances = counts[kinds] ** -0.5
    return np.asarray(chances / chances.sum())


def drawn_excerpts(own: Table, seed: Sequence[int], first: int, end: int) -> Excerpts:
    """Of one recording. Each is the same however many are drawn, so earlier ones can be kept."""
    numbers, anchors = np.arange(first, end), np.flatnonzero(own.strengths == ORIGINAL)
    evenly, normally = (np.random.default_rng([*seed, stream]) for stream in range(2))
    places, into = evenly.random((end, 2))[first:].T
    deviations = normally.standard_normal((end, 12))[first:]
    chosen = anchors[np.searchsorted(chances_of(own.labels[anchors]).cumsum()[:-1], places)]
    spreads = _DISTORTIONS[numbers % len(_DISTORTIONS)].repeat([3, 1, 1, 6, 1], axis=1)
    turns_deg, speeds, sizes, axis_sizes, shakes = np.hsplit(spreads * deviations, [3, 4, 5, 11])
    return Excerpts(
        own.recordings[chosen],
        numbers,
        own.starts_s[chosen],
        into,
        np.radians(turns_deg),
        np.exp(speeds[:, 0]),
        np.exp(sizes + axis_sizes, dtype=np.float32),
        np.exp(shakes[:, 0], dtype=np.float32),
    )


def copied_windows(
    pool: Program, channels: Sequence[str], pieces: Sequence[Sequence[Piece]], excerpts: Excerpts
) -> Table:
    """`pieces` has each recording's."""
    window, count = pool.window, len(excerpts.numbers)
    length = (WINDOWS_PER_EXCERPT + 1) * window
    starts = np.unique(np.linspace(window, length - window, ROWS_PER_EXCERPT).astype(np.int64))
    anchors = starts[(excerpts.into * len(starts)).astype(np.int64)]
    offsets = (np.arange(length)[:, None] - anchors) * excerpts.speeds
    values = np.zeros((len(channels), length, count), np.float32)
    labels = np.full((length, count, pieces[0][0].labels.shape[1]), -1, np.int16)
    for piece in (p for number in np.unique(excerpts.recordings) for p in pieces[number]):
        positions = (excerpts.starts_s - piece.start_s) * piece.rate_hz
        is_inside = (positions > -0.5) & (positions < piece.length)
        if len(own := np.flatnonzero((excerpts.recordings == piece.recording) & is_inside)):
            samples, labels[:, own] = piece.at((positions[own] + offsets[:, own]) * piece.step)
            values[:, :, own] = samples.transpose(2, 0, 1)
    _distort(values, channels, pool.rate_hz, excerpts)
    features = batch.rough_features(
        pool, as_measured(pool, channels, values.transpose(1, 2, 0)), starts
    )
    changes = np.diff(labels, axis=0, prepend=labels[:1]).any(axis=2).cumsum(axis=0)
    is_kept = (changes[starts] == changes[starts + window - 1]) & (labels[starts].max(axis=2) >= 0)
    owners, places = np.nonzero(is_kept.T)
    return Table(
        features[places * count + owners],
        labels[starts[places], owners].astype(np.int64),
        MILD + excerpts.numbers[owners] % len(_DISTORTIONS),
        excerpts.recordings[owners],
        excerpts.starts_s[owners],
        excerpts.numbers[owners],
    )


def _distort(values: Floats, channels: Sequence[str], rate_hz: float, excerpts: Excerpts) -> None:
    """`values` has the shape (channels, samples, excerpts)."""
    for sensor in ("accel", "gyro"):
        columns = [n for n, name in enumerate(channels) if name.startswith(sensor)]
        if not columns:
            continue
        axes, turns = values[columns[0] : columns[-1] + 1], excerpts.turns
        sums = np.pad(axes, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
        gravity = _moving_mean(sums, _GRAVITY_S * rate_hz) if sensor == "accel" else 0
        slow = _moving_mean(sums, _SLOW_S * rate_hz)
        movement = slow - gravity + (axes - slow) * excerpts.shakes
        axes[:] = gravity + movement * excerpts.sizes.T[columns, None]
        is_flat = [channels[n][-1] for n in columns] == ["x", "y"]
        if len(columns) == 3 or is_flat:  # a flat sensor can turn only in its plane
            matrices = Rotation.from_rotvec(turns * [0, 0, 1] if is_flat else turns).as_matrix()
            by_lane = np.ascontiguousarray(matrices.T[: len(axes), : len(axes)], np.float32)
            axes[:] = np.einsum("itn,jin->jtn", axes, by_lane)


def _moving_mean(sums: Floats, rows: float) -> Floats:
    """From running sums along the second axis, which start at 0. The ends have fewer rows."""
    length, reach = sums.shape[1] - 1, max(int(rows / 2), 1)
    firsts, ends = ((np.arange(length) + n).clip(0, length) for n in (-reach, reach + 1))
    return (sums.take(ends, 1) - sums.take(firsts, 1)) / (ends - firsts).astype(np.float32)[:, None]

"""The exact features of every training window, and of turned, stretched and scaled copies.

The copies stand for other people and other ways of wearing the bracelet.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from wristlab.learn.sensor_tree.sampling import Floats, Piece, chip_features, window_starts
from wristlab.mlc import Program

ORIGINAL, OVERLAPPING = 0, 1
# By strength from 2 on: standard deviations of the turn in degrees, of log speed and of log size.
_DISTORTIONS = ((7, 0.056, 0.085), (15, 0.12, 0.18))
MILD, STRONGEST = 2, 1 + len(_DISTORTIONS)
_COPY_SAMPLES = 3_600_000  # for all strengths together; this sets the training time
_MAX_COPIES = 24
_MAX_COPY_WINDOWS = 75_000
_MAX_OVERLAPPING_WINDOWS = 20_000
_WINDOWS_PER_EXCERPT = 4  # after one that only settles the filters
_BLOCK_SAMPLES = 120_000

Integers = NDArray[np.int64]
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@dataclass(frozen=True)
class Table:
    """A row per window. Only ORIGINAL rows, which do not overlap, are ever scored."""

    values: NDArray[np.float16]
    labels: Integers
    strengths: Integers
    recordings: Integers
    starts_s: Floats

    def __getitem__(self, rows: Any) -> "Table":
        return Table(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def joined(parts: Iterable["Table"]) -> "Table":
        parts = list(parts)
        return Table(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Table)))


def build_table(
    pool: Program,
    channels: Sequence[str],
    pieces: Sequence[Piece],
    copies: bool,
    seed: int,
    parallel: Map,
) -> Table:
    window = pool.window
    total = sum(piece.length for piece in pieces)
    per_window = int(np.clip(_MAX_OVERLAPPING_WINDOWS * window // total, 1, min(4, window)))
    originals = Table.joined(
        parallel(
            lambda part: _originals(pool, channels, per_window, *part), _blocks(pieces, window)
        )
    )
    anchors = np.flatnonzero(originals.strengths == ORIGINAL)
    if not (copies and len(anchors)):
        return originals
    # Rare classes get more than their share of the copies.
    _, kinds, counts = np.unique(
        originals.labels[anchors], axis=0, return_inverse=True, return_counts=True
    )
    chances = counts[kinds] ** -0.5
    length = (_WINDOWS_PER_EXCERPT + 1) * window
    excerpts = min(
        _COPY_SAMPLES // length,
        _MAX_COPIES * len(anchors) // _WINDOWS_PER_EXCERPT,
        _MAX_COPY_WINDOWS // (3 * _WINDOWS_PER_EXCERPT),
    )
    jobs = max(len(_DISTORTIONS), excerpts * length // _BLOCK_SAMPLES)

    def distorted(job: int) -> Table:
        random = np.random.default_rng([seed, job])
        chosen = np.sort(
            random.choice(anchors, max(excerpts // jobs, 1), p=chances / chances.sum())
        )
        return _copies(
            pool,
            channels,
            pieces,
            originals.recordings[chosen],
            originals.starts_s[chosen],
            job % len(_DISTORTIONS),
            random,
        )

    return Table.joined([originals, *parallel(distorted, range(jobs))])


def _blocks(pieces: Sequence[Piece], window: int) -> Iterator[tuple[Piece, int, int]]:
    size = _BLOCK_SAMPLES // window * window
    return (
        (piece, first, min(first + size, piece.length))
        for piece in pieces
        for first in range(0, piece.length, size)
    )


def _originals(
    pool: Program, channels: Sequence[str], per_window: int, piece: Piece, first: int, end: int
) -> Table:
    lead = min(first, 4 * pool.window)
    values, labels = piece.at(np.arange(first - lead, end) * piece.step)
    labels[:lead] = -1
    apart = window_starts(labels, pool.window, pool.window)
    starts = np.union1d(apart, window_starts(labels, pool.window, pool.window // per_window))
    features = chip_features(pool, channels, values, starts)
    strengths = np.where(np.isin(starts, apart), ORIGINAL, OVERLAPPING)
    starts_s = piece.start_s + (starts + first - lead) / piece.rate_hz
    return Table(
        features.astype(np.float16),
        labels[starts],
        strengths,
        np.full(len(starts), piece.recording),
        starts_s,
    )


def _copies(
    pool: Program,
    channels: Sequence[str],
    pieces: Sequence[Piece],
    recordings: Integers,
    starts_s: Floats,
    level: int,
    random: np.random.Generator,
) -> Table:
    turn_deg, speed_spread, size_spread = _DISTORTIONS[level]
    window, count = pool.window, len(recordings)
    length = (_WINDOWS_PER_EXCERPT + 1) * window
    speeds = np.exp(random.normal(0, speed_spread, (count, 1)))
    # The chosen window lies somewhere inside its excerpt.
    offsets = (
        np.arange(length) - window * random.uniform(1, _WINDOWS_PER_EXCERPT, (count, 1))
    ) * speeds
    values = np.zeros((count, length, len(channels)))
    labels: Integers = np.full((count, length, pieces[0].labels.shape[1]), -1)
    for piece in pieces:
        positions = (starts_s - piece.start_s) * piece.rate_hz
        own = np.flatnonzero(
            (recordings == piece.recording) & (positions > -0.5) & (positions < piece.length)
        )
        if len(own):
            values[own], labels[own] = piece.at((positions[own, None] + offsets[own]) * piece.step)
    _distort(
        values,
        channels,
        round(2 * pool.rate_hz),
        random.normal(0, np.radians(turn_deg), (count, 3)),
        np.exp(random.normal(0, size_spread, (count, 1, 1))),
    )
    labels[:, :window] = -1
    labels = labels.reshape(count * length, -1)
    starts = window_starts(labels, window, max(1, window // 4))
    features = chip_features(pool, channels, values.reshape(count * length, -1), starts)
    owners = starts // length
    return Table(
        features.astype(np.float16),
        labels[starts],
        np.full(len(starts), MILD + level),
        recordings[owners],
        starts_s[owners],
    )


def _distort(
    values: Floats, channels: Sequence[str], gravity_rows: int, turns: Floats, sizes: Floats
) -> None:
    for sensor in ("accel", "gyro"):
        columns = [n for n, name in enumerate(channels) if name.startswith(sensor)]
        if not columns:
            continue
        axes = values[:, :, columns]
        gravity = uniform_filter1d(axes, gravity_rows, axis=1) if sensor == "accel" else 0
        axes = gravity + (axes - gravity) * sizes
        if len(columns) == 3:
            axes = axes @ Rotation.from_rotvec(turns).as_matrix()
        elif [channels[n][-1] for n in columns] == ["x", "y"]:
            # A flat sensor can turn only in its plane.
            axes = axes @ Rotation.from_rotvec(turns * [0, 0, 1]).as_matrix()[:, :2, :2]
        values[:, :, columns] = axes

"""The exact features of training windows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wristlab.learn.sensor_tree.sampling import Floats, Piece, chip_features, window_starts
from wristlab.mlc import Program

# The strengths of rows: a recording's own windows, more between them, and distorted copies.
ORIGINAL, OVERLAPPING, MILD, STRONGEST = range(4)
NO_EXCERPT = -1
_BLOCK_SAMPLES = 30_000

Integers = NDArray[np.int64]
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@dataclass(frozen=True)
class Table:
    """A row per window. Only ORIGINAL rows, which do not overlap, are ever scored.

    A copy comes from one of its recording's numbered `excerpts`.
    """

    values: NDArray[np.float16]
    labels: Integers
    strengths: Integers
    recordings: Integers
    starts_s: Floats
    excerpts: Integers

    def __getitem__(self, rows: Any) -> "Table":
        return Table(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def joined(parts: Iterable["Table"]) -> "Table":
        parts = list(parts)
        return Table(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Table)))


def own_windows(
    pool: Program, channels: Sequence[str], pieces: Sequence[Piece], per_window: int
) -> Table:
    """`per_window` of them begin within the length of one."""
    size = _BLOCK_SAMPLES // pool.window * pool.window
    return Table.joined(
        _block(pool, channels, per_window, piece, first, min(first + size, piece.length))
        for piece in pieces
        for first in range(0, piece.length, size)
    )


def _block(
    pool: Program, channels: Sequence[str], per_window: int, piece: Piece, first: int, end: int
) -> Table:
    lead = min(first, 4 * pool.window)
    values, labels = piece.at(np.arange(first - lead, end) * piece.step)
    labels[:lead] = -1
    apart = window_starts(labels, pool.window, pool.window)
    starts = np.union1d(apart, window_starts(labels, pool.window, pool.window // per_window))
    return Table(
        chip_features(pool, channels, values, starts).astype(np.float16, order="C"),
        labels[starts],
        np.where(np.isin(starts, apart), ORIGINAL, OVERLAPPING),
        np.full(len(starts), piece.recording),
        piece.start_s + (starts + first - lead) / piece.rate_hz,
        np.full(len(starts), NO_EXCERPT),
    )

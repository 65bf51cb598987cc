"""One timing's table, computed only as far as it is needed, and not again for the same samples."""

import hashlib
import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wristlab.learn.sensor_tree import copies
from wristlab.learn.sensor_tree.copies import ROWS_PER_EXCERPT, WINDOWS_PER_EXCERPT, Excerpts
from wristlab.learn.sensor_tree.feature_cache import FeatureCache, Part
from wristlab.learn.sensor_tree.sampling import Floats, Piece
from wristlab.learn.sensor_tree.table import (
    ORIGINAL,
    Integers,
    Map,
    Table,
    own_windows,
)
from wristlab.mlc import Program

_COPY_SAMPLES = 1_440_000  # this sets the training time
_MAX_COPIES = 24
_MAX_COPY_WINDOWS = 80_000
_MAX_OVERLAPPING_WINDOWS = 20_000
_SKETCH_SHARE = 0.4
_BLOCK_SAMPLES = 80_000


class Tables:
    """`sketch` has some of the copies, for choosing, and `whole()` has all, for the last tree."""

    def __init__(
        self,
        pool: Program,
        channels: Sequence[str],
        pieces: Sequence[Sequence[Piece]],
        has_copies: bool,
        seed: int,
        cache: FeatureCache,
        parallel: Map,
    ) -> None:
        """`pieces` has each recording's."""
        self.pool, self._channels, self._pieces = pool, channels, pieces
        self._seed, self._cache, self._parallel = seed, cache, parallel
        total = sum(piece.length for own in pieces for piece in own)
        per_window = int(
            np.clip(_MAX_OVERLAPPING_WINDOWS * pool.window // total, 1, min(4, pool.window))
        )
        self._settings = repr((pool, list(channels), per_window, seed))
        self._digests = [_digest(own) for own in pieces]
        earlier = cache.read(self._settings)

        def first_part(number: int) -> Part:
            if part := earlier.get(self._digests[number]):
                recordings = np.full_like(part.table.recordings, number)
                return Part(replace(part.table, recordings=recordings), part.excerpts)
            return Part(own_windows(pool, channels, pieces[number], per_window), 0)

        self._parts: list[Part] = list(parallel(first_part, range(len(pieces))))
        self._shares = self._excerpt_shares() if has_copies else np.zeros(len(pieces))
        self._lock = threading.Lock()
        self._whole: Table | None = None
        self.sketch = self._with_excerpts(np.ceil(_SKETCH_SHARE * self._shares).astype(np.int64))

    def whole(self) -> Table:
        with self._lock:
            self._whole = self._whole or self._with_excerpts(np.ceil(self._shares).astype(np.int64))
        return self._whole

    def remember(self) -> None:
        self._cache.write(self._settings, dict(zip(self._digests, self._parts, strict=True)))

    def _excerpt_shares(self) -> Floats:
        """How many excerpts each recording gets."""
        labels = [part.table.labels[part.table.strengths == ORIGINAL] for part in self._parts]
        owners = np.repeat(np.arange(len(labels)), [len(own) for own in labels])
        if not len(owners):
            return np.zeros(len(labels))
        count = min(
            _COPY_SAMPLES // ((WINDOWS_PER_EXCERPT + 1) * self.pool.window),
            _MAX_COPIES * len(owners) // WINDOWS_PER_EXCERPT,
            _MAX_COPY_WINDOWS // ROWS_PER_EXCERPT,
        )
        return count * np.bincount(owners, copies.chances_of(np.concatenate(labels)), len(labels))

    def _with_excerpts(self, counts: Integers) -> Table:
        missing = [
            copies.drawn_excerpts(part.table, (self._seed, int(digest, 16)), part.excerpts, count)
            for part, digest, count in zip(self._parts, self._digests, counts, strict=True)
            if count > part.excerpts
        ]
        if missing:
            new = self._copied(Excerpts(*map(np.concatenate, zip(*missing, strict=True))))
            ends = np.searchsorted(new.recordings, np.arange(len(counts) + 1))
            self._parts = [
                Part(
                    Table.joined([part.table, new[ends[n] : ends[n + 1]]]),
                    max(part.excerpts, int(counts[n])),
                )
                for n, part in enumerate(self._parts)
            ]
        return Table.joined(
            part.table[: np.searchsorted(part.table.excerpts, count)]
            for part, count in zip(self._parts, counts, strict=True)
        )

    def _copied(self, excerpts: Excerpts) -> Table:
        samples = (WINDOWS_PER_EXCERPT + 1) * self.pool.window
        size = int(np.clip(_BLOCK_SAMPLES // samples // 64, 1, 4)) * 64  # whole vectors

        def block(first: int) -> Table:
            some = Excerpts(*(column[first : first + size] for column in excerpts))
            return copies.copied_windows(self.pool, self._channels, self._pieces, some)

        return Table.joined(self._parallel(block, range(0, len(excerpts.numbers), size)))


def _digest(pieces: Sequence[Piece]) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(repr((piece.start_s, piece.step, piece.values.shape)).encode())
        digest.update(piece.values.tobytes())
        digest.update(piece.labels.tobytes())
    return digest.hexdigest()[:32]

"""One label set's training windows, and the features among them that a tree may read."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wristlab.learn.folds import Split, group_folds
from wristlab.learn.free_run import Stream, with_changes
from wristlab.learn.sensor_tree.growing import (
    Bins,
    Floats,
    Growth,
    Integers,
    Room,
    binned_rows,
    grow,
)
from wristlab.learn.sensor_tree.table import ORIGINAL, Table
from wristlab.mlc import Leaf, Node, Program, Tree, half
from wristlab.mlc.envelope import Envelope, widest_envelope
from wristlab.mlc.program import filter_number, sensor_signal
from wristlab.mlc.records import NARROW_NODE_BYTES, end_address, feature_bytes

_INNER_FOLDS = 4
_MIN_LEAF_SHARE = 0.001
_NEWCOMER = 0.8  # a feature not yet in use must be this much better, since there is room for few
_SCOUTING_SPLITS = 48
_ANY_TREE = Tree((Node(0, 0, Leaf(0), Leaf(0)),))


@dataclass(frozen=True)
class Offer:
    """The pool's `columns` that a tree may read, their bins, and the room that it has."""

    columns: Integers
    binned: Bins
    room: Room


class Problem:
    """One label set in one table, seen through the training recordings only."""

    def __init__(
        self,
        pool: Program,
        table: Table,
        label_set: int,
        is_training: NDArray[np.bool_],
        split: Split,
    ) -> None:
        self.pool = pool
        rows = np.flatnonzero(is_training[table.recordings] & (table.labels[:, label_set] >= 0))
        self._table, self._rows, self.classes = table, rows, table.labels[rows, label_set]
        self.strengths, self.recordings = table.strengths[rows], table.recordings[rows]
        self._binned: Bins | None = None
        self.is_original = self.strengths == ORIGINAL
        self.is_usable = len(np.unique(self.classes[self.is_original])) > 1
        if self.is_usable:
            self._overflowing = self._overflowing_signals()
            self.folds = self._inner_folds(self.recordings, table.starts_s[rows], split)

    def values(self, offer: Offer, rows: Integers, feature: int) -> Floats:
        return self._table.values[:, offer.columns[feature]][self._rows[rows]]

    def _overflowing_signals(self) -> set[str]:
        """Those with a feature at the largest half."""
        originals = self._table.values[self._rows[self.is_original]]
        is_saturated = (originals.view(np.uint16) & 0x7FFF).max(axis=0) >= half.to_bits(half.MAX)
        return {self.pool.features[column].input for column in np.flatnonzero(is_saturated)}

    def _inner_folds(self, recordings: Integers, starts_s: Floats, split: Split) -> Integers:
        numbers, count = range(len(split.groups)), self.classes.max() + 1
        amounts = np.bincount(recordings * count + self.classes, minlength=len(numbers) * count)
        contents = [
            {kind: amount for kind, amount in enumerate(own) if amount}
            for own in amounts.reshape(-1, count).tolist()
        ]
        for groups in (split.groups, [str(n) for n in numbers]):
            if folds := group_folds(groups, contents, _INNER_FOLDS):
                return np.array(folds)[recordings]
        # A class has one recording. Stretches of time will do for choosing, though not for scoring.
        blocks = np.zeros(len(recordings), dtype=np.int64)
        for kind in np.unique(self.classes):
            own = self.classes == kind
            order = recordings[own] * 1e7 + starts_s[own]
            blocks[own] = np.searchsorted(
                np.quantile(order, np.arange(1, _INNER_FOLDS) / _INNER_FOLDS), order
            )
        return blocks

    def in_turn(self, rows: Integers) -> Integers:
        """Positions in `rows`, which are original windows, in the order of a free run."""
        owners = self.recordings[rows]
        streams = [
            Stream(positions, self.classes[rows[positions]])
            for owner in np.unique(owners)
            for positions in [np.flatnonzero(owners == owner)]
        ]
        joined = with_changes(streams, 1 / self.pool.window_s)
        return np.concatenate([stream.values for stream in joined])

    def columns(self, norms_only: bool, filters: Collection[int]) -> Integers:
        """Without features that overflow, since what the chip does then is unknown."""
        return np.flatnonzero([
            (not norms_only or sensor_signal(self.pool, f.input)[1].startswith("v"))
            and not (f.input in self._overflowing and f.kind in ("energy", "variance"))
            and filter_number(f.input) in (0, *filters)
            for f in self.pool.features
        ])  # fmt: skip

    def offer(
        self, norms_only: bool, filters: Collection[int], envelope: Envelope, trees: int
    ) -> Offer:
        """This tree's share, as one of `trees`, of what the envelope leaves beside `filters`."""
        pool, chip = self.pool, self.pool.device
        columns = self.columns(norms_only, filters)
        node_bytes = 0 if chip.wide_nodes else NARROW_NODE_BYTES
        kept = tuple(pool.filters[number - 1] for number in filters)
        bare = replace(pool, filters=kept, features=(), trees=(_ANY_TREE,) * trees)
        room = Room(
            splits=min(envelope.tree_nodes, chip.max_nodes // trees - 1),
            features=chip.max_features // trees,
            memory_bytes=(envelope.end_address - end_address(bare)) // trees + node_bytes,
            node_bytes=node_bytes,
            feature_bytes=np.array([feature_bytes(pool.features[n]) for n in columns], np.int64),
        )
        return Offer(columns, self._bins_of(columns), room)

    def with_offer(self, offer: Offer) -> Offer:
        """The same choice, made in another table of the same pool."""
        return replace(offer, binned=binned_rows(self._table.values, self._rows, offer.columns))

    def _bins_of(self, columns: Integers) -> Bins:
        if self._binned is None:
            every = np.arange(len(self.pool.features))
            self._binned = binned_rows(self._table.values, self._rows, every)
        return self._binned.take(columns, axis=1)

    def weights(self, strength: int, held_out_fold: int = -1) -> Floats:
        """A class counts as the square root of its size, between its share and an equal one."""
        is_used = (self.strengths <= strength) & (self.folds != held_out_fold)
        used = np.bincount(self.classes, is_used)
        real = np.bincount(self.classes, is_used & self.is_original)
        weights: Floats = is_used * (np.sqrt(real) / np.maximum(used, 1))[self.classes]
        return weights * is_used.sum() / max(weights.sum(), 1e-9)

    def grow(self, offer: Offer, weights: Floats, size: int) -> Growth:
        min_leaf = max(_MIN_LEAF_SHARE * weights.sum(), 0.9 * weights[weights > 0].min())
        room = offer.room._replace(splits=min(size, offer.room.splits))
        newcomers = np.full(len(offer.columns), _NEWCOMER)
        return grow(offer.binned, self.classes, weights, room, min_leaf, newcomers)


def best_filters(
    problems: Sequence[Problem], norms_only: bool, strength: int, envelope: Envelope
) -> list[int]:
    """The pool's filters, by number, that fit the envelope and gain most in a tree with all."""
    pool = problems[0].pool
    numbers = list(range(1, len(pool.filters) + 1))
    if len(numbers) <= envelope.filters and len(pool.slots) <= envelope.highest_slot:
        return numbers
    worth = np.zeros(len(numbers) + 1)
    for problem in problems:
        offer = problem.offer(norms_only, numbers, widest_envelope(pool.device), 1)
        if len(offer.columns):
            growth = problem.grow(offer, problem.weights(strength), _SCOUTING_SPLITS)
            owners = [filter_number(pool.features[column].input) for column in offer.columns]
            worth += np.bincount(owners, growth.gains(len(owners)), len(worth))
    chosen: list[int] = []
    slots = len(replace(pool, filters=()).slots)
    for number in sorted((n for n in numbers if worth[n] > 0), key=lambda n: -worth[n]):
        outputs = len(pool.filter_outputs(number))
        if len(chosen) < envelope.filters and slots + outputs <= envelope.highest_slot:
            chosen.append(number)
            slots += outputs
    return sorted(chosen)

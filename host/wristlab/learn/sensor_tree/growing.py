"""A decision tree grown best split first, on binned features.

scikit-learn's tree cannot cap the number of distinct features, which the chip does, and is too
slow for the hundreds of fits that a nested search makes.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from wristlab.learn.sensor_tree import loops

BINS = 64
_SAMPLED_ROWS, _ROWS_AT_ONCE, _VECTOR_COLUMNS = 2000, 2000, 64

Bins = NDArray[np.uint8]
Floats = NDArray[Any]
Halves = NDArray[np.float16]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Growth:
    """Split k made the nodes 2k + 1 (low) and 2k + 2 (high), so the first k splits are a tree too.

    `split_of` gives each node's split, or -1; `weights` its class weights.
    """

    features: Integers
    bins: Integers
    split_of: Integers
    weights: Floats

    def gains(self, width: int) -> Floats:
        """The information that the splits gain, summed for each of `width` features."""
        weights = self.weights.clip(0)
        totals = weights.sum(axis=1)
        disorder = xlogy(totals, totals) - xlogy(weights, weights).sum(axis=1)
        parents = np.flatnonzero(self.split_of >= 0)
        splits = self.split_of[parents]
        gained = disorder[parents] - disorder[2 * splits + 1] - disorder[2 * splits + 2]
        return np.bincount(self.features[splits], gained, width)

    def predict(self, binned: Bins, rows: Integers, sizes: Integers) -> Integers:
        """The class of each of `rows` (columns) under each number of splits in `sizes` (rows)."""
        nodes = np.zeros(len(rows), np.int64)
        says, predictions = self.weights.argmax(axis=1), np.empty((len(sizes), len(rows)), np.int64)
        for position, size in enumerate(sizes.tolist()):
            self.descend(binned, rows, nodes, size)
            predictions[position] = says[nodes]
        return predictions

    def descend(self, binned: Bins, rows: Integers, nodes: Integers, size: int) -> None:
        """Move each row from its place in `nodes` down through the first `size` splits."""
        loops.descend(binned, rows, self.features, self.bins, self.split_of, size, nodes)


def _in_order(values: Halves) -> NDArray[np.int16]:
    """Integers that sort as the halves do, and are compared many times faster."""
    bits = values.view(np.int16)
    return np.asarray(bits ^ (bits >> 15 & 0x7FFF))


def binned_rows(values: Halves, rows: Integers, columns: Integers) -> Bins:
    """In each column, the number of those rows' BINS - 1 quantiles that a value is above."""

    def keys_of(some: Integers) -> NDArray[np.int16]:
        return _in_order(values[some].take(columns, axis=1))

    sample = np.sort(keys_of(rows[:: max(1, len(rows) // _SAMPLED_ROWS)]).T, kind="stable")
    # Whole vectors are compared several times faster than the columns that are left over.
    spare = ((0, 0), (0, -len(columns) % _VECTOR_COLUMNS))
    edges = np.pad(sample[:, np.arange(1, BINS) * (sample.shape[1] - 1) // BINS].T.copy(), spare)
    binned = np.empty((len(rows), len(columns)), np.uint8)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        keys = np.pad(keys_of(rows[first : first + _ROWS_AT_ONCE]), spare)
        counts = np.zeros(keys.shape, np.int16)
        loops.count_edges_below(keys, edges, counts)
        binned[first : first + _ROWS_AT_ONCE] = counts[:, : len(columns)]
    return binned


class Room(NamedTuple):
    """What a tree may take. A feature's bytes count once, however many nodes read it."""

    splits: int
    features: int
    memory_bytes: int
    node_bytes: int
    feature_bytes: Integers


def grow(
    binned: Bins,
    classes: Integers,
    weights: Floats,
    room: Room,
    min_leaf_weight: float,
    newcomers: Floats,
) -> Growth:
    """A feature's gains are scaled by its entry in `newcomers` until it has been used."""
    count, width, nodes = int(classes.max()) + 1, binned.shape[1], 2 * room.splits + 1
    rows = np.flatnonzero(weights > 0)
    features, bins = np.zeros((2, room.splits), np.int64)
    split_of, node_weights = np.full(nodes, -1), np.zeros((nodes, count))
    histograms = np.empty((room.splits + 1, count, BINS, width), np.float32)
    work = loops.Work(
        rows, np.empty_like(rows), np.zeros((nodes, 3), np.int64),
        histograms, histograms.reshape(len(histograms), -1),
        np.empty((count + 2, width), np.float32), np.zeros((nodes, width), np.float32),
        np.zeros((nodes, width), np.int32), newcomers.astype(np.float32), np.ones(width, bool),
    )  # fmt: skip
    splits = loops.grow(
        binned, classes, weights.astype(np.float32), room, float(min_leaf_weight), work,
        features, bins, split_of, node_weights,
    )  # fmt: skip
    used = 2 * splits + 1
    return Growth(features[:splits], bins[:splits], split_of[:used], node_weights[:used])

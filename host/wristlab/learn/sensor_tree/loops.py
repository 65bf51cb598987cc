"""The inner loops of growing a tree. Each fills its last arguments.

They are plain loops over single numbers, since Numba takes seconds to compile whole-array code.
Unsigned indices spare it the check for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from wristlab.compiling import compiled

Array = NDArray[Any]
_CALLED: Any = {"no_cfunc_wrapper": True, "error_model": "numpy"}
_ROOT_HALF_BITS = 0x3F3504F3  # of the float32 √½
_ZERO, _TINY, _ONE, _TWO, _LN_2 = np.array([0, 1e-6, 1, 2, np.log(2)], np.float32)
_THIRD, _FIFTH, _SEVENTH = np.array([1 / 3, 1 / 5, 1 / 7], np.float32)
_ABSENT_WEIGHT = 1e-3
_MIN_GAIN = 0.01  # of the lightest leaf's weight


class Work(NamedTuple):
    """What `grow` needs room for.

    A node's entry in `places` has the first and the end of its `rows`, and its histogram's number.
    `gains` and `bins` have each leaf's best split by each feature, and `scales` weigh those gains.
    """

    rows: Array
    spare_rows: Array
    places: Array
    histograms: Array
    cells: Array  # the same, with a row for each
    scratch: Array
    gains: Array
    bins: Array
    scales: Array
    is_new: Array


@compiled()
def count_edges_below(keys: Array, edges: Array, counts: Array) -> None:
    for row in range(len(keys)):
        for edge in range(len(edges)):
            for column in range(keys.shape[1]):
                counts[row, column] += keys[row, column] > edges[edge, column]


@compiled()
def add_up(binned: Array, classes: Array, weights: Array, rows: Array, histogram: Array) -> None:
    """`histogram` has the shape (classes, bins, features)."""
    for n in range(len(rows)):
        row = np.uint64(rows[n])
        kind, weight = np.uint64(classes[row]), weights[row]
        for feature in range(binned.shape[1]):
            histogram[kind, binned[row, feature], feature] += weight


@register_jitable(forceinline=True, **_CALLED)
def _x_log_x(weight: Any) -> Any:
    """By the series of artanh, because a loop that calls `log` cannot use vector instructions.

    Subtracting histograms can leave a weight a little below zero.
    """
    bits = np.float32(abs(weight) + _TINY).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    t = (mantissa - _ONE) / (mantissa + _ONE)
    square = t * t
    series = _ONE + square * (_THIRD + square * (_FIFTH + square * _SEVENTH))
    return weight * (np.float32(np.int32(exponent)) * _LN_2 + _TWO * t * series)


@register_jitable(**_CALLED)
def _find_splits(
    histogram: Array, min_weight: float, scratch: Array, totals: Array, gains: Array, bins: Array
) -> None:
    """A node's class weights, and each feature's best information gain and its bin."""
    count, edges, width = histogram.shape
    total = parent = _ZERO
    for kind in range(count):
        own = _ZERO
        for edge in range(edges):
            own += histogram[kind, edge, 0]
        totals[kind], total, parent = own, total + own, parent + _x_log_x(own)
    parent -= _x_log_x(total)
    least, most = np.float32(min_weight), np.float32(total - min_weight)
    weights, sums = scratch[count], scratch[count + 1]
    for edge in range(edges - 1):
        for f in range(width):
            weights[f] = sums[f] = _ZERO
        for kind in range(count):
            own, below, added = np.float32(totals[kind]), scratch[kind], histogram[kind, edge]
            if own > _ABSENT_WEIGHT:
                for f in range(width):
                    below[f] = low = below[f] + added[f] if edge else added[f]
                    weights[f] += low
                    sums[f] += _x_log_x(low) + _x_log_x(own - low)
        for f in range(width):
            low = weights[f]
            gain = sums[f] - _x_log_x(low) - _x_log_x(total - low) - parent
            is_better = (gain > gains[f]) & (low >= least) & (low <= most)
            gains[f] = gain if is_better else gains[f]
            bins[f] = edge if is_better else bins[f]


@register_jitable(**_CALLED)
def _best_leaf(work: Work, split_of: Array, nodes: int, least: float) -> tuple[int, int]:
    """And its feature. The leaf is -1 if none gains more than `least`."""
    best, node, feature = least, -1, 0
    for candidate in range(nodes):
        if split_of[candidate] < 0:
            for f in range(len(work.scales)):
                gain = work.gains[candidate, f] * work.scales[f]
                if gain > best:
                    best, node, feature = gain, candidate, f
    return node, feature


@register_jitable(**_CALLED)
def _divide(binned: Array, feature: int, edge: int, rows: Array, spare: Array) -> int:
    """Put the rows at or below the edge first, and count them."""
    lows = highs = 0
    for n in range(len(rows)):
        rows[lows] = spare[highs] = row = rows[n]
        is_low = binned[row, feature] <= edge
        lows, highs = lows + is_low, highs + (not is_low)
    for n in range(highs):
        rows[lows + n] = spare[n]
    return lows


@compiled(error_model="numpy")
def grow(
    binned: Array, classes: Array, weights: Array, room: Any, min_weight: float, work: Work,
    features: Array, bins: Array, split_of: Array, node_weights: Array,
) -> int:  # fmt: skip
    """Returns the number of splits. Only a smaller child's histogram is added up from its rows."""
    places, cells = work.places, work.cells
    places[0, 1] = len(work.rows)
    splits = used = smaller = 0
    free_bytes = room.memory_bytes
    while True:
        for cell in range(cells.shape[1]):
            cells[splits, cell] = 0
        own = work.rows[places[smaller, 0] : places[smaller, 1]]
        add_up(binned, classes, weights, own, work.histograms[splits])
        if splits:
            whole, part = cells[places[4 * splits - 1 - smaller, 2]], cells[splits]
            for cell in range(len(whole)):
                whole[cell] -= part[cell]
        for leaf in range(2 * splits - 1 if splits else 0, 2 * splits + 1):
            _find_splits(
                work.histograms[places[leaf, 2]], min_weight, work.scratch, node_weights[leaf],
                work.gains[leaf], work.bins[leaf],
            )  # fmt: skip
        if splits == room.splits or (splits and free_bytes < room.node_bytes):
            return splits
        free_bytes -= room.node_bytes
        for f in range(len(work.scales)):
            has_no_room = used == room.features or room.feature_bytes[f] > free_bytes
            if used and work.is_new[f] and has_no_room:
                work.scales[f] = 0
        node, feature = _best_leaf(work, split_of, 2 * splits + 1, _MIN_GAIN * min_weight)
        if node < 0:
            return splits
        split_of[node], features[splits], bins[splits] = splits, feature, work.bins[node, feature]
        if work.is_new[feature]:
            work.is_new[feature], work.scales[feature], used = False, 1, used + 1
            free_bytes -= room.feature_bytes[feature]
        first, end, low = places[node, 0], places[node, 1], 2 * splits + 1
        lows = _divide(binned, feature, bins[splits], work.rows[first:end], work.spare_rows)
        places[low, 0], places[low, 1], places[low, 2] = first, first + lows, places[node, 2]
        places[low + 1, 0], places[low + 1, 1], places[low + 1, 2] = (
            first + lows,
            end,
            places[node, 2],
        )
        splits += 1
        smaller = low if 2 * lows < end - first else low + 1
        places[smaller, 2] = splits


@compiled()
def descend(
    binned: Array,
    rows: Array,
    features: Array,
    bins: Array,
    split_of: Array,
    size: int,
    nodes: Array,
) -> None:
    for n in range(len(rows)):
        split = split_of[nodes[n]]
        while 0 <= split < size:
            nodes[n] = 2 * split + 1 + (binned[rows[n], features[split]] > bins[split])
            split = split_of[nodes[n]]

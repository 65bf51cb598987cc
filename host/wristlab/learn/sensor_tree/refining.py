"""Revisit a grown tree's decisions with the rest of the tree fixed (tree alternating optimisation).

Greedy growth chose each split before the subtrees below it existed, and only among bin edges.
"""

from collections.abc import Callable

import numpy as np

from wristlab.learn.sensor_tree import loops
from wristlab.learn.sensor_tree.growing import BINS, Bins, Floats, Growth, Integers, Room
from wristlab.mlc import Leaf, Node, half

_PASSES = 3
_MIN_GAIN = 1e-4  # of all weight

Lookup = Callable[[Integers, int], Floats]


def refine(
    growth: Growth,
    binned: Bins,
    classes: Integers,
    weights: Floats,
    room: Room,
) -> Growth:
    tree = Growth(
        growth.features.copy(), growth.bins.copy(), growth.split_of, growth.weights.copy()
    )
    for _ in range(_PASSES):
        says = tree.weights.argmax(axis=1)
        waiting = [(0, np.flatnonzero(weights))]
        while waiting:
            node, rows = waiting.pop()
            if len(rows):
                tree.weights[node] = np.bincount(
                    classes[rows], weights[rows], tree.weights.shape[1]
                )
            if (split := tree.split_of[node]) < 0:
                continue
            votes = weights[rows] * _votes(tree, says, split, binned, classes, rows)
            gains = _vote_histogram(binned, rows, votes).cumsum(axis=0)[: BINS - 1]
            gains -= gains[tree.bins[split], tree.features[split]]
            in_use = np.bincount(np.delete(tree.features, split), minlength=binned.shape[1]) > 0
            taken_bytes = room.feature_bytes[in_use].sum() + room.node_bytes * len(tree.features)
            fits = room.feature_bytes <= room.memory_bytes - taken_bytes
            gains *= in_use | (fits & (in_use.sum() < room.features))
            if gains.max() > _MIN_GAIN * tree.weights[0].sum():
                tree.bins[split], tree.features[split] = np.unravel_index(
                    gains.argmax(), gains.shape
                )
            is_low = binned[rows, tree.features[split]] <= tree.bins[split]
            waiting += [(2 * split + 1, rows[is_low]), (2 * split + 2, rows[~is_low])]
    return tree


def exact_nodes(
    tree: Growth, binned: Bins, values: Lookup, classes: Integers, weights: Floats
) -> tuple[list[Node], Floats]:
    """Nodes whose leaves are class numbers, and each feature's share of the tree's work.

    A threshold goes to the best place between two values, and a decision that changes nothing goes.
    `values` gives some rows' values of a feature.
    """
    nodes: list[Node] = []
    says, importance = tree.weights.argmax(axis=1), np.zeros(binned.shape[1])

    def build(node: int, rows: Integers) -> int | Leaf:
        if (split := tree.split_of[node]) < 0:
            return Leaf(int(says[node]))
        feature = int(tree.features[split])
        votes = weights[rows] * _votes(tree, says, split, binned, classes, rows)
        column = values(rows, feature).astype(np.float64)
        threshold = _best_threshold(column[votes != 0], votes[votes != 0])
        if not np.isfinite(threshold):
            return build(2 * split + 1 + (threshold < 0), rows)
        number, is_low = len(nodes), column <= threshold
        nodes.append(Node(feature, threshold, Leaf(0), Leaf(0)))
        low, high = build(2 * split + 1, rows[is_low]), build(2 * split + 2, rows[~is_low])
        if low == high:
            nodes.pop()
            return low
        nodes[number] = Node(feature, threshold, low, high)
        sides = [
            np.bincount(classes[part], weights[part])
            for part in (rows[is_low], rows[~is_low], rows)
        ]
        importance[feature] += np.dot([1, 1, -1], [(side**2).sum() / side.sum() for side in sides])
        return number

    root = build(0, np.flatnonzero(weights))
    if isinstance(root, Leaf):
        nodes.append(Node(0, 0, root, root))
    return nodes, importance / max(importance.sum(), 1e-12)


def _best_threshold(values: Floats, votes: Floats) -> float:
    """Infinite when all rows do best on one side."""
    distinct, positions = np.unique(values, return_inverse=True)
    gains = np.append(0, np.bincount(positions, votes).cumsum())
    best = int(gains.argmax())
    if gains[best] <= max(gains[0], gains[-1]) + 1e-9:
        return np.inf if gains[-1] > 0 else -np.inf
    below, above = distinct[best - 1], distinct[best]
    # Energies and variances spread over decades, so their middle is the geometric one.
    middle = np.sqrt(below * above) if below > 0 else (below + above) / 2
    return max(half.round_down(float(middle)), float(below))


def _votes(
    tree: Growth, says: Integers, split: int, binned: Bins, classes: Integers, rows: Integers
) -> Integers:
    """1 for a row that only the low branch gets right, -1 for only the high branch, else 0."""
    low, high = np.full(len(rows), 2 * split + 1), np.full(len(rows), 2 * split + 2)
    for nodes in (low, high):
        tree.descend(binned, rows, nodes, len(tree.features))
    return np.subtract(says[low] == classes[rows], says[high] == classes[rows], dtype=np.int64)


def _vote_histogram(binned: Bins, rows: Integers, votes: Floats) -> Floats:
    voters, histogram = np.flatnonzero(votes), np.zeros((1, BINS, binned.shape[1]), np.float32)
    weights, every = votes[voters].astype(np.float32), np.arange(len(voters))
    loops.add_up(binned[rows[voters]], np.zeros_like(every), weights, every, histogram)
    return np.asarray(histogram[0], np.float64)

"""Atoms as boxes. An example is (levels, top - levels), and a box is a lower bound on that.

A box holds, and so misses, the examples that reach its bound in every coordinate.
"""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from wristlab.compiling import compiled
from wristlab.learn.host.signals import Array

LEVELS = 16
_ROWS_AT_ONCE = 2048
_FACES_TRIED = 24


def embedded(levels: Array, count: int = LEVELS) -> Array:
    return np.hstack([levels, count - 1 - levels]).astype(np.int8)


@compiled(_nrt=True)
def _reaching(vectors: Array) -> Array:
    """For each coordinate and bound, the set of vectors that reach it, as bits."""
    table = np.zeros((vectors.shape[1], LEVELS, (len(vectors) + 63) // 64), dtype=np.uint64)
    for j in range(vectors.shape[1]):
        for n in range(len(vectors)):
            table[j, vectors[n, j], n // 64] |= np.uint64(1) << np.uint64(n % 64)
        for bound in range(LEVELS - 2, -1, -1):
            table[j, bound] |= table[j, bound + 1]
    return table


@compiled(_nrt=True)
def _members(boxes: Array, table: Array) -> Array:
    members = np.empty((len(boxes), table.shape[2]), dtype=np.uint64)
    for n in range(len(boxes)):
        members[n] = table[0, 0]
        for j in range(boxes.shape[1]):
            if boxes[n, j]:
                for word in range(table.shape[2]):
                    members[n, word] &= table[j, boxes[n, j], word]
    return members


def holds(boxes: Array, vectors: Array) -> Array:
    """Shape (boxes, vectors)."""
    for levels in (boxes, vectors):  # the compiled loops check no index
        is_inside = 0 <= levels.min(initial=0) <= levels.max(initial=0) < LEVELS
        if not is_inside or levels.shape[1] != vectors.shape[1]:
            raise ValueError("The boxes do not fit these vectors.")
    bits = _members(boxes, _reaching(vectors)).astype("<u8").view(np.uint8)
    return np.unpackbits(bits, axis=1, count=len(vectors), bitorder="little").view(bool)


def misses(boxes: Array, examples: Array) -> Array:
    blocks = np.array_split(examples, len(examples) // _ROWS_AT_ONCE + 1)
    return np.concatenate([holds(boxes, block).sum(axis=0) for block in blocks])


@intrinsic
def _bits_set(typing_context: Any, word: Any) -> Any:
    return numba.int64(numba.uint64), lambda context, builder, _, words: builder.ctpop(words[0])


@compiled(_nrt=True)
def _cross(
    indicators: Array, positives: Array, table: Array, random: np.random.Generator, boxes: Array
) -> None:
    """Of some random faces between a positive and the indicator, it takes the one that shuts out
    the most positives. Boxes then have few faces, and hold more of what is new."""
    words, face_count = table.shape[2], indicators.shape[1] * LEVELS
    for n in range(len(indicators)):
        left, indicator = table[0, 0].copy(), indicators[n]
        for number in range(len(positives)):
            first = number >> 6
            if not left[first] >> np.uint64(number & 63) & np.uint64(1):
                continue
            fewest, best_j, best_bound, tried = len(positives), 0, 0, 0
            while tried < _FACES_TRIED:
                face = int(random.random() * face_count)
                j, bound = face // LEVELS, face % LEVELS
                if positives[number, j] < bound <= indicator[j]:
                    tried, staying = tried + 1, 0
                    for word in range(first, words):
                        staying += _bits_set(left[word] & table[j, bound, word])  # type: ignore[call-arg]
                    if staying < fewest:
                        fewest, best_j, best_bound = staying, j, bound
            boxes[n, best_j] = best_bound
            for word in range(first, words):
                left[word] &= table[best_j, best_bound, word]


def sparse_round(negatives: Array, positives: Array, random: np.random.Generator) -> Array:
    """Few boxes that together hold every negative and no positive. None may equal a positive."""
    if {row.tobytes() for row in positives} & {row.tobytes() for row in negatives}:
        raise ValueError("No face lies between a negative and a positive that equals it.")
    positives, boxes = random.permutation(positives), np.zeros_like(negatives)
    _cross(negatives, positives, _reaching(positives), random, boxes)
    while True:
        covers, kept = holds(boxes, negatives), []
        is_open = np.ones(len(negatives), dtype=bool)
        for negative in random.permutation(len(negatives)).tolist():
            if is_open[negative]:
                candidates = np.flatnonzero(covers[:, negative])
                kept.append(candidates[random.integers(len(candidates))])
                is_open &= ~covers[kept[-1]]
        if len(kept) == len(boxes):
            return boxes
        boxes = boxes[kept]


def freest_model(positives: Array, count: int) -> Array:
    """Full crossing: every largest box without a positive. It grows exponentially."""
    boxes, half = np.zeros((1, positives.shape[1]), dtype=np.int8), positives.shape[1] // 2
    for positive in positives:
        is_hit, faces = (positive >= boxes).all(axis=1), np.diag(positive + 1)
        cut = np.maximum(boxes[is_hit, None], faces).reshape(-1, 2 * half)
        cut = cut[(cut[:, :half] + cut[:, half:] < count).all(axis=1)]
        boxes = np.unique(np.vstack([boxes[~is_hit], cut]), axis=0)
        boxes = boxes[(boxes[:, None] >= boxes).all(axis=2).sum(axis=1) == 1]
    return boxes

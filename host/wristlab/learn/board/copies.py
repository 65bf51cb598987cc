"""Varied copies of the examples, which stand for other people and other days."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from wristlab.learn.board.kernels import Integers, described
from wristlab.learn.other_movement import other_movement
from wristlink.features import LIMIT, MAX_ROWS, PER_DPS, SLICES

_TURN_DEG, _SIZE_SPREAD, _PACE_SPREAD = 15, 0.15, 0.1
_GESTURE_SIZE_SPREAD, _GESTURE_PACE_SPREAD, _BEND = 0.25, 0.2, 0.06
_BATCH = 250
_SAMPLE_PER_RADIAN_A_ROW = np.degrees(30 * PER_DPS)  # near enough at 26 Hz too

Floats = NDArray[np.floating[Any]]


def _at(samples: Integers, rows: Floats) -> Floats:
    """Interpolated, at fractional rows."""
    below = np.minimum(rows.astype(np.int64), len(samples) - 2)
    share = (rows - below)[..., None].astype(np.float32)
    return np.asarray(samples[below] * (1 - share) + samples[below + 1] * share, np.float32)


def _worn_otherwise(
    batch: Floats, size_spread: float, is_used: Any, random: np.random.Generator
) -> Integers:
    count = len(batch)
    gravity = batch.mean(axis=1, keepdims=True) * [1, 1, 1, 0, 0, 0]
    batch = gravity + (batch - gravity) * np.exp(random.normal(0, size_spread, (count, 1, 1)))
    turns = random.normal(0, np.radians(_TURN_DEG), (count, 3))
    if not is_used[:3].all():  # a flat sensor can turn only in its plane
        turns *= ~is_used[:3]
    matrices = Rotation.from_rotvec(turns).as_matrix()
    turned = np.concatenate([batch[..., :3] @ matrices, batch[..., 3:] @ matrices], axis=2)
    return np.asarray(np.clip(np.rint(turned * is_used), -LIMIT, LIMIT), np.int64)


def _chosen(labels: Integers, count: int, random: np.random.Generator) -> Integers:
    """A rare class counts as the square root of its size."""
    chances = np.bincount(labels)[labels] ** -0.5
    return random.choice(len(labels), count, p=chances / chances.sum())


def _joined(examples: Sequence[Integers]) -> tuple[Integers, Integers, Integers]:
    lengths = np.array([len(rows) for rows in examples])
    return np.concatenate(examples), np.cumsum(lengths) - lengths, lengths


def window_copies(
    surroundings: Sequence[Integers], labels: Integers, rows: int, count: int, seed: int
) -> tuple[Integers, Integers]:
    """Features and labels of windows from anywhere in `surroundings`, which are a little longer."""
    random = np.random.default_rng(seed)
    samples, starts, lengths = _joined(surroundings)
    chosen, found = _chosen(labels, count, random), []
    for batch in np.array_split(chosen, count // _BATCH + 1):
        room = lengths[batch, None] - 1
        spans = np.minimum((rows - 1) * np.exp(random.normal(0, _PACE_SPREAD, room.shape)), room)
        places = (room - spans) * random.random(room.shape) + spans * np.linspace(0, 1, rows)
        windows = _at(samples, starts[batch, None] + places)
        varied = _worn_otherwise(windows, _SIZE_SPREAD, samples.any(axis=0), random)
        found.append(described(varied, are_gestures=False))
    return np.concatenate(found), labels[chosen]


def gesture_copies(
    gestures: Sequence[Integers], labels: Integers, count: int, seed: int
) -> tuple[Integers, Integers, Integers]:
    """Features and labels of gestures at other paces, and features of movements that are none."""
    random = np.random.default_rng(seed)
    samples, starts, lengths = _joined(gestures)
    is_used, chosen = samples.any(axis=0), _chosen(labels, count, random)
    wanted = lengths[chosen] * np.exp(random.normal(0, _GESTURE_PACE_SPREAD, count))
    order = np.argsort(wanted, kind="stable")
    found, others = [], []
    for batch in np.array_split(order, count // _BATCH + 1):
        rows = int(np.clip(np.median(wanted[batch]), SLICES, MAX_ROWS))
        even, own = np.linspace(0, 1, rows), chosen[batch]
        bend, ripple = random.normal(0, _BEND, (2, len(batch), 1))
        paces = even + bend * np.sin(np.pi * even) + ripple / 2 * np.sin(2 * np.pi * even)
        shaped = _at(samples, starts[own, None] + np.clip(paces, 0, 1) * (lengths[own, None] - 1))
        varied = _worn_otherwise(shaped, _GESTURE_SIZE_SPREAD, is_used, random)
        found.append(described(varied, are_gestures=True))
        others.append(described(_no_gestures(shaped, is_used, random), are_gestures=True))
    return np.concatenate(found), labels[chosen[order]], np.concatenate(others)


def _no_gestures(shaped: Floats, is_used: Any, random: np.random.Generator) -> Integers:
    """Swaying and wandering, half of it in any pose, and often from one pose to another."""
    moves = other_movement(shaped, len(shaped) // 4 + 1, random)
    count, rows, _ = moves.shape
    means = moves.mean(axis=1, keepdims=True)
    gravity = np.repeat(means[..., :3], rows, axis=1)
    is_moved = random.random((count, 1)) < 0.5
    gravity = gravity @ Rotation.from_rotvec(random.normal(0, 1, (count, 3)) * is_moved).as_matrix()
    turns = random.normal(0, 0.6, (count, 1, 3)) * (random.random((count, 1, 1)) < 0.5)
    angles = turns * np.tanh(np.linspace(-2, 2, rows))[:, None]
    gravity = Rotation.from_rotvec(angles.reshape(-1, 3)).apply(gravity.reshape(-1, 3))
    moves = (moves - means) * np.exp(random.normal(-0.4, 0.6, (count, 1, 1)))
    moves[..., :3] += gravity.reshape(count, rows, 3)
    moves[..., 3:] -= np.gradient(angles, axis=1) * _SAMPLE_PER_RADIAN_A_ROW
    return _worn_otherwise(moves, 0, is_used, random)

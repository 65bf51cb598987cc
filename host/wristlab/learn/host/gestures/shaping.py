"""Makes gestures of any length and size comparable."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from wristlab.learn.host.signals import Array, at_rows, low_pass, sensors, stretched, turned

_NOISE_HZ, _OUTLINE_HZ = 12, 3
_TRIMMED_SHARE = 0.01
_PATH_GAIN = 12  # gives the sums about the spread of the z-scores
# How much stillness is kept at each end, as a share of the movement.
TIGHT, SNUG, LOOSE = 0.08, 0.25, 0.5


def trimmed(values: Array, channels: Sequence[str], rate_hz: float, margin: float) -> Array:
    """Without the stillness before and after. It needs no threshold, so any unit will do."""
    changes = np.diff(low_pass(values, _OUTLINE_HZ, rate_hz), axis=0) ** 2
    by_sensor = [changes[:, columns].sum(axis=1) for columns in sensors(channels).values()]
    progress = np.cumsum(sum(part / (part.sum() or 1) for part in by_sensor))
    if len(progress) < 8 or not progress[-1]:
        return values
    start, end = np.searchsorted(progress / progress[-1], [_TRIMMED_SHARE, 1 - _TRIMMED_SHARE])
    kept = int(margin * (end - start))
    return values[max(start - kept, 0) : end + kept + 2]


class Shape(TransformerMixin, BaseEstimator):
    """Takes a list of gestures, and gives each low-passed, trimmed and stretched to `length`."""

    def __init__(
        self, channels: Sequence[str], rate_hz: float, length: int, margin: float = TIGHT
    ) -> None:
        self.channels, self.rate_hz, self.length, self.margin = channels, rate_hz, length, margin

    def fit(self, gestures: Sequence[Array], labels: Any = None) -> Self:
        return self

    def transform(self, gestures: Sequence[Array]) -> Array:
        smooth = (low_pass(values, _NOISE_HZ, self.rate_hz) for values in gestures)
        cut = (trimmed(values, self.channels, self.rate_hz, self.margin) for values in smooth)
        return np.stack([stretched(values, self.length) for values in cut], dtype=np.float32)


class Scale(TransformerMixin, BaseEstimator):
    """'range' puts each sensor of each gesture between 0 and 1, so that size does not matter.

    'z-score' uses the training set's mean and spread, and so keeps a person's own size and pose.
    'both' gives the two side by side, and 'path' the z-scores beside their running sums, which
    follow the hand's speed and angle.
    """

    def __init__(self, channels: Sequence[str], kind: str) -> None:
        self.channels, self.kind = channels, kind

    def fit(self, shaped: Array, labels: Any = None) -> Self:
        self.means_, spreads = shaped.mean(axis=(0, 1)), shaped.std(axis=(0, 1))
        self.spreads_ = np.where(spreads > 0, spreads, 1)
        return self

    def transform(self, shaped: Array) -> Array:
        z_scores = (shaped - self.means_) / self.spreads_
        if self.kind == "path":
            sums = (z_scores - z_scores.mean(axis=1, keepdims=True)).cumsum(axis=1)
            return np.concatenate(
                [z_scores, sums * np.float32(_PATH_GAIN / shaped.shape[1])], axis=2
            )
        ranged = shaped - shaped.mean(axis=1, keepdims=True)
        for columns in sensors(self.channels).values():
            reach = np.abs(ranged[:, :, columns]).max(axis=(1, 2), keepdims=True)
            ranged[:, :, columns] /= np.maximum(reach, 1e-9)
        if self.kind == "both":
            return np.concatenate([3 * ranged, z_scores], axis=2)
        return z_scores if self.kind == "z-score" else (ranged + 1) / 2


def varied(
    shaped: Array, channels: Sequence[str], strength: float, random: np.random.Generator
) -> Array:
    """The gestures as they might come out another time: cut, paced, sized and turned otherwise."""
    count, length, _ = shaped.shape
    even = np.linspace(0, 1, length)
    first, last, bend, ripple = random.normal(0, 0.05 * strength, (4, count, 1))
    paces = even + first * (1 - even) + last * even + bend * np.sin(np.pi * even)
    paces += ripple / 2 * np.sin(2 * np.pi * even)
    result = at_rows(shaped, paces * (length - 1))
    means = result.mean(axis=1, keepdims=True)
    result = (result - means) * np.exp(random.normal(0, 0.25 * strength, (count, 1, 1)))
    # Raw counts have an offset that must not be turned like gravity.
    is_gravity = np.abs(means).max(axis=0, keepdims=True) < 20
    result = turned(result + means * is_gravity, channels, 10 * strength, random)
    return np.asarray(result + means * ~is_gravity, dtype=np.float32)

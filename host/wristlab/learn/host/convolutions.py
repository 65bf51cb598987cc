"""Random convolution features, after Dempster, Schmidt and Webb's MiniRocket, and a linear model.

Unlike MiniRocket, a kernel mixes its channels with random signs, and may be pooled over only a part
of the window.
"""

from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.linear_model import Ridge

from wristlab.compiling import compiled
from wristlab.learn.host.signals import Array

_TAPS, _RAISED_TAPS, _MIXED_CHANNELS, _LEVELS = 9, 3, 3, 3
_SHARPNESS = 8


@compiled(fastmath=True)
def _convolve(
    window: Array,
    channels: Array,
    signs: Array,
    taps: Array,
    dilation: int,
    padded: Array,
    out: Array,
) -> None:
    length = len(out)
    reach = _TAPS // 2 * dilation
    for row in range(reach):
        padded[row] = padded[reach + length + row] = 0
    mixed = padded[reach : reach + length]
    first, second, third = window[channels[0]], window[channels[1]], window[channels[2]]
    for row in range(length):
        mixed[row] = signs[0] * first[row] + signs[1] * second[row] + signs[2] * third[row]
        out[row] = 0
    for tap in range(_TAPS):
        shifted, weight = padded[tap * dilation :], taps[tap]
        for row in range(length):
            out[row] += weight * shifted[row]


@compiled(fastmath=True)
def _convolve_each(
    windows: Array, places: Array, channels: Array, signs: Array, taps: Array, dilations: Array,
    padded: Array, outputs: Array,
) -> None:  # fmt: skip
    """Each kernel with the window at its place."""
    for k in range(len(taps)):
        _convolve(
            windows[places[k]], channels[k], signs[k], taps[k], dilations[k], padded, outputs[k]
        )


@compiled(fastmath=True)
def _shares_above(
    windows: Array, channels: Array, signs: Array, taps: Array, dilations: Array, spans: Array,
    levels: Array, padded: Array, out: Array, shares: Array,
) -> None:  # fmt: skip
    for n in range(len(windows)):
        for k in range(len(taps)):
            _convolve(windows[n], channels[k], signs[k], taps[k], dilations[k], padded, out)
            pooled = out[spans[k, 0] : spans[k, 1]]
            for number in range(_LEVELS):
                above, level = np.int32(0), levels[k, number]
                for row in range(len(pooled)):
                    above += np.int32(pooled[row] > level)
                shares[n, k, number] = above / len(pooled)


def _scratch(length: int) -> tuple[Array, Array]:
    return np.empty(2 * length + _TAPS, np.float32), np.empty(length, np.float32)


def _by_channel(windows: Array) -> Array:
    return np.ascontiguousarray(windows.swapaxes(1, 2), dtype=np.float32)


class RandomConvolutions(TransformerMixin, BaseEstimator):
    """Three features a kernel. `local_share` of them see only a part of the window."""

    def __init__(self, kernels: int = 1500, local_share: float = 0, seed: int = 0) -> None:
        self.kernels, self.local_share, self.seed = kernels, local_share, seed

    def fit(self, windows: Array, labels: Any = None) -> Self:
        random, count = np.random.default_rng(self.seed), self.kernels
        _, length, width = windows.shape
        self.channels_ = random.integers(width, size=(count, _MIXED_CHANNELS))
        is_mixed = np.arange(_MIXED_CHANNELS) <= random.integers(_MIXED_CHANNELS, size=(count, 1))
        self.signs_ = (random.choice([-1, 1], is_mixed.shape) * is_mixed).astype(np.float32)
        is_raised = random.random((count, _TAPS)).argsort(1) < _RAISED_TAPS
        self.taps_ = np.where(is_raised, 2, -1).astype(np.float32)
        widest = max((length - 1) / (_TAPS - 1), 1)
        self.dilations_ = (widest ** random.random(count)).astype(np.int64)
        # Half of the kernels see the padding, and with it the signal's level.
        margins = np.minimum(_TAPS // 2 * self.dilations_, length // 4) * (np.arange(count) % 2)
        self.spans_ = np.column_stack([margins, length - margins])
        is_local = random.random(count) < self.local_share
        sizes = np.maximum(random.uniform(0.25, 0.6, count) * length, 1).astype(np.int64)
        starts = random.integers(length - sizes + 1)
        self.spans_[is_local] = np.column_stack([starts, starts + sizes])[is_local]
        shown = random.integers(len(windows), size=count)
        used, places = np.unique(shown, return_inverse=True)
        kernels = self.channels_, self.signs_, self.taps_, self.dilations_
        outputs = np.empty((count, length), np.float32)
        _convolve_each(_by_channel(windows[used]), places, *kernels, _scratch(length)[0], outputs)
        quantiles = (np.arange(_LEVELS) + random.random((count, 1))) / _LEVELS
        self.levels_ = np.take_along_axis(
            np.sort(outputs), (quantiles * length).astype(np.int64), 1
        )
        return self

    def transform(self, windows: Array) -> Array:
        if not self._fits(*windows.shape[1:]):  # the compiled loops check no index
            raise ValueError("These windows are not of the shape that the kernels were made for.")
        kernels = self.channels_, self.signs_, self.taps_, self.dilations_, self.spans_
        shares = np.empty((len(windows), *self.levels_.shape), np.float32)
        _shares_above(
            _by_channel(windows), *kernels, self.levels_, *_scratch(windows.shape[1]), shares
        )
        return shares.reshape(len(windows), -1)

    def _fits(self, length: int, width: int) -> bool:
        arrays = self.channels_, self.signs_, self.taps_, self.spans_, self.levels_
        widths = _MIXED_CHANNELS, _MIXED_CHANNELS, _TAPS, 2, _LEVELS
        return (
            [array.shape for array in arrays] == [(len(self.dilations_), n) for n in widths]
            and 0 <= self.channels_.min() <= self.channels_.max() < width
            and 1
            <= self.dilations_.min()
            <= self.dilations_.max()
            <= (length + _TAPS) // (_TAPS - 1)
        )

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        return np.array([f"kernel{n}" for n in range(self.levels_.size)], dtype=object)


class LinearModel(ClassifierMixin, BaseEstimator):
    """Ridge regression on 1 for an example's class and 0 for the others, for scaled features.

    Its penalty grows with the number of features, so one `penalty` suits any number of them.
    """

    def __init__(self, penalty: float = 0.3) -> None:
        self.penalty = penalty

    def fit(self, features: Array, labels: Array) -> Self:
        self.classes_, numbers = np.unique(labels, return_inverse=True)
        targets = np.eye(len(self.classes_))[numbers]
        ridge = Ridge(self.penalty * features.shape[1]).fit(features, targets)
        self.weights_, self.offsets_ = ridge.coef_.T, ridge.intercept_
        return self

    def decision_function(self, features: Array) -> Array:
        return features @ self.weights_ + self.offsets_

    def predict_proba(self, features: Array) -> Array:
        return np.asarray(softmax(_SHARPNESS * self.decision_function(features), axis=1))

    def predict(self, features: Array) -> Array:
        return self.classes_[self.decision_function(features).argmax(1)]

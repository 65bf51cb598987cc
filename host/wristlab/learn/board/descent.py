"""A network with one hidden layer, fitted by Adam.

It takes the steps of scikit-learn's, which needs longer to import than this does to run.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_PENALTY, _EPOCHS, _BATCH, _LEARNING_RATE = 0.4, 12, 256, 0.002
_FEWEST_STEPS = 400
_MOMENTUM, _SMOOTHING, _EPSILON = 0.9, 0.999, 1e-8
_NEGLIGIBLE = 1e-12  # much smaller floats are slow to compute with

Floats = NDArray[np.floating[Any]]


class Layers(NamedTuple):
    first: Floats
    second: Floats
    unit_biases: Floats
    output_biases: Floats


def _views(flat: Floats, features: int, units: int, outputs: int) -> Layers:
    first, second, *biases = np.split(flat, np.cumsum([features * units, units * outputs, units]))
    return Layers(first.reshape(features, units), second.reshape(units, outputs), *biases)


def fitted_layers(inputs: Floats, labels: NDArray[np.int64], units: int, seed: int) -> Layers:
    """Rectified units, then a score for each label from 0 up, with the least cross-entropy."""
    random, features, outputs = np.random.RandomState(seed), inputs.shape[1], labels.max() + 1
    weight_count = units * (features + outputs)
    flat, gradient, momentum, squares = np.zeros((4, weight_count + units + outputs), np.float32)
    layers, slopes = (_views(array, features, units, outputs) for array in (flat, gradient))
    for weights, biases in zip(layers[:2], layers[2:], strict=True):
        reach = np.sqrt(6 / sum(weights.shape))
        weights[:] = random.uniform(-reach, reach, weights.shape)
        biases[:] = random.uniform(-reach, reach, biases.shape)
    for step, rows in enumerate(_batches(len(inputs), random), 1):
        _backpropagate(layers, inputs[rows], labels[rows], slopes)
        gradient[:weight_count] += _PENALTY * flat[:weight_count]
        gradient /= len(rows)
        momentum += (1 - _MOMENTUM) * (gradient + _NEGLIGIBLE - momentum)
        squares += (1 - _SMOOTHING) * (gradient * gradient - squares)
        rate = _LEARNING_RATE * (1 - _SMOOTHING**step) ** 0.5 / (1 - _MOMENTUM**step)
        flat -= rate * momentum / (np.sqrt(squares) + _EPSILON)
    return _views(flat.astype(np.float64), features, units, outputs)


def _batches(count: int, random: np.random.RandomState) -> Iterator[NDArray[np.int64]]:
    order = np.arange(count)
    for _ in range(max(_EPOCHS, math.ceil(_FEWEST_STEPS * _BATCH / max(count, _BATCH)))):
        order = order[random.permutation(count)]
        yield from (order[first : first + _BATCH] for first in range(0, count, _BATCH))


def _backpropagate(layers: Layers, inputs: Floats, labels: NDArray[np.int64], out: Layers) -> None:
    """The gradient of the summed cross-entropy."""
    units = np.maximum(inputs @ layers.first + layers.unit_biases, 0)
    scores = layers.second.T @ units.T + layers.output_biases[:, None]
    errors = np.exp(np.maximum(scores - scores.max(axis=0), -30))
    errors /= errors.sum(axis=0)
    errors[labels, np.arange(len(labels))] -= 1
    unit_errors = (errors.T @ layers.second.T) * (units > 0)
    out.first[:], out.unit_biases[:] = inputs.T @ unit_errors, unit_errors.sum(axis=0)
    out.second[:], out.output_biases[:] = units.T @ errors.T, errors.sum(axis=1)

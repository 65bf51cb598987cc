"""The board's own code, compiled, so that the host gets the same numbers quickly."""

import inspect
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from wristlab.compiling import compiled
from wristlink import board_model, features
from wristlink.board_model import Model, run_network
from wristlink.features import describe_gesture, describe_window
from wristlink.recognition import Recogniser

Integers = NDArray[np.int64]

for module in (features, board_model):
    for _, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__:
            register_jitable(no_cfunc_wrapper=True, error_model="numpy")(function)


def _kernels(source_digest: int) -> tuple[Any, Any, Any]:
    """Numba's cache notices a change in a closure, but not in another file."""

    @compiled()
    def of_windows(ring: Any, firsts: Any, lengths: Any, work: Any, out: Any) -> int:
        for n in range(len(firsts)):
            describe_window(ring, firsts[n], lengths[n], work, out[n])
        return source_digest

    @compiled()
    def of_gestures(ring: Any, firsts: Any, lengths: Any, work: Any, out: Any) -> int:
        for n in range(len(firsts)):
            describe_gesture(ring, firsts[n], lengths[n], work, out[n])
        return source_digest

    @compiled()
    def score(model: Any, layers: Any, rows: Any, units: Any, out: Any) -> int:
        for n in range(len(rows)):
            run_network(model, layers, rows[n], units, out[n])
        return source_digest

    return of_windows, of_gestures, score


_SOURCE = inspect.getsource(features) + inspect.getsource(board_model)
_of_windows, _of_gestures, _score = _kernels(zlib.crc32(_SOURCE.encode()))


def described(examples: Sequence[Integers] | Integers, *, are_gestures: bool) -> Integers:
    """A row of features for each example, which is an array of samples."""
    count = features.GESTURE_FEATURES if are_gestures else features.WINDOW_FEATURES
    out = np.zeros((len(examples), count), np.int64)
    if len(examples):
        lengths = np.array([len(rows) for rows in examples], np.int64)
        ring = np.concatenate(examples, dtype=np.int64).ravel()
        work = np.zeros((features.SIGNALS, features.MAX_ROWS), np.int64)
        describe = _of_gestures if are_gestures else _of_windows
        describe(ring, np.cumsum(lengths) - lengths, lengths, work, out)
    return out


class _Arrays(NamedTuple):
    """What `run_network` reads of a model, in types that Numba knows."""

    scaling: Integers
    biases: Integers
    shift: int


@lru_cache(maxsize=8)
def _as_arrays(model: Model) -> tuple[_Arrays, tuple[Integers, ...]]:
    """With its layers, each as one page."""
    first_size = model.units * model.features
    layers = ((0, model.units, model.features), (first_size, model.outputs, model.units))
    return (
        _Arrays(np.array(model.scaling, np.int64), np.array(model.biases, np.int64), model.shift),
        tuple(np.array([[w for page in model.pages(*n) for w in page]], np.int64) for n in layers),
    )


def scored(model: Model, rows: Integers) -> Integers:
    """A row of scores for each row of features."""
    out, units = np.zeros((len(rows), model.outputs), np.int64), np.zeros(model.units, np.int64)
    _score(*_as_arrays(model), rows.copy(), units, out)
    return out


class QuickRecogniser(Recogniser):
    def judge(self, first: int, rows: int) -> None:
        ring = np.array(self.ring, np.int64).reshape(-1, features.AXES)
        samples = ring.take(range(first, first + rows), axis=0, mode="wrap")
        found = described([samples], are_gestures=bool(self.model.is_for_gestures))
        self.scores = scored(self.model, found)[0].tolist()

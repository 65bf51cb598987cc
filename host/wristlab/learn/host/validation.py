"""Fit and score estimators with people, or failing that recordings, kept apart."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from wristlab.learn import saving
from wristlab.learn.folds import Split
from wristlab.learn.host.examples import Examples
from wristlab.learn.host.signals import Array
from wristlab.learn.parallel import in_parallel
from wristlab.learn.scores import HeldOut
from wristlab.recording import Recording

_TIMED_PREDICTIONS = 5


def fitted(estimator: Any, values: Array, labels: Array, groups: Array | None = None) -> Any:
    """A fitted copy. Steps that hold data out for themselves are told the groups."""
    estimator = clone(estimator)
    steps = estimator.steps if isinstance(estimator, Pipeline) else []
    takers = [f"{name}__groups" for name, step in steps if has_fit_parameter(step, "groups")]
    if has_fit_parameter(estimator, "groups"):
        takers.append("groups")
    return estimator.fit(values, labels, **dict.fromkeys(takers, groups))


@dataclass(frozen=True)
class Validation:
    """`extras` holds, for each fold, what `inspect` returned."""

    held_out: HeldOut
    prediction_ms: float
    model_bytes: int
    extras: list[Any]

    def summary(self) -> dict[str, Any]:
        costs = {"prediction_ms": self.prediction_ms, "model_bytes": self.model_bytes}
        return self.held_out.summary() | costs


Inspect = Callable[[Any, Examples, Array], Any]


def _run_fold(
    estimator: Any, examples: Examples, groups: Array, is_test: Array, inspect: Inspect | None
) -> tuple[Array, float, int, Any]:
    training, test = examples[~is_test], examples[is_test]
    model = fitted(estimator, training.values, training.labels, groups[~is_test])
    predicted, durations_ms = model.predict(test.values), []
    for _ in range(_TIMED_PREDICTIONS):
        started = time.perf_counter()
        model.predict(test.values[:1])
        durations_ms.append(1000 * (time.perf_counter() - started))
    extra = inspect(model, examples, is_test) if inspect else None
    return predicted, float(np.median(durations_ms)), len(saving.dumps(model)), extra


def cross_validate(
    estimator: Any,
    examples: Examples,
    split: Split,
    recordings: Sequence[Recording],
    label_set: str,
    *,
    on_fold: Callable[[float], object] = lambda _: None,
    dask: str | None = None,
    inspect: Inspect | None = None,
) -> Validation | None:
    """`split` has an entry for each example. None if no fold leaves two classes to train on."""
    groups, folds = np.array(split.groups), np.array(split.folds)
    tests = [folds == n for n in np.unique(folds) if len(set(examples.labels[folds != n])) > 1]
    if not (split.unit and tests):
        return None
    results: list[Any] = []
    on_fold(0)
    jobs = ((estimator, examples, groups, is_test, inspect) for is_test in tests)
    for result in in_parallel(_run_fold, jobs, dask):
        results.append(result)
        on_fold(len(results) / len(tests))
    predicted, durations_ms, sizes, extras = zip(*results, strict=True)
    rows, classes = np.concatenate([np.flatnonzero(t) for t in tests]), np.unique(examples.labels)
    ids = np.array([recording.details.get("id", n) for n, recording in enumerate(recordings)])
    held_out = HeldOut(
        label_set, classes.tolist(), split.unit,
        np.searchsorted(classes, examples.labels[rows]),
        np.searchsorted(classes, np.concatenate(predicted)),
        groups[rows], folds[rows], ids[examples.recordings[rows]], examples.spans_s[rows],
    )  # fmt: skip
    return Validation(held_out, float(np.median(durations_ms)), int(np.mean(sizes)), list(extras))

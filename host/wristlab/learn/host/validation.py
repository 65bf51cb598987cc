"""Fit and score estimators with people, or failing that recordings, kept apart."""

import timeit
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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
_FEATURE_STEPS = 2  # a pipeline's "prepare" and "features"
_WINDOWS_AT_ONCE = 1000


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


class _Features(NamedTuple):
    """What the fitted steps `front` make of the examples, then of copies. `owners` are examples."""

    front: list[tuple[str, Any]]
    rows: Array
    owners: Array


def _shared_features(
    estimator: Any, examples: Examples, tests: list[Array]
) -> Iterator[tuple[_Features | None, list[Array]]]:
    """Features, and the folds that they serve, for each half of the folds.

    Their steps need no labels, and are fitted on the other half, which all these folds train on.
    So no fold's model has seen anything of the examples that it is scored on.
    """
    pipeline = getattr(estimator, "estimator", estimator)
    if not (isinstance(pipeline, Pipeline) and "prepare" in pipeline.named_steps):
        yield None, tests
        return
    windows, owners = examples.values, np.arange(len(examples))
    if pipeline is not estimator:
        windows, owners = estimator.with_copies(windows)
    for half in filter(None, (tests[: len(tests) // 2], tests[len(tests) // 2 :])):
        is_known = ~np.any(half, axis=0)
        front = clone(pipeline[:_FEATURE_STEPS]).fit(examples.values[is_known])
        parts = np.array_split(windows, len(windows) // _WINDOWS_AT_ONCE + 1)
        rows = np.vstack(list(in_parallel(front.transform, zip(parts), None)))
        yield _Features(front.steps, rows, owners), half


def _run_fold(
    estimator: Any,
    examples: Examples,
    groups: Array,
    is_test: Array,
    inspect: Inspect | None,
    features: _Features | None,
) -> tuple[Array, Any, Any]:
    if features:
        is_used = ~is_test[features.owners]
        owners, rest = features.owners[is_used], getattr(estimator, "estimator", estimator)
        rest = fitted(
            rest[_FEATURE_STEPS:], features.rows[is_used], examples.labels[owners], groups[owners]
        )
        predicted = rest.predict(features.rows[np.flatnonzero(is_test)])
        model = Pipeline(features.front + rest.steps)
    else:
        training = examples[~is_test]
        model = fitted(estimator, training.values, training.labels, groups[~is_test])
        predicted = model.predict(examples.values[is_test])
    return predicted, model, inspect(model, examples, is_test) if inspect else None


def _prediction_ms(model: Any, example: Array) -> float:
    return 1000 * float(
        np.median(
            timeit.repeat(lambda: model.predict(example), number=1, repeat=_TIMED_PREDICTIONS)
        )
    )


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
    for features, served in _shared_features(estimator, examples, tests):
        jobs = [(estimator, examples, groups, is_test, inspect, features) for is_test in served]
        for predicted, model, extra in in_parallel(_run_fold, jobs, dask):
            results.append((predicted, extra))
            on_fold(len(results) / len(tests))
            last_model = model
    predicted, extras = zip(*results, strict=True)
    rows, classes = np.concatenate([np.flatnonzero(t) for t in tests]), np.unique(examples.labels)
    ids = np.array([recording.details.get("id", n) for n, recording in enumerate(recordings)])
    held_out = HeldOut(
        label_set, classes.tolist(), split.unit,
        np.searchsorted(classes, examples.labels[rows]),
        np.searchsorted(classes, np.concatenate(predicted)),
        groups[rows], folds[rows], ids[examples.recordings[rows]], examples.spans_s[rows],
    )  # fmt: skip
    costs = _prediction_ms(last_model, examples.values[:1]), len(saving.dumps(last_model))
    return Validation(held_out, *costs, list(extras))

"""An evolutionary search over an estimator's settings, inside its training data."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from scipy.optimize import differential_evolution
from sklearn.base import BaseEstimator, ClassifierMixin, clone

from wristlab.learn.folds import inner_folds
from wristlab.learn.host.signals import Array
from wristlab.learn.host.validation import fitted


class Tuned(ClassifierMixin, BaseEstimator):
    """`space` gives each setting's choices in order. The defaults win unless they are beaten."""

    def __init__(
        self, estimator: Any, space: Mapping[str, Sequence[Any]], budget_s: float, seed: int = 0
    ) -> None:
        self.estimator, self.space, self.budget_s, self.seed = estimator, space, budget_s, seed

    def fit(self, features: Array, labels: Array, groups: Array | None = None) -> Self:
        deadline, folds = time.monotonic() + self.budget_s, inner_folds(labels, groups, 3)
        errors: dict[tuple[Any, ...], float] = {}

        def mistakes(candidate: Any, is_test: Array) -> int:
            others = None if groups is None else groups[~is_test]
            model = fitted(candidate, features[~is_test], labels[~is_test], others)
            return int((model.predict(features[is_test]) != labels[is_test]).sum())

        def error(genes: Sequence[float]) -> float:
            if errors and time.monotonic() > deadline:
                raise TimeoutError
            pairs = zip(self.space.items(), genes, strict=False)
            settings = tuple((name, choices[round(gene)]) for (name, choices), gene in pairs)
            if settings not in errors:
                candidate = clone(self.estimator).set_params(**dict(settings))
                wrong = sum(mistakes(candidate, folds == fold) for fold in np.unique(folds))
                errors[settings] = wrong / len(labels)
            return errors[settings]

        error([])
        bounds = [(0, len(choices) - 1) for choices in self.space.values()]
        with contextlib.suppress(TimeoutError):
            differential_evolution(
                error, bounds, maxiter=30, popsize=4, tol=0, polish=False, seed=self.seed,
                integrality=True,
            )  # fmt: skip
        self.settings_, self.tried_ = dict(min(errors, key=errors.__getitem__)), len(errors)
        best = clone(self.estimator).set_params(**self.settings_)
        self.estimator_ = fitted(best, features, labels, groups)
        self.classes_ = self.estimator_.classes_
        return self

    def predict(self, features: Array) -> Array:
        return np.asarray(self.estimator_.predict(features))

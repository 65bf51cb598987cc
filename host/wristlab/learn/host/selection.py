"""Choose features by mutual information, or by how well naive Bayes does with them.

Naive Bayes adds one term for each feature, so the terms are computed once, and a subset costs only
a sum.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.feature_selection import mutual_info_classif

from wristlab.errors import TrainingError
from wristlab.learn.folds import inner_folds
from wristlab.learn.host.signals import Array

METHODS = ("mutual-information", "exhaustive", "sequential")
MAX_EXHAUSTIVE = 18
_LISTED_SUBSETS = 10
_MAX_SCORED_ROWS = 2000
_VALUES_AT_ONCE = 4_000_000


class BayesTerms:
    """Log likelihoods of held-out rows, by feature (the prior last), row and class."""

    def __init__(self, features: Array, labels: Array, tests: Sequence[Array]) -> None:
        classes, numbers = np.unique(labels, return_inverse=True)
        floor = 1e-9 * features.var(axis=0) + 1e-30
        parts, truth = [], []
        for is_test in tests:
            rows = np.flatnonzero(is_test)[:: max(1, sum(map(np.sum, tests)) // _MAX_SCORED_ROWS)]
            terms = np.zeros((features.shape[1] + 1, len(rows), len(classes)))
            for number in range(len(classes)):
                own = features[~is_test & (numbers == number)]
                terms[-1, :, number] = np.log(len(own)) if len(own) > 1 else -1e30
                if len(own) > 1:
                    variances = own.var(axis=0, ddof=1) + floor
                    squares = (features[rows] - own.mean(axis=0)) ** 2 / variances
                    terms[:-1, :, number] = -(squares + np.log(variances)).T / 2
            parts.append(terms)
            truth.append(numbers[rows])
        self._terms, self._truth = np.concatenate(parts, axis=1), np.concatenate(truth)

    def _accuracy(self, totals: Array) -> Array:
        return np.asarray((totals.argmax(-1) == self._truth).mean(-1))

    def every_subset(self) -> Array:
        """Accuracy by bit mask, the first feature being the lowest bit."""
        count, prior = len(self._terms) - 1, self._terms[-1]
        masks = np.arange(1 << count)[:, None] >> np.arange(count) & 1
        blocks = np.array_split(masks, len(masks) * prior.size // _VALUES_AT_ONCE + 1)
        scores = np.concatenate(
            [self._accuracy(np.tensordot(b * 1.0, self._terms[:-1], 1) + prior) for b in blocks]
        )
        scores[0] = 0
        return scores

    def forward(self, count: int) -> list[tuple[float, list[int]]]:
        """Add the feature that helps most, `count` times. Gives each subset on the way."""
        total, path, chosen = self._terms[-1], [], list[int]()
        for _ in range(count):
            scores = np.array([self._accuracy(total + term) for term in self._terms[:-1]])
            scores[chosen] = -1
            chosen = [*chosen, int(scores.argmax())]
            total = total + self._terms[chosen[-1]]
            path.append((float(scores.max()), sorted(chosen)))
        return path


class Select(TransformerMixin, BaseEstimator):
    """`subsets_` lists the best subsets as (score, columns), and the first is kept.

    `count` is the most features to keep. Given more, the exhaustive search takes the `count` with
    the most mutual information and tries every subset of those.
    """

    def __init__(self, method: str = "sequential", count: int = 15, seed: int = 0) -> None:
        self.method, self.count, self.seed = method, count, seed

    def fit(self, features: Array, labels: Array, groups: Array | None = None) -> Self:
        count, folds = min(self.count, features.shape[1]), inner_folds(labels, groups, 3)
        tests = [folds == fold for fold in np.unique(folds)]
        if self.method == "sequential":
            path = BayesTerms(features, labels, tests).forward(count)
            self.subsets_ = sorted(path, key=lambda item: -item[0])[:_LISTED_SUBSETS]
            return self
        step = max(1, len(labels) // _MAX_SCORED_ROWS)
        shared = mutual_info_classif(features[::step], labels[::step], random_state=self.seed)
        best = np.sort(np.argsort(-shared, kind="stable")[:count])
        if self.method == "mutual-information":
            self.subsets_ = [(float(shared[best].mean()), best.tolist())]
            return self
        if count > MAX_EXHAUSTIVE:
            raise TrainingError(
                f"Every subset of over {MAX_EXHAUSTIVE} takes too long: use sequential."
            )
        scores = BayesTerms(features[:, best], labels, tests).every_subset()
        masks = np.lexsort((np.bitwise_count(np.arange(len(scores))), -scores))[:_LISTED_SUBSETS]
        self.subsets_ = [
            (float(scores[mask]), best[mask >> np.arange(count) & 1 > 0].tolist())
            for mask in masks[masks > 0]
        ]
        return self

    def transform(self, features: Array) -> Array:
        return features[:, self.subsets_[0][1]]

    def get_feature_names_out(self, input_features: Any) -> Array:
        return np.asarray(input_features)[self.subsets_[0][1]]

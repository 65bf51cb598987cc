"""Algebraic Machine Learning as a scikit-learn classifier."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from wristlab.errors import TrainingError
from wristlab.learn.folds import inner_folds
from wristlab.learn.host.aml.boxes import LEVELS, embedded, holds, misses, sparse_round
from wristlab.learn.host.aml.rules import RATIO, RULES, Rule
from wristlab.learn.host.signals import Array

_NEGATIVES_PER_ROUND = 1000
_VALIDATION_FOLDS = 6
_K_MEANS_STEPS = 30
_SHARPNESS = 8


def level_edges(values: Array) -> Array:
    """Midpoints of one-dimensional k-means. Unused levels have infinite edges."""
    ordered, centres = np.sort(values), np.unique(values)
    if len(centres) > LEVELS:
        sums = np.append(0, np.cumsum(ordered, dtype=np.float64))
        centres = np.quantile(centres, (np.arange(LEVELS) + 0.5) / LEVELS)
        for _ in range(_K_MEANS_STEPS):
            inner = np.searchsorted(ordered, (centres[1:] + centres[:-1]) / 2)
            cuts = np.unique([0, *inner, len(ordered)])
            centres = np.diff(sums[cuts]) / np.diff(cuts)
    edges = (centres[1:] + centres[:-1]) / 2
    return np.pad(edges.astype(np.float64), (0, LEVELS - len(centres)), constant_values=np.inf)


def _held_back(labels: Array, groups: Array | None) -> Array:
    """The rows for fitting the rules. A class that the held people lack is split by time."""
    folds = inner_folds(labels, groups, _VALIDATION_FOLDS)
    is_held = folds == folds.max()  # the last fold is never the largest
    for label in np.unique(labels):
        if len(set(is_held[labels == label])) < 2:
            is_held[labels == label] = inner_folds(labels[labels == label], None, 4) == 2
    return np.asarray(is_held)


class AlgebraicClassifier(ClassifierMixin, BaseEstimator):
    """`contradictions_` counts negatives left out for having the same levels as a positive."""

    def __init__(self, rule: str = RATIO, rounds: int = 20, seed: int = 0) -> None:
        self.rule, self.rounds, self.seed = rule, rounds, seed

    def fit(self, features: Array, labels: Array, groups: Array | None = None) -> Self:
        if self.rule not in RULES or np.isnan(features).any():
            raise TrainingError(
                f"AML takes no missing values, and its rules are {', '.join(RULES)}."
            )
        self.classes_ = np.unique(labels)
        learnt = features[~self._held(labels, groups)]
        self.edges_ = np.array([level_edges(column) for column in learnt.T])
        self.training_ = self.validation_ = self._embed(features[:0]), labels[:0]
        self.atoms_ = [self.training_[0]] * len(self.classes_)
        return self.partial_fit(features, labels, groups)

    def partial_fit(self, features: Array, labels: Array, groups: Array | None = None) -> Self:
        """Drop the atoms that hold a new positive, run more rounds, and refit the rules."""
        if unknown := set(labels.tolist()) - set(self.classes_.tolist()):
            raise TrainingError(f"{min(unknown)!r} is a new class, so train a new model.")
        new, is_held = self._embed(features), self._held(labels, groups)
        self.validation_, (examples, labels) = (
            (np.vstack([old[0], new[rows]]), np.append(old[1], labels[rows]))
            for old, rows in ((self.validation_, is_held), (self.training_, ~is_held))
        )
        self.training_, self.contradictions_, self.rules_ = (examples, labels), 0, []
        judged, judged_labels = self.training_ if self.rule == RATIO else self.validation_
        random = np.random.default_rng([self.seed, len(labels)])
        for number, label in enumerate(self.classes_):
            positives, others = examples[labels == label], examples[labels != label]
            known = {row.tobytes() for row in positives}
            negatives = others[[row.tobytes() not in known for row in others]]
            self.contradictions_ += len(others) - len(negatives)
            if not (len(positives) and len(negatives) and label in judged_labels):
                raise TrainingError(f"AML cannot tell {str(label)!r} from the rest. Record more.")
            found = [self.atoms_[number][~holds(self.atoms_[number], positives).any(axis=1)]]
            for _ in range(self.rounds):
                drawn = negatives[random.permutation(len(negatives))[:_NEGATIVES_PER_ROUND]]
                found.append(sparse_round(drawn, positives, random))
            atoms = np.array(list({box.tobytes(): box for box in np.vstack(found)}.values()))
            counts, is_own = misses(atoms, judged), judged_labels == label
            self.atoms_[number] = atoms
            self.rules_.append(Rule(np.sort(counts[is_own]), np.sort(counts[~is_own]), len(atoms)))
        return self

    def _held(self, labels: Array, groups: Array | None) -> Array:
        return np.zeros(len(labels), bool) if self.rule == RATIO else _held_back(labels, groups)

    def _embed(self, features: Array) -> Array:
        pairs = zip(self.edges_, features.T, strict=True)
        return embedded(np.column_stack([np.searchsorted(*pair) for pair in pairs]))

    def _scores(self, features: Array, rule: str) -> Array:
        examples, pairs = self._embed(features), zip(self.rules_, self.atoms_, strict=True)
        return np.column_stack([own.score(rule, misses(atoms, examples)) for own, atoms in pairs])

    def predict(self, features: Array) -> Array:
        return self.classes_[self._scores(features, self.rule).argmax(axis=1)]

    def predict_proba(self, features: Array) -> Array:
        """From the ratios, or else the pointwise rule's confidences, scaled to add up to 1."""
        if self.rule == RATIO:
            scores = np.exp(_SHARPNESS * self._scores(features, RATIO).clip(-10))
        else:
            scores = self._scores(features, "PTP")
        return np.asarray(scores / scores.sum(axis=1, keepdims=True))

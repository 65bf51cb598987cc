"""The default learner for gestures and for their wearers. It needs no torch."""

import itertools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler, normalize

from wristlab.learn.host.convolutions import RandomConvolutions
from wristlab.learn.host.gestures.shaping import LOOSE, SNUG, TIGHT, Scale, Shape, varied
from wristlab.learn.host.signals import Array
from wristlab.learn.other_movement import other_movement

EMBEDDING_SIZE = 128
_LENGTH = 96
_TRAINING_ROWS, _MAX_COPIES = 4000, 12
_OTHER_MOVEMENT_SHARE = 0.15
_SHARPNESS = 8


class GestureRecogniser(ClassifierMixin, BaseEstimator):
    """Random convolutions and ridge regression, on gestures and varied copies of them.

    `scores` are near 1 for an example's class, and near 0 for every class on other movement.
    """

    # The margins of the cuts that it judges. Models of format 1 store none.
    margins_: Sequence[float] = (TIGHT, LOOSE)

    def __init__(
        self,
        channels: Sequence[str],
        rate_hz: float,
        task: str = "gesture",
        kernels: int = 2400,
        penalty: float = 0.3,
        seed: int = 0,
    ) -> None:
        self.channels, self.rate_hz, self.task = channels, rate_hz, task
        self.kernels, self.penalty, self.seed = kernels, penalty, seed

    def fit(self, gestures: Sequence[Array], labels: Array) -> Self:
        random, is_who = np.random.default_rng(self.seed), self.task == "wearer"
        # A tight cut loses slow starts and ends, which often tell two gestures apart.
        views = self._views(gestures, (TIGHT if is_who else SNUG, LOOSE))
        self.margins_ = (TIGHT, LOOSE) if is_who else (LOOSE,)
        self.classes_, numbers = np.unique(labels, return_inverse=True)
        sources = itertools.cycle(views if is_who else views[1:])
        copies = min(_TRAINING_ROWS // len(labels), _MAX_COPIES)
        # How someone holds and paces the hand is what tells them apart, so vary that less.
        strength = 0.3 if is_who else 0.7
        rows = views + [
            varied(next(sources), self.channels, strength, random) for _ in range(copies)
        ]
        # Copies would otherwise outweigh the penalty.
        penalty = self.penalty if is_who else self.penalty * len(rows) / 2
        targets = np.tile(np.eye(len(self.classes_))[numbers], (len(rows), 1))
        if not is_who:
            rows.append(
                other_movement(
                    np.vstack(views), int(_OTHER_MOVEMENT_SHARE * len(targets)) + 1, random
                )
            )
            targets = np.pad(targets, ((0, len(rows[-1])), (0, 0)))
        kinds = ["both"] if is_who else ["both", "path"]
        parts = [
            make_pipeline(
                Scale(self.channels, kind),
                RandomConvolutions(self.kernels // len(kinds), local_share=0.5, seed=self.seed + n),
            )
            for n, kind in enumerate(kinds)
        ]
        self.features_ = make_pipeline(make_union(*parts), StandardScaler())
        features = self.features_.fit_transform(np.concatenate(rows))
        ridge = Ridge(penalty * features.shape[1]).fit(features, targets)
        self.weights_, self.offsets_ = ridge.coef_.T, ridge.intercept_
        size = min(max(EMBEDDING_SIZE - len(self.classes_), 1), *features.shape)
        components = PCA(size, svd_solver="randomized", iterated_power=1, random_state=self.seed)
        self.components_ = components.fit(features[:1000]).components_.T
        return self

    def _views(self, gestures: Sequence[Array], margins: Sequence[float]) -> list[Array]:
        """Where a gesture begins is uncertain, so each is learnt cut both tightly and loosely."""
        shapes = (Shape(self.channels, self.rate_hz, _LENGTH, margin) for margin in margins)
        return [shape.transform(gestures) for shape in shapes]

    def _features(self, gestures: Sequence[Array]) -> Any:
        views = self._views(gestures, self.margins_)
        return np.mean(np.split(self.features_.transform(np.vstack(views)), len(views)), axis=0)

    def scores(self, gestures: Sequence[Array]) -> Array:
        return np.asarray(self._features(gestures) @ self.weights_ + self.offsets_)

    def embed(self, gestures: Sequence[Array]) -> Array:
        """The scores, and the main directions of the features, which also suit new classes."""
        features = self._features(gestures)
        scores = features @ self.weights_ + self.offsets_
        return np.hstack([scores, normalize(features @ self.components_)])

    def predict_proba(self, gestures: Sequence[Array]) -> Array:
        return np.asarray(softmax(_SHARPNESS * self.scores(gestures), axis=1))

    def predict(self, gestures: Sequence[Array]) -> Array:
        return self.classes_[self.scores(gestures).argmax(1)]

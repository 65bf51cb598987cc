"""The host learners by name, each as one scikit-learn estimator that takes raw windows."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from wristlab.errors import TrainingError
from wristlab.learn.host import features, preparing, selection
from wristlab.learn.host.aml.classifier import AlgebraicClassifier
from wristlab.learn.host.aml.rules import RULES
from wristlab.learn.host.convolutions import LinearModel, RandomConvolutions
from wristlab.learn.host.deep.network import RECURRENT, Network
from wristlab.learn.host.gestures.recogniser import GestureRecogniser
from wristlab.learn.host.signals import Array, turned
from wristlab.learn.host.tuning import Tuned
from wristlab.learn.host.validation import fitted
from wristlab.learn.options import BOARD, CONVOLUTIONS, SENSOR_TREE, TrainingOptions

_ELSEWHERE = {"activity": (SENSOR_TREE, BOARD), "gesture": (BOARD,)}
DISTANCES = ("euclidean", "cityblock", "chebyshev", "cosine", "correlation", "mahalanobis")
_COPY_ROWS, _MAX_COPIES, _TURN_DEG = 12_000, 3, 12


class Neighbours(ClassifierMixin, BaseEstimator):
    """kNN that takes Mahalanobis's covariance from its training data."""

    def __init__(self, k: int = 5, distance: str = "euclidean") -> None:
        self.k, self.distance = k, distance

    def fit(self, rows: Array, labels: Array) -> Self:
        if self.distance not in DISTANCES:
            raise TrainingError(f"The distances are {', '.join(DISTANCES)}.")
        self.whitening_ = np.eye(rows.shape[1])
        if self.distance == "mahalanobis":
            variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(rows.T)))
            self.whitening_ = axes / np.sqrt(np.abs(variances) + 1e-6 * variances.max())
        metric = self.distance.replace("mahalanobis", "euclidean")
        self.search_ = KNeighborsClassifier(
            min(self.k, len(rows)), algorithm="brute", metric=metric
        )
        self.classes_ = self.search_.fit(rows @ self.whitening_, labels).classes_
        return self

    def predict_proba(self, rows: Array) -> Array:
        return np.asarray(self.search_.predict_proba(rows @ self.whitening_))

    def predict(self, rows: Array) -> Array:
        return self.classes_[self.predict_proba(rows).argmax(axis=1)]


class Reduce(TransformerMixin, BaseEstimator):
    """PCA or LDA, with as many of `count` directions as the data allows."""

    def __init__(self, method: str = "pca", count: int = 15) -> None:
        self.method, self.count = method, count

    def fit(self, rows: Array, labels: Array) -> Self:
        count = min(self.count, *rows.shape)
        self.projection_: Any = PCA(count, random_state=0)
        if self.method == "lda":
            count = min(count, len(set(labels)) - 1)
            self.projection_ = LinearDiscriminantAnalysis("eigen", 0.1, n_components=count)
        self.projection_.fit(rows, labels)
        return self

    def transform(self, rows: Array) -> Array:
        return np.asarray(self.projection_.transform(rows))


class WithCopies(ClassifierMixin, BaseEstimator):
    """Also trains on copies of the windows, as if worn at other angles."""

    def __init__(self, estimator: Any, channels: Sequence[str], seed: int = 0) -> None:
        self.estimator, self.channels, self.seed = estimator, channels, seed

    def with_copies(self, windows: Array) -> tuple[Array, Array]:
        """The windows and then their copies, and the window that each comes from."""
        random, count = np.random.default_rng(self.seed), len(windows)
        copied = random.permutation(_MAX_COPIES * count)[:_COPY_ROWS] % count
        windows = np.concatenate(
            [windows, turned(windows[copied], self.channels, _TURN_DEG, random)]
        )
        return windows, np.append(np.arange(count), copied)

    def fit(self, windows: Array, labels: Array, groups: Array | None = None) -> Self:
        windows, rows = self.with_copies(windows)
        groups = None if groups is None else groups[rows]
        self.estimator_ = fitted(self.estimator, windows, labels[rows], groups)
        self.classes_ = self.estimator_.classes_
        return self

    def predict(self, windows: Array) -> Array:
        return np.asarray(self.estimator_.predict(windows))


_POWERS = tuple(10 ** (n / 2) for n in range(-4, 5))
_LEAVES = (1, 2, 4, 8, 16)
# Each classifier of features, and the settings that --tune may choose.
_CLASSIFIERS: dict[str, tuple[Any, dict[str, Sequence[Any]]]] = {
    "centroid": (NearestCentroid(), {"metric": ("euclidean", "manhattan")}),
    "knn": (Neighbours(), {"k": (1, 3, 5, 9, 15, 25), "distance": DISTANCES}),
    "bayes": (GaussianNB(var_smoothing=1e-4), {"var_smoothing": (1e-9, 1e-6, 1e-4, 0.01, 0.1)}),
    "tree": (
        DecisionTreeClassifier(),
        {"min_samples_leaf": _LEAVES, "max_depth": (4, 8, 16, None)},
    ),
    "svm": (SVC(C=3), {"C": _POWERS, "gamma": (1e-4, 1e-3, "scale", 0.01, 0.1)}),
    "forest": (
        RandomForestClassifier(class_weight="balanced"),
        {"min_samples_leaf": _LEAVES, "max_features": ("log2", "sqrt", 0.2)},
    ),
    CONVOLUTIONS: (LinearModel(), {"penalty": _POWERS}),
    "aml": (AlgebraicClassifier(), {"rule": RULES, "rounds": (10, 30)}),
}
ACTIVITY_LEARNERS = (*_CLASSIFIERS, "resnet")
GESTURE_LEARNERS = (CONVOLUTIONS, *RECURRENT)
_LEARNT_FEATURES = ("codebook", "samples", CONVOLUTIONS, "resnet")


def make_learner(
    name: str, channels: Sequence[str], rate_hz: float, options: TrainingOptions | None = None
) -> Any:
    """An unfitted scikit-learn estimator of a host learner.

    Args:
        name: As for `wristlab train --learner`.
        channels: The names of the last axis of its input, whose values are in g and dps.
        rate_hz: The rate of its input.
        options: The task, the features and the learner's settings.

    For activities it takes an array (windows, samples, channels), and otherwise a list of gestures.
    Raises TrainingError for an unknown learner, feature or setting.
    """
    options, channels = options or TrainingOptions(), list(channels)
    is_activity = options.task == "activity"
    if name not in (known := ACTIVITY_LEARNERS if is_activity else GESTURE_LEARNERS):
        listed = ", ".join([*_ELSEWHERE.get(options.task, ()), *known])
        raise TrainingError(f"The learners for --task {options.task} are {listed}, not {name!r}.")
    if name in ("resnet", *RECURRENT):
        network = Network(name, channels, rate_hz, options.task)
        return _configured(network, {"epochs": (5, 20, 60)}, options)
    if not is_activity:
        recogniser = GestureRecogniser(channels, rate_hz, options.task)
        return _configured(recogniser, {"penalty": _POWERS}, options)
    steps = [*_feature_steps(name, channels, rate_hz, options), ("scale", StandardScaler())]
    if options.select:
        steps.append(("select", selection.Select(*_counted(options.select, selection.METHODS))))
    if options.reduce:
        steps.append(("reduce", Reduce(*_counted(options.reduce, ("pca", "lda")))))
    pipeline = Pipeline([*steps, ("learner", _configured(*_CLASSIFIERS[name], options))])
    has_copies = name == CONVOLUTIONS if options.augment is None else options.augment
    return WithCopies(pipeline, channels, options.seed) if has_copies else pipeline


def _feature_steps(
    learner: str, channels: list[str], rate_hz: float, options: TrainingOptions
) -> list[tuple[str, Any]]:
    usual = ("standard", CONVOLUTIONS) if learner == CONVOLUTIONS else ("standard",)
    names = options.features or usual
    steps = preparing.STEPS if options.prepare is None else options.prepare
    handmade = [name for name in names if name not in _LEARNT_FEATURES]
    if unknown := sorted(
        set(handmade) - {*features.SETS, *features.FEATURES, features.CORRELATION}
    ):
        sets = ", ".join([*features.SETS, *_LEARNT_FEATURES])
        raise TrainingError(
            f"{unknown[0]!r} is no host feature. The sets are {sets}; see docs/host.md."
        )
    if unknown := sorted(set(steps) - set(preparing.STEPS)):
        raise TrainingError(
            f"--prepare takes {', '.join(preparing.STEPS)} or none, not {unknown[0]!r}."
        )
    if "resnet" in names:
        if len(names) > 1:
            raise TrainingError("ResNet features cannot be mixed with others.")
        return [("features", Network("resnet", channels, rate_hz, seed=options.seed))]
    makers = {
        "codebook": features.Codebook(seed=options.seed),
        "samples": features.Samples(),
        CONVOLUTIONS: RandomConvolutions(seed=options.seed),
    }
    parts = [(name, maker) for name, maker in makers.items() if name in names]
    if handmade:
        parts.append(("handmade", features.Handcrafted(rate_hz, handmade)))
    return [
        ("prepare", preparing.Prepare(channels, rate_hz, list(steps))),
        ("features", FeatureUnion(parts, verbose_feature_names_out=False)),
    ]


def _counted(text: str, methods: Sequence[str]) -> tuple[str, int]:
    method, _, count = text.partition(":")
    if method not in methods or not (count or "1").isdecimal() or count.startswith("0"):
        raise TrainingError(f"Write {text!r} as METHOD[:COUNT], with one of {', '.join(methods)}.")
    return method, int(count or 15)


def _configured(estimator: Any, space: dict[str, Sequence[Any]], options: TrainingOptions) -> Any:
    known = estimator.get_params(deep=False)
    if unknown := sorted(options.settings.keys() - known.keys()):
        raise TrainingError(
            f"{type(estimator).__name__} has no setting {unknown[0]!r}, and --set must suit every "
            f"learner that is named. It has {', '.join(known)}."
        )
    seeds = {name: options.seed for name in ("seed", "random_state") if name in known}
    estimator = type(estimator)(**known | seeds | dict(options.settings))
    free = {name: list(choices) for name, choices in space.items() if name not in options.settings}
    return (
        Tuned(estimator, free, options.tune_s, options.seed)
        if options.tune_s and free
        else estimator
    )


def plain_classifier(name: str) -> Any:
    """The learner's last step with its defaults, or None if it has no separate one."""
    return clone(_CLASSIFIERS[name][0]) if name in _CLASSIFIERS else None


def innermost(estimator: Any) -> Any:
    """What a fitted `WithCopies` or `Tuned` wraps."""
    is_wrapper = isinstance(estimator, WithCopies | Tuned)
    return innermost(estimator.estimator_) if is_wrapper else estimator


def classify(estimator: Any, values: Array) -> tuple[Array, Array]:
    """Labels, and confidences from 0 to 1 that rank them but are not calibrated."""
    estimator = innermost(estimator)
    if isinstance(estimator, Pipeline):
        return classify(estimator[-1], estimator[:-1].transform(values))
    labels = estimator.predict(values)
    if isinstance(estimator, NearestCentroid):
        shares = softmax(-cdist(values, estimator.centroids_), axis=1)
    elif isinstance(estimator, SVC):
        margins = estimator.decision_function(values)
        shares = softmax(2 * (np.c_[-margins, margins] if margins.ndim == 1 else margins), axis=1)
    else:
        shares = estimator.predict_proba(values)
    return labels, shares[np.arange(len(labels)), np.searchsorted(estimator.classes_, labels)]

"""The host's learners, feature selection and feature speed on public data.

python tools/benchmark_host.py [DATA SET ... resnet aml short report tsfel]
"""

import sys
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid
from sklearn.tree import DecisionTreeClassifier

import datasets
from wristlab.learn.host.features import Handcrafted
from wristlab.learn.host.learners import make_learner
from wristlab.learn.host.selection import BayesTerms, Select
from wristlab.learn.host.signals import Array
from wristlab.learn.host.validation import fitted
from wristlab.learn.parallel import in_parallel
from wristlab.learn.scores import confusion, metrics
from wristlab.recording import Recording

# Protocol, window and hop in rows, and the target in percent.
SETS = {
    "hapt": ("split", 128, 64, 97),
    "motionsense": ("five groups", 128, 128, 95.5),
    "watch_exercises": ("leave one out", 200, 100, 89),
    "daily_sports": ("leave one out", 125, 125, 78),
}
REPORT_FEATURES = ("fft_rms", "std", "median", "mean_deviation", "skewness")
# Ours and TSFEL's, with the factor between the two definitions for windows of 128.
SHARED_FEATURES = {
    "minimum": ("calc_min", 1), "maximum": ("calc_max", 1), "mean": ("calc_mean", 1),
    "median": ("calc_median", 1), "std": ("calc_std", (128 / 127) ** 0.5),
    "variance": ("calc_var", 128 / 127), "rms": ("rms", 1), "skewness": ("skewness", 1),
    "interquartile_range": ("interq_range", 1), "range": ("pk_pk_distance", 1),
    "mean_deviation": ("mean_abs_deviation", 1),
}  # fmt: skip


def score(
    title: str, data: Sequence[Recording], name: str, learners: Sequence[str], window_s: float = 0
) -> None:
    protocol, length, hop, _ = SETS[name]
    if window_s:
        length = hop = round(window_s * data[0].rate_hz)

    def run(learner: str, training: list[Recording], test: list[Recording]) -> tuple[Any, ...]:
        (x, y), (test_x, test_y) = (
            datasets.stacked(part, length, hop) for part in (training, test)
        )
        groups = np.array([r.wearer for r in training for _ in datasets.windows(r, length, hop)])
        started = time.perf_counter()
        model = fitted(make_learner(learner, data[0].channels, data[0].rate_hz), x, y, groups)
        return test_y, model.predict(test_x), time.perf_counter() - started

    for learner in learners:
        results = in_parallel(partial(run, learner), datasets.folds(data, protocol), None)
        truths, predictions, seconds = zip(*results, strict=True)
        classes, truth = np.unique(np.concatenate(truths), return_inverse=True)
        predicted = np.searchsorted(classes, np.concatenate(predictions))
        found = metrics(confusion(truth, predicted, len(classes)))
        print(
            f"{title}, {len(truth)} windows, {learner}: {found['accuracy']:.2%}, mean class "
            f"{found['mean_class_accuracy']:.2%}, slowest fold {max(seconds):.0f} s"
        )


def public_set(name: str, learners: Sequence[str] = ("forest", "svm", "convolutions")) -> None:
    data = datasets.recordings(name, classes=6 if name == "hapt" else 99)
    score(f"{name} (target {SETS[name][3]})", data, name, learners)


def short_windows() -> None:
    for name in ("watch_exercises", "hapt", "motionsense"):
        data = datasets.recordings(name, classes=6 if name == "hapt" else 99)
        score(f"{name} at 1 s", data, name, ("forest", "aml"), window_s=1)


def aml() -> None:
    columns = [0, 1, 2, *range(6, 18)]
    channels = [f"accel{n}_{axis}" for n in range(5) for axis in "xyz"]
    data = datasets.recordings("daily_sports", columns, channels)
    score("daily_sports, five accelerometers", data, "daily_sports", ("forest", "aml"))


def fisher_plane(features: Array, labels: Array) -> Array:
    """The report's projection, which it fits on the test recordings too."""
    parts = [features[labels == label] for label in np.unique(labels)]
    offsets = np.array([part.mean(axis=0) for part in parts])
    offsets -= offsets.mean(axis=0)
    between = (offsets.T * [len(part) for part in parts]) @ offsets
    values, vectors = np.linalg.eig(np.linalg.solve(sum(np.cov(p.T) for p in parts), between))
    return np.asarray(features @ vectors[:, np.argsort(-values.real)[:2]].real)


def report() -> None:
    data = datasets.arrays("hci_gestures")
    guided = np.flatnonzero(data["session"] == 0)
    guided = guided[np.argsort(data["label"][guided], kind="stable")]
    labels, is_test = data["label"][guided], data["split"][guided] == 1
    truth = labels[is_test]

    def features(sensor: int, names: Sequence[str]) -> Array:
        columns, extractor = slice(3 * sensor - 3, 3 * sensor), Handcrafted(96, names)
        whole = (data["samples"][None, data["start"][n] : data["stop"][n], columns] for n in guided)
        return np.vstack([extractor.fit_transform(values) for values in whole])

    def row(title: str, x: Array) -> None:
        tree = DecisionTreeClassifier(min_samples_split=10, random_state=0)
        models = [
            m.fit(x[~is_test], labels[~is_test])
            for m in (NearestCentroid(), KNeighborsClassifier(1), tree)
        ]
        scores = [np.mean(models[0].predict(x[~is_test]) == truth)]
        scores += [model.score(x[is_test], truth) for model in models]
        scores.append(BayesTerms(x, labels, [is_test]).every_subset()[-1])
        print(f"{title:56}" + "".join(f"{100 * value:8.2f}" for value in scores))

    print(f"{'':56}" + "".join(f"{n:>8}" for n in ("script", "NCC", "kNN", "tree", "NB")))
    for sensor in range(1, 9):
        x = features(sensor, REPORT_FEATURES)
        started = time.perf_counter()
        scores = BayesTerms(x, labels, [is_test]).every_subset()
        wrapper_s, best = (
            time.perf_counter() - started,
            np.flatnonzero(scores.argmax() >> np.arange(15) & 1),
        )
        honest = Select("exhaustive").fit(x[~is_test], labels[~is_test]).subsets_[0][1]
        row(f"sensor {sensor}, chosen on the test set {best + 1}", x[:, best])
        row(f"  chosen without it {np.add(honest, 1)}", x[:, honest])
        if sensor == 3:
            row(
                f"  reduced; {(scores == 1).sum()} subsets reach 100",
                fisher_plane(x[:, best], labels),
            )
            row("  initial", features(3, (*REPORT_FEATURES[:3], "step_rms"))[:, 4:8])
    started = time.perf_counter()
    for mask in range(1, 1 << 15):
        chosen = x[:, mask >> np.arange(15) & 1 > 0]
        GaussianNB().fit(chosen[~is_test], labels[~is_test]).predict(chosen[is_test])
    loop_s = time.perf_counter() - started
    print(
        f"32,767 subsets: {wrapper_s:.2f} s; "
        f"scikit-learn loop {loop_s:.1f} s ({loop_s / wrapper_s:.0f} times)"
    )


def tsfel() -> None:
    """Needs `pip install tsfel`. Its functions are called directly, which is its fastest way."""
    from tsfel.feature_extraction import features

    windows = datasets.stacked(datasets.recordings("hapt")[:4], 128, 64)[0]
    started = time.perf_counter()
    ours = Handcrafted(50, list(SHARED_FEATURES)).fit_transform(windows)
    middle = time.perf_counter()
    pairs = [(getattr(features, name), factor) for name, factor in SHARED_FEATURES.values()]
    theirs = [[f(signal) * factor for signal in w.T for f, factor in pairs] for w in windows]
    ours_s, theirs_s = middle - started, time.perf_counter() - middle
    print(
        f"{len(pairs)} features of {len(windows)} windows: {ours_s:.3f} s; TSFEL {theirs_s:.2f} s "
        f"({theirs_s / ours_s:.0f} times); largest difference {np.abs(ours - theirs).max():.1e}"
    )


if __name__ == "__main__":
    parts: dict[str, Any] = {name: partial(public_set, name) for name in SETS}
    parts |= {
        "resnet": partial(public_set, "hapt", ["resnet"]),
        "aml": aml,
        "short": short_windows,
        "report": report,
        "tsfel": tsfel,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()

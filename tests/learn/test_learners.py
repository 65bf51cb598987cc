"""One suite for every host learner, and the steps that they share."""

import json
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import skops.io
from scipy import signal, stats
from sklearn.naive_bayes import GaussianNB

from movements import CHANNELS, SWINGS, movement, movements
from reference import needs_module
from wristlab.errors import FileError, TrainingError
from wristlab.learn.host import validation
from wristlab.learn.host.activity import ActivityProblem
from wristlab.learn.host.examples import Windowing
from wristlab.learn.host.features import FEATURES, Handcrafted
from wristlab.learn.host.learners import ACTIVITY_LEARNERS, DISTANCES, classify
from wristlab.learn.host.preparing import Prepare
from wristlab.learn.host.selection import BayesTerms, Select
from wristlab.learn.loading import load_model
from wristlab.learn.options import TrainingOptions, no_progress
from wristlab.recording import LabelRange, Recording
from wristlab.store import Workspace
from wristlab.workflows.training import evaluate, train

TORCH = needs_module("torch")
QUICK = {"resnet": {"epochs": 12}, "aml": {"rounds": 5}, "forest": {"n_estimators": 15}}
VARIANTS = [
    *(pytest.param(n, {}, marks=[TORCH] * (n == "resnet"), id=n) for n in ACTIVITY_LEARNERS),
    ("knn", {"features": ("lecture", "codebook"), "reduce": "pca:5", "windows": "changes"}),
    ("bayes", {"features": ("report",), "select": "exhaustive:6", "prepare": ()}),
    ("svm", {"select": "sequential:3", "reduce": "lda", "augment": True}),
    (
        "tree",
        {
            "features": ("samples", "std"),
            "channels": ("accel_x",),
            "select": "mutual-information:4",
            "tune_s": 0.01,
        },
    ),
    pytest.param("aml", {"features": ("resnet",)}, marks=[TORCH, pytest.mark.slow]),
]


def options_for(name, **changes):
    return TrainingOptions(learner=name, window_s=2, settings=QUICK.get(name, {}), **changes)


@pytest.fixture
def workspace(tmp_path):
    with Workspace(tmp_path / "workspace") as workspace:
        for recording in movements(seconds=12):
            workspace.add(recording)
        yield workspace


@pytest.mark.parametrize(("name", "changes"), VARIANTS)
def test_it_learns_and_loads_without_pickle(workspace, tmp_path, monkeypatch, name, changes):
    record = train(workspace, tmp_path / "model", options_for(name, **changes))
    (score,) = record.description["scores"]
    assert score["held_out"] == "wearer" and score["accuracy"] > 0.75
    report = (record.folder / "report.html").read_text(encoding="utf-8")
    assert "PCA 1" in report and "Running freely" in report
    assert ("Best feature subsets" in report) == ("select" in changes)
    assert ("Tuning" in report) == ("tune_s" in changes)
    assert ("subsets" in record.description) == ("select" in changes)
    with zipfile.ZipFile(record.folder / "estimator.skops") as archive:
        assert json.loads(archive.read("schema.json"))
    for entry in ("load", "loads", "Unpickler"):
        monkeypatch.setattr(pickle, entry, None)
    model = load_model(record.folder)
    monkeypatch.undo()  # Numba's own cache of compiled code is a pickle
    for label in SWINGS:
        (result,) = model.predict(movement(label, "stranger", rate_hz=60), whole=True)
        assert result.label == label and 0 < result.confidence <= 1
    assert model.predict(movement("walk", "ana", seconds=1)) == []


@pytest.mark.parametrize(("name", "changes"), VARIANTS)
def test_no_test_row_reaches_a_fitted_step(monkeypatch, name, changes):
    """Whatever the held-out person's samples are, that fold's model gives the same answers."""
    changes = changes | {"tune_s": 1e-9} if "tune_s" in changes else changes
    recordings, answers, fit = movements(("ana", "bo"), seconds=8), [], validation._run_fold
    probe = ActivityProblem(
        recordings, options_for(name, channels=changes.get("channels", ()))
    ).examples.values

    def spy(estimator, examples, groups, is_test, *others):
        predicted, model, extra = fit(estimator, examples, groups, is_test, *others)
        if set(groups[~is_test]) == {"ana"}:
            answers.append(classify(model, probe)[1])
        return predicted, model, extra

    for factor in (1, -7):
        data = [replace(r, values=r.values * factor) if r.wearer == "bo" else r for r in recordings]
        problem = ActivityProblem(data, options_for(name, **changes | {"windows": "sliding"}))
        with monkeypatch.context() as patch:
            patch.setattr(validation, "_run_fold", spy)
            problem.validate(name, no_progress)
    assert len(answers) == 2 and np.array_equal(*answers)


@pytest.mark.parametrize("distance", DISTANCES)
def test_every_distance_works(distance):
    options = TrainingOptions(window_s=2, reduce="pca:4", settings={"distance": distance})
    result = ActivityProblem(movements(seconds=8), options).validate("knn", no_progress)
    assert result.summary()["accuracy"] > 0.75


@pytest.mark.slow
def test_learners_and_the_sensor_tree_are_compared_on_the_same_folds(workspace, tmp_path):
    options = TrainingOptions(learner="sensor-tree,bayes,knn", augment=False, window_s=2)
    scores = evaluate(workspace, options, report=tmp_path / "report.html")
    assert [score["learner"] for score in scores] == ["sensor-tree", "bayes", "knn"]
    assert all(s["groups"].keys() == {"ana", "bo", "cy"} and s["model_bytes"] for s in scores)
    assert "Decision boundaries" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_folds_run_on_a_dask_cluster(workspace):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(processes=False, **settings) as cluster:
        there = evaluate(workspace, options_for("knn", dask=cluster.scheduler_address))
        assert any(group.states for group in cluster.scheduler.task_prefixes.values())
    assert there[0]["confusion"] == evaluate(workspace, options_for("knn"))[0]["confusion"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"learner": "magic"}, "The learners for --task activity are sensor-tree, board, centroid"),
        ({"learner": "knn", "features": ("vibes",)}, "no host feature"),
        ({"learner": "knn", "settings": {"depth": 1}}, "no setting 'depth'"),
        ({"learner": "svm", "settings": {"C": "big"}}, "does not work"),
        ({"learner": "knn", "window_s": 60}, "shorter --window"),
        ({"learner": "knn", "channels": ("ppg",)}, "Not every recording has 'ppg'"),
        ({"select": "sequential"}, "host learners take --select"),
    ],
)
def test_mistakes_are_named(workspace, tmp_path, changes, message):
    with pytest.raises(TrainingError, match=message):
        train(workspace, tmp_path / "model", TrainingOptions(**changes))
    assert not (tmp_path / "model").exists()


def test_a_model_file_cannot_name_a_function(workspace, tmp_path):
    folder = train(workspace, tmp_path / "model", options_for("bayes")).folder
    for data in (skops.io.dumps([print]), b"rubbish"):
        (folder / "estimator.skops").write_bytes(data)
        with pytest.raises(FileError, match="Train the model again"):
            load_model(folder)


def test_features_equal_their_definitions():
    x = np.random.default_rng(0).normal(size=90).cumsum() % 3
    window = x[None, :, None]
    ours = dict(
        zip(FEATURES, Handcrafted(30, list(FEATURES)).fit_transform(window)[0], strict=True)
    )
    gaps_s = np.diff(signal.find_peaks(x, x.mean())[0]) / 30
    spectrum = np.abs(np.fft.fft(x))
    expected = {
        "std": x.std(ddof=1), "skewness": stats.skew(x), "kurtosis": stats.kurtosis(x) + 3,
        "moment5": stats.moment(x, 5), "interquartile_range": stats.iqr(x), "median": np.median(x),
        "fft_rms": np.sqrt(np.mean(spectrum[2:] ** 2)), "sdnn": gaps_s.std(ddof=1),
        "entropy": stats.entropy(spectrum[1:46] ** 2, base=2), "upper_peak_spacing": gaps_s.mean(),
        "rmssd": np.sqrt(np.mean(np.diff(gaps_s) ** 2)),
        "pnn50": np.mean(abs(np.diff(gaps_s)) > 0.05),
        "cepstrum1": np.fft.ifft(np.log(spectrum))[1].real,
    }  # fmt: skip
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert np.isfinite(Handcrafted(30, list(FEATURES)).fit_transform(np.ones((1, 4, 1)))).all()


def test_gravity_is_separated_and_missing_values_become_the_training_mean():
    windows = np.zeros((1, 300, 6))
    windows[0, :, 2] = 1 + 0.2 * np.cos(np.arange(300) * 2 * np.pi / 15)
    step = Prepare(CHANNELS, 30, ["gravity"]).fit(windows)
    signals = dict(zip(step.get_feature_names_out(), step.transform(windows)[0].T, strict=True))
    assert signals["accel_vertical"] == pytest.approx(windows[0, :, 2] - 1, abs=0.02)
    assert step.transform(np.full((1, 300, 6), np.nan))[0, :, 2] == pytest.approx(1)


def test_windows_take_the_majority_label_and_follow_events_and_changes():
    values = np.zeros((100, 1))
    values[40:48], values[50:57] = np.nan, np.nan
    labels = (LabelRange(0, 16, "a"), LabelRange(16, 63, "b"))
    examples = Windowing("sliding", 10, 0).examples(
        [Recording(values, ("v",), 1, labels=labels)], "activity"
    )
    assert list(zip(examples.spans_s[:, 0], examples.labels, strict=True)) == [
        (0, "a"), (10, "a"), (20, "b"), (30, "b"), (50, "b"),
    ]  # fmt: skip
    pulse = Recording(np.eye(100)[:, 70:71], ("v",), 1)
    assert Windowing("events", 10, 0).spans(pulse) == [(65, 75)]
    step = Recording((np.arange(100) >= 37)[:, None], ("v",), 1)
    assert any(abs(start - 37) <= 1 for start, _ in Windowing("changes", 20, 0).spans(step))


def test_the_wrappers_agree_with_a_plain_loop_and_find_the_useful_features():
    random = np.random.default_rng(0)
    labels, is_test = np.arange(1200) % 4, np.arange(1200) >= 1100
    x = random.normal(size=(1200, 4)) + 5 * np.c_[0 * labels, labels % 2, 0 * labels, labels // 2]
    for mask, score in enumerate(BayesTerms(x, labels, [is_test]).every_subset()[1:], 1):
        chosen = x[:, mask >> np.arange(4) & 1 > 0]
        plain = GaussianNB().fit(chosen[~is_test], labels[~is_test])
        assert score == pytest.approx(plain.score(chosen[is_test], labels[is_test]), abs=0.021)
    for method in ("mutual-information", "exhaustive", "sequential"):
        assert Select(method, 2).fit(x, labels).subsets_[0][1] == [1, 3]

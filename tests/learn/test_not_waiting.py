"""What spares a user the wait: kept features, shared features, and a model before its score."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from movements import CHANNELS, drawings, movement, movements
from rig.terminal import Terminal
from wristlab import mlc
from wristlab.compiling import NOTICE
from wristlab.dashboard.pages.teach import score_line
from wristlab.learn.host.activity import ActivityProblem
from wristlab.learn.host.features import Handcrafted
from wristlab.learn.host.validation import cross_validate
from wristlab.learn.loading import load_model
from wristlab.learn.models import read_description
from wristlab.learn.options import BOARD, SENSOR_TREE, TrainingOptions
from wristlab.learn.sensor_tree import copies, tables
from wristlab.learn.sensor_tree.pool import build_pool
from wristlab.learn.sensor_tree.trainer import train_sensor_tree
from wristlab.mlc import batch
from wristlab.mlc.envelope import proven_envelope
from wristlab.workflows.tidying import delete_model
from wristlab.workflows.training import train
from wristlab.workflows.virtual import demo_recordings
from wristlab.workflows.warming import Warming

QUICK = TrainingOptions(window_s=1)


def test_rough_features_are_nearly_the_chips():
    base = mlc.Program("ISM6HG256X", 60, 60, (), inputs=("accel", "gyro"))
    pool = build_pool(base, CHANNELS, QUICK, proven_envelope(base.device))
    excerpts = np.vstack([r.values for r in demo_recordings()])[:19_200].reshape(64, 300, 6)
    starts = np.arange(60, 241, 15)
    rough = batch.rough_features(pool, dict(zip(CHANNELS, excerpts.T, strict=True)), starts)
    exact = np.stack(
        [
            batch.feature_matrix(pool, dict(zip(CHANNELS, e.T, strict=True)), starts)
            for e in excerpts
        ],
        axis=1,
    ).reshape(rough.shape)
    errors = (rough - exact) / exact.std(axis=0)
    assert np.abs(errors).mean(axis=0).max() < 0.1 and np.abs(errors.mean(axis=0)).max() < 0.02


def test_only_a_new_recordings_features_are_computed_and_the_model_is_the_same(
    tmp_path, monkeypatch
):
    def script(recordings, folder):
        return train_sensor_tree(recordings, QUICK, estimate=False, cache_folder=folder).script

    known = movements(seconds=6)
    more = [movement("walk", "di", 6), *known]
    script(known, tmp_path)
    computed, own_windows, copied_windows = [], tables.own_windows, copies.copied_windows

    def watched(compute):
        def run(*arguments):
            table = compute(*arguments)
            computed.extend(table.recordings.tolist())
            return table

        return run

    monkeypatch.setattr(tables, "own_windows", watched(own_windows))
    monkeypatch.setattr(copies, "copied_windows", watched(copied_windows))
    with_cache, rows = script(more, tmp_path), list(computed)
    assert with_cache == script(more, None)
    assert 0 in rows and len(rows) < 0.25 * (len(computed) - len(rows))


@pytest.mark.parametrize("kept_bytes", [0, 100, -100])
def test_damaged_features_are_computed_again_and_erasing_removes_them(workspace, kept_bytes):
    first = train(workspace, workspace.folder / "one", QUICK)
    (path,) = workspace.cache_folder.iterdir()
    path.write_bytes(path.read_bytes()[:kept_bytes])
    assert train(workspace, workspace.folder / "two", QUICK).digest == first.digest
    workspace.erase([1])
    assert not workspace.cache_folder.exists()


def test_no_features_stay_of_a_recording_that_is_erased_during_training(workspace):
    train(workspace, workspace.folder / "model", QUICK, on_built=lambda _: workspace.erase([1]))
    assert not workspace.cache_folder.exists()


@pytest.mark.parametrize("learner", [SENSOR_TREE, BOARD, "bayes"])
def test_a_model_works_before_its_score_and_outlives_an_interruption(workspace, tmp_path, learner):
    def interrupt(record):
        raise KeyboardInterrupt

    folder, options = tmp_path / "model", replace(QUICK, learner=learner)
    with pytest.raises(KeyboardInterrupt):
        train(workspace, folder, options, on_built=interrupt)
    (early,) = workspace.models.all()
    assert early.description["scores"] == [] and "score follows" in early.description["advice"][0]
    assert load_model(folder).predict(movement("walk", "di"), whole=True)[0].label == "walk"
    built = []
    scored = train(workspace, folder, options, on_built=built.append)
    assert workspace.models.all() == [scored] and scored.id == built[0].id
    assert scored.digest == early.digest and read_description(folder)["accuracy"] > 0.9


def test_a_model_that_is_deleted_before_its_score_stays_deleted(workspace):
    folder = workspace.folder / "models" / "brief"
    train(workspace, folder, QUICK, on_built=lambda record: delete_model(workspace, record))
    assert not workspace.models.all() and not folder.exists()


@pytest.mark.parametrize("augment", [False, True])
def test_host_folds_share_features_but_learn_nothing_of_whom_they_score(monkeypatch, augment):
    wearers, counts, features = ("ana", "bo", "cy", "di", "ed"), [], Handcrafted._features
    monkeypatch.setattr(
        Handcrafted, "_features", lambda self, x: counts.append(len(x)) or features(self, x)
    )

    def model_without_ana(recordings):
        problem = ActivityProblem(recordings, replace(QUICK, augment=augment))
        validation = cross_validate(
            problem.learner("bayes"), problem.examples, problem.split, recordings, "activity",
            inspect=lambda model, _, is_test: is_test[0] and model[-1].theta_,
        )  # fmt: skip
        (means,) = (extra for extra in validation.extras if np.ndim(extra))
        return means, len(problem.examples) * (4 if augment else 1)

    recordings = movements(wearers, seconds=5)
    means, windows = model_without_ana(recordings)
    assert sum(counts) < 2.1 * windows
    changed = [replace(r, values=r.values * 3) if r.wearer == "ana" else r for r in recordings]
    np.testing.assert_array_equal(model_without_ana(changed)[0], means)


def test_training_for_a_bracelet_does_not_wait_for_the_hosts_libraries():
    script = """
import sys, wristlab.workflows.training, wristlab.learn.board.problem
import wristlab.learn.sensor_tree.packing
print([name for name in ("sklearn", "scipy.signal", "scipy.stats") if name in sys.modules])
from wristlab.learn import saving
saving.dumps([1])
print([name for name in ("torch", "dask") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"[]"] * 2


@pytest.mark.slow
def test_compiling_is_announced_once_and_can_be_done_beforehand(workspace, tmp_path, monkeypatch):
    for recording in drawings(["ana"], range(2)):
        workspace.add(replace(recording, labels=()).labelled(recording.labels[0].label, "gesture"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "compiled"))
    with Warming(SENSOR_TREE, "gesture") as warming:
        warming.wait_for("gesture")
    terminal = Terminal(tmp_path)
    gestures, activities = (
        ("--task", task, "--learner", BOARD) for task in ("gesture", "activity")
    )
    for options, notices in (((), 0), (gestures, 0), (activities, 1), (activities, 0)):
        done = terminal.attempt("train", *options)
        assert (done.returncode, done.stderr.count(NOTICE)) == (0, notices)


def test_train_pushes_before_it_scores(lab, tmp_path):
    bracelet = lab.virtual("LSM6DSOX")
    for recording in movements(seconds=6):
        lab.workspace.add(recording)
    places = ("--workspace", lab.workspace.folder, "--broker", lab.fleet.address)
    terminal, command = Terminal(tmp_path), ("train", *places, "--push", bracelet.id)
    assert "would run on the host" in terminal.error(*command, "--learner", "svm")
    wrote, runs, score, *_ = terminal.run(*command, "--window", 1).splitlines()
    assert "for the LSM6DSOX" in wrote and "accuracy" in score
    assert runs == f"{bracelet.id} runs model-1 (version 1)."


def test_a_lesson_says_that_the_score_follows_until_it_is_there(workspace, tmp_path):
    said = []

    def say(model):
        said.append(score_line(model.description))

    options = replace(QUICK, learner=BOARD)
    say(train(workspace, tmp_path / "model", options, on_built=say))
    assert "score follows" in said[0] and "of held-out takes rightly" in said[1]

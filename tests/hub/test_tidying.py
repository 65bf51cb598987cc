"""Classes, models and pairings from the command line, and what training picks."""

import json
import time
from dataclasses import replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from movements import SWINGS, movement, movements
from rig.network import eventually
from rig.terminal import Terminal
from wristlab.cli import app
from wristlab.cli.grouping import JOBS
from wristlab.colours import AXIS_COLOURS, PALETTE
from wristlab.errors import DeviceError, TrainingError, WorkspaceError
from wristlab.hub.capturing import start_capture
from wristlab.hub.doctor import examine
from wristlab.learn.options import TrainingOptions
from wristlab.recording import LabelRange
from wristlab.store import Workspace
from wristlab.workflows import teaching
from wristlab.workflows.day import spells
from wristlab.workflows.pushing import package_nothing, send
from wristlab.workflows.shapes import SHAPES, simulated
from wristlab.workflows.tidying import rename_classes
from wristlab.workflows.training import train
from wristlab.workflows.training_data import training_data
from wristlab.workflows.virtual import virtual_bracelet


def test_help_gives_every_command_a_job():
    grouped = [name for names in JOBS.values() for name in names]
    assert sorted(grouped) == sorted(typer.main.get_command(app).commands)


def test_classes_and_models_from_the_command_line(workspace, tmp_path):
    train(workspace, tmp_path / "elsewhere" / "knn", TrainingOptions(learner="knn", window_s=1))
    (tmp_path / "elsewhere" / "knn" / "notes.txt").write_bytes(b"mine")
    with Terminal(tmp_path) as terminal:
        done = terminal.attempt(
            "classes", "--rename", "walk=shake", "--rename", "shake=walk", "--json"
        )
        assert "knn will say the old names" in done.stderr and len(json.loads(done.stdout)) == 3
        assert workspace.recordings()[1].labels[0].label != movements()[1].labels[0].label
        failed = terminal.attempt("classes", "--rename", "still=x", "--rename", "nothing=y")
        assert (
            "Nothing is labelled 'nothing'" in failed.stderr
            and "x" not in workspace.labels.classes()
        )
        assert len(json.loads(terminal.run("recordings", "--class", "still", "--json"))) == 3
        assert json.loads(terminal.run("models", "--json"))[0]["name"] == "knn"
        assert "The models are: knn" in terminal.attempt("listen", "kn").stderr
        assert terminal.attempt("models", "--delete", "knn").returncode and workspace.models.all()
        terminal.run("models", "--delete", "knn", "--yes")
    assert not workspace.models.all()
    assert [path.name for path in (tmp_path / "elsewhere" / "knn").iterdir()] == ["notes.txt"]


def test_training_keeps_gestures_and_activities_apart_and_picks_classes(workspace):
    for shape in SHAPES:
        workspace.add(simulated(shape, 0))

    def learnt(**options):
        return {
            i.label for r in training_data(workspace, TrainingOptions(**options)) for i in r.labels
        }

    assert learnt() == set(SWINGS) and learnt(task="gesture") == set(SHAPES)
    assert learnt(classes=("walk", "still")) == {"walk", "still"}
    with pytest.raises(TrainingError, match="no class 'circle'"):
        learnt(classes=("walk", "circle"))


@pytest.mark.parametrize("learner", ["knn", "board", pytest.param(None, marks=pytest.mark.slow)])
def test_one_recording_is_scored_on_held_out_repetitions(tmp_path, learner):
    parts = [movement(label, f"take {n}", 5) for n in range(3) for label in ("walk", "shake")]
    ranges = [LabelRange(5 * n, 5 * n + 5, part.labels[0].label) for n, part in enumerate(parts)]
    with Workspace(tmp_path) as workspace:
        workspace.add(
            replace(parts[0], values=np.vstack([p.values for p in parts]), labels=tuple(ranges))
        )
        model = train(workspace, tmp_path / "model", TrainingOptions(learner=learner, window_s=1))
    (score,) = model.description["scores"]
    assert (score["held_out"], len(model.description["data"])) == ("repetition", 1)
    assert score["accuracy"] > 0.9 and "on another day" in model.description["advice"][0]


def test_a_wearer_is_one_person_in_any_letter_case(workspace):
    number, _ = workspace.add(replace(movement("walk", "other"), wearer="ANA"))
    assert workspace.info(number).wearer == "ana" and len(workspace.select(wearer="Ana")) == 4


def test_no_class_has_the_colour_of_an_axis():
    assert not set(PALETTE) & set(AXIS_COLOURS.values())


def test_a_bracelet_that_ran_fast_has_its_results_in_the_past(lab):
    bracelet = lab.virtual(speed=100)
    lab.push(bracelet)
    eventually(lambda: bracelet.emulator.time_s > 60 and len(lab.events(bracelet)) > 20)
    assert lab.events(bracelet)[-1].time < time.time() + 2
    assert len(spells(lab.workspace, bracelet.id, 0, time.time())) > 10


@pytest.mark.parametrize("chip", ["ISM6HG256X", "IIS2ICLX", "LSM6DSOX"])
def test_a_bracelet_can_run_no_model(lab, chip):
    bracelet = lab.virtual(chip)
    usual = lab.fleet.status(bracelet.id).sampling
    lab.push(bracelet)
    assert send(lab.fleet, bracelet.id, package_nothing(lab.fleet, bracelet.id))[1] == []
    status = lab.fleet.status(bracelet.id)
    assert (status.sampling.rate_hz, status.sampling.channels) == (usual.rate_hz, usual.channels)
    assert not bracelet.emulator.chip.registers["mlc_en"] and not status.results
    assert lab.finish(start_capture(lab.fleet, bracelet.id, seconds=1), bracelet).present.all()
    lab.until(bracelet, lambda status: not status.capture)
    assert "No configuration" in list(examine(lab.fleet, bracelet.id))[-1].text


def test_a_lesson_redoes_a_take_and_keeps_a_correction(lab, monkeypatch):
    monkeypatch.setattr(teaching, "COUNTDOWN_S", 0)
    monkeypatch.setattr(teaching, "GESTURES", teaching.GESTURES._replace(repetitions=1, take_s=1))
    bracelet = lab.enter_context(virtual_bracelet(lab.fleet, speed=10))
    with pytest.raises(WorkspaceError):
        teaching.Lesson(lab.fleet, bracelet.id, "ana", ["a", "\n"], teaching.GESTURES)
    lesson = teaching.Lesson(lab.fleet, bracelet.id, "ana", ["circle", "swipe"], teaching.GESTURES)
    eventually(lambda: lesson.stage == teaching.RECORDED)
    lesson.redo()
    eventually(lambda: lesson.stage == teaching.RECORDED)
    takes = [simulated("swipe", 0), simulated("zigzag", 0)]
    recent = replace(takes[0], values=np.vstack([take.values for take in takes]), labels=())
    example = lesson.last_movement(recent)
    lesson.correct(example, "none")
    kept = [(i.id, i.labels[0].label, i.labels[0].label_set) for i in lab.workspace.recordings()]
    assert kept == [(1, "circle", "gesture"), (3, "swipe", "gesture"), (4, "none", "gesture")]
    assert np.ptp(example.values, axis=0) == pytest.approx(
        np.ptp(takes[1].values, axis=0), rel=0.01
    )
    assert example.duration_s < 2.5


def test_a_take_that_is_cut_off_is_not_kept(lab, monkeypatch):
    monkeypatch.setattr(teaching, "COUNTDOWN_S", 0)
    bracelet = lab.enter_context(virtual_bracelet(lab.fleet))
    kind = teaching.GESTURES._replace(take_s=3)
    lesson = teaching.Lesson(lab.fleet, bracelet.id, "ana", ["circle", "swipe"], kind)
    eventually(lab.workspace.recordings)
    bracelet.stop()
    eventually(lambda: lesson.stage == teaching.PAUSED)
    assert "went offline" in lesson.error and not lab.workspace.recordings()


def test_an_unknown_act_pairs_nothing(lab):
    with pytest.raises(DeviceError, match="cannot act out 'nonsense'"):
        virtual_bracelet(lab.fleet, act="nonsense")
    assert not lab.workspace.devices.ids()


def test_an_activity_that_is_merged_into_a_gesture_becomes_one(workspace):
    workspace.add(simulated("circle", 0))
    rename_classes(workspace, {"shake": "circle"})
    merged = [(c.label_set, c.ranges) for c in workspace.labels.summary() if c.label == "circle"]
    assert merged == [("gesture", 4)]


def test_erasing_offers_no_enrolment_to_undo_where_there_can_be_none(workspace, tmp_path):
    train(workspace, tmp_path / "knn", TrainingOptions(learner="knn", window_s=1))
    erased = CliRunner().invoke(app, ["erase", "1", "--yes", "--workspace", str(workspace.folder)])
    assert "Delete or retrain it." in erased.stderr and "--remove" not in erased.stderr

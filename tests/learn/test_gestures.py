import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from movements import SHAPES, drawings, drawn, movement, one_after_another
from reference import needs_module
from rig.network import eventually
from wristlab.cli import app
from wristlab.errors import TrainingError
from wristlab.hub.capturing import start_capture
from wristlab.learn.host.deep.network import RECURRENT
from wristlab.learn.host.gestures.trainer import GestureProblem
from wristlab.learn.host.gestures.verification import DISTANCES, Trials, distances
from wristlab.learn.loading import load_model
from wristlab.learn.options import TrainingOptions, no_progress
from wristlab.recording import LabelRange
from wristlab.store import Workspace
from wristlab.workflows.adapting import enrol, write_formats
from wristlab.workflows.listening import Listener
from wristlab.workflows.training import train
from wristlab.workflows.virtual import virtual_bracelet

SMALL = {"kernels": 300}


def trained(folder, recordings, **options):
    with Workspace(folder / "workspace") as workspace:
        for recording in recordings:
            workspace.add(recording)
        return train(workspace, folder / "model", TrainingOptions(**options))


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("gestures"), drawings(), task="gesture", settings=SMALL)


def names(model, recording, **options):
    return [item.label for item in model.predict(recording, **options)]


def test_a_gesture_is_the_same_faster_slower_larger_and_smaller(record):
    model = load_model(record.folder)
    assert record.description["accuracy"] > 0.95
    for changes in (
        {"seconds": 0.7},
        {"seconds": 2.5},
        {"size": 0.5},
        {"size": 2},
        {"rate_hz": 200},
    ):
        made = [drawn(shape, "new", **changes) for shape in SHAPES]
        assert names(model, one_after_another(made)) == list(SHAPES), changes


def test_other_movement_is_none(record):
    model = load_model(record.folder)
    for label in ("still", "walk", "shake"):
        assert names(model, movement(label, "new", seconds=2), whole=True) == ["none"]
    assert names(model, movement("walk", "new", seconds=30)) == []


def test_one_persons_single_session_trains_and_is_scored_by_repetition():
    made = drawings(["ana"], range(5))
    starts_s = np.cumsum([0, *(recording.duration_s for recording in made)])
    labels = tuple(LabelRange(*starts_s[n : n + 2], r.labels[0].label) for n, r in enumerate(made))
    session = replace(one_after_another(made, 0), labels=labels)
    problem = GestureProblem([session], TrainingOptions("gesture", settings=SMALL))
    model, validation = problem.fit("convolutions"), problem.validate("convolutions", no_progress)
    assert (validation.held_out.unit, validation.summary()["accuracy"]) == ("repetition", 1)
    with pytest.raises(TrainingError, match="knows no wearers"):
        model.enrolled("bo", [])


def test_a_model_names_the_label_set_that_it_was_trained_on():
    data = [r.labelled(r.labels[0].label, "shape") for r in drawings(["ana"], range(1))]
    problem = GestureProblem(
        data, TrainingOptions("gesture", label_sets=("shape",), settings=SMALL)
    )
    description = problem.train("convolutions", {}, no_progress, lambda _: None).description
    assert description["classes"] == {"shape": sorted(SHAPES)}


def test_a_wrong_model_is_named_before_the_learners_are_imported():
    script = """
import sys, pytest
from pathlib import Path
from wristlab import WristlabError
from wristlab.workflows.adapting import enrol, write_formats
from wristlab.workflows.listening import Listener
for message, mistake in {
    "not a model": lambda: Listener(Path("missing"), None),
    "runs in the sensor": lambda: Listener(Path("sensor"), None),
    "is for activities": lambda: enrol(Path("forest"), "ana", None),
    "is no network": lambda: write_formats(Path("forest"), Path("small"), []),
}.items():
    pytest.raises(WristlabError, mistake).match(message)
print(*{"sklearn", "skops"} & set(sys.modules))
"""
    models = Path(__file__).parents[1] / "compatibility" / "format1" / "workspace" / "models"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=models).split() == []


def test_wearers_are_told_apart_enrolled_and_removed(tmp_path):
    record = trained(tmp_path, drawings(), task="wearer", settings=SMALL)
    (score,) = record.description["scores"]
    assert score["top_1"] > 0.9 and score["top_3"] == 1
    assert set(score["equal_error_rates"]) == {"wearer", "same gesture", "other gestures"}
    assert tuple(score["equal_error_rates"]["same gesture"]) == DISTANCES
    assert "false accepts" in (record.folder / "report.html").read_text(encoding="utf-8")
    probes = one_after_another([drawn("circle", "di", 9), drawn("eight", "di", 9)])
    assert not any(g.is_verified for g in load_model(record.folder).gestures(probes))
    assert enrol(record.folder, "di", drawings(["di"], range(2)))["di"] == 6
    assert names(load_model(record.folder), probes) == ["di", "di"]
    assert names(load_model(record.folder), drawn("swipe", "bo", 9)) == ["bo"]
    for wearer in ("di", "bo"):
        enrol(record.folder, wearer, None)
        assert names(load_model(record.folder), drawn("swipe", wearer, 9)) != [wearer]


def test_distances_and_the_equal_error_rate():
    a, b = np.array([[3.0, 0]]), np.array([[0.0, 4], [2, 0]])
    assert distances(a, b, "euclidean").tolist() == [[5, 1]]
    assert distances(a, b, "euclidean-l2")[0] == pytest.approx([2**0.5, 0])
    assert distances(a, b, "standardised")[0] == pytest.approx([13**0.5, 1])
    assert distances(a, -a, "normalised")[0] == pytest.approx([1])
    genuine = np.array([1, 1, 1, 0, 1, 0, 0, 0], dtype=bool)
    assert Trials(np.arange(8.0), genuine).equal_error() == (0.25, 3)


def test_gestures_are_heard_through_the_firmware_by_movement_and_by_button(record, lab):
    made, heard, pressed = [drawn(shape, "bo", 9) for shape in SHAPES], [], []
    stream = one_after_another(made, 2)
    with (
        lab.fleet.listening("+", "recognised", lambda _, payload: heard.append(payload)),
        Listener(record.folder, lab.address, on_result=lambda _, m: pressed.append(m)),
        virtual_bracelet(lab.fleet, [stream], speed=5),
    ):
        eventually(lambda: len(heard) >= 3)
    assert [(m["label"], m["wearer"]) for m in pressed[:3]] == [(name, "bo") for name in SHAPES]
    pressed.clear()
    with (
        Listener(
            record.folder, lab.address, by_capture=True, on_result=lambda _, m: pressed.append(m)
        ),
        virtual_bracelet(lab.fleet, made, speed=5, device="other"),
    ):
        start_capture(lab.fleet, "other", label="eight", seconds=2).wait()
        eventually(lambda: pressed)
    assert [m["label"] for m in pressed] == ["eight"]


@needs_module("torch")
@pytest.mark.parametrize("name", RECURRENT)
@pytest.mark.slow
def test_recurrent_networks_learn_and_embed(name):
    problem = GestureProblem(drawings(), TrainingOptions("gesture", settings={"epochs": 20}))
    gestures = [drawn(shape, "new").values for shape in SHAPES]
    network = problem.learner(name).fit(
        [r.values for r in drawings()], np.array([r.labels[0].label for r in drawings()])
    )
    assert network.predict(gestures).tolist() == list(SHAPES)
    assert network.inputs(gestures).shape == (3, 500, 6) and network.embed(gestures).shape == (
        3,
        128,
    )


@needs_module("torch")
def test_the_fisher_term_rewards_tight_classes_that_are_far_apart():
    import torch

    from wristlab.learn.host.deep.training import fisher_term

    def term(spread, gap):
        means, targets = torch.tensor([[0.0], [gap]]), torch.tensor([0, 0, 1, 1])
        return float(
            fisher_term(means[targets] + spread * torch.tensor([[1], [-1]] * 2), targets, means)[0]
        )

    assert term(1, 2) == pytest.approx(1 - 0.1 * 4) and term(0, 2) < term(1, 2) < term(1, 1)


@needs_module("torch")
@pytest.mark.slow
def test_a_shrunk_network_runs_without_torch(tmp_path):
    data = drawings(["ana", "bo"], range(2))
    record = trained(tmp_path, data, task="gesture", learner="f-blstm", settings={"epochs": 20})
    rows = write_formats(record.folder, tmp_path / "small", data)
    assert len(rows) == 5 and all(
        row["accuracy"] >= rows[0]["accuracy"] - 0.1 > 0.8 for row in rows
    )
    assert rows[2]["bytes"] < rows[1]["bytes"] < rows[0]["bytes"]
    workspace = ["--workspace", str(tmp_path / "workspace")]
    CliRunner().invoke(app, ["shrink", str(record.folder), "-o", str(tmp_path / "b"), *workspace])
    erased = CliRunner().invoke(app, ["erase", "--wearer", "bo", "--yes", *workspace])
    assert f"wristlab enrol {tmp_path / 'b' / 'float16'} WEARER --remove" in erased.stderr
    np.save(tmp_path / "eight.npy", data[2].values)
    for blocked in ("torch", "onnx"):
        (tmp_path / f"{blocked}.py").write_text("raise ImportError", encoding="utf-8")
    script = (
        "import numpy, wristlab as m;"
        "print(m.load_model('small/int8-dynamic').recognise(numpy.load('eight.npy')).label)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"eight\n"

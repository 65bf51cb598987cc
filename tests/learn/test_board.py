"""Training for the board, its folder, its arithmetic, and the comparison of places."""

import json
import random
import subprocess
from array import array

import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier

from damaging import mutated
from movements import SWINGS, drawings, drawn, movement, movements, one_after_another
from reference import ROOT, find_program, needs_program
from wristlab.board_network import Network
from wristlab.errors import FileError, TrainingError, WristlabError
from wristlab.learn.board.descent import fitted_layers
from wristlab.learn.board.model import results
from wristlab.learn.loading import load_model
from wristlab.learn.options import TrainingOptions
from wristlab.store import Workspace
from wristlab.workflows import comparing
from wristlab.workflows.training import evaluate, train
from wristlink import features
from wristlink.features import LIMIT

ON_THE_INTERPRETER = """
import array, micropython, sys
from wristlink.board_model import Model
from wristlink.recognition import Recogniser
def run(path, size, samples):
    recogniser, allocated = Recogniser(Model(lambda: open(path, "rb"), 0, size)), 0
    for at in range(0, len(samples), 6):
        for axis in range(6):
            recogniser.ring[recogniser.at + axis] = samples[at + axis]
        before = micropython.mem_total()
        output = recogniser.step()
        allocated += micropython.mem_total() > before
        if output >= 0:
            print(at // 6 + 1, output, recogniser.sure)
    print(allocated)
run(sys.argv[1], int(sys.argv[2]), array.array("h", open(sys.argv[3], "rb").read()))
"""


def trained(folder, recordings, task):
    with Workspace(folder / "workspace") as workspace:
        for recording in recordings:
            workspace.add(recording)
        return train(workspace, folder / "model", TrainingOptions(task, "board"))


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    data = {"activity": movements(seconds=8), "gesture": drawings(["ana"], range(5))}
    return {task: trained(tmp_path_factory.mktemp(task), data[task], task) for task in data}


def test_a_strangers_activities_are_named(models):
    model, (score,) = (
        load_model(models["activity"].folder),
        models["activity"].description["scores"],
    )
    assert (score["held_out"], score["accuracy"]) == ("wearer", 1) and score["model_bytes"] <= 8000
    for label in SWINGS:
        assert {item.label for item in model.predict(movement(label, "di"))} == {label}


def test_five_examples_teach_a_gesture_and_other_movement_is_none(models):
    model, (score,) = load_model(models["gesture"].folder), models["gesture"].description["scores"]
    assert score["held_out"] in ("recording", "repetition") and score["accuracy"] == 1
    shapes = ["eight", "circle", "swipe"]
    stream = one_after_another([drawn(shape, "ana", 20) for shape in shapes])
    assert [item.label for item in model.predict(stream)] == shapes
    assert {item.label for item in model.predict(movement("shake", "ana", 2))} <= {"none"}


@needs_program("micropython")
@pytest.mark.parametrize("task", ["activity", "gesture"])
def test_extreme_samples_give_the_same_bits_and_no_sample_allocates(models, task, tmp_path):
    path, chance = models[task].folder / "board.bin", np.random.default_rng(0)
    bursts = [chance.choice([-size, 0, size], (30, 6)) for size in (LIMIT, 9000, LIMIT, 3000) * 3]
    samples = np.vstack([np.pad(burst, ((40, 40), (0, 0)), "edge") for burst in bursts])
    (tmp_path / "samples").write_bytes(array("h", samples.ravel()).tobytes())
    (tmp_path / "run.py").write_text(ON_THE_INTERPRETER, encoding="utf-8")
    command = [tmp_path / "run.py", path, str(path.stat().st_size), tmp_path / "samples"]
    *lines, allocating_steps = subprocess.check_output(
        [find_program("micropython"), *command],
        env={"MICROPYPATH": str(ROOT / "shared")},
        encoding="utf-8",
    ).splitlines()
    expected = list(results(Network(path.read_bytes()), samples))
    assert expected and lines == [f"{r.row} {r.output} {r.sure}" for r in expected]
    assert int(allocating_steps) <= len(samples) // 30  # those that judge a window


def test_no_value_in_the_features_leaves_a_32_bit_boards_small_integers():

    class Small(int):
        def __new__(cls, value):
            assert -(2**30) <= value < 2**30
            return super().__new__(cls, value)

    for name in ("add", "sub", "mul", "floordiv", "lshift", "rshift", "radd", "rsub", "rmul"):
        operation = getattr(int, f"__{name}__")
        setattr(Small, f"__{name}__", lambda a, b, operation=operation: Small(operation(a, b)))
    Small.__abs__ = lambda a: Small(int.__abs__(a))

    rows, chance = features.MAX_ROWS, random.Random(0)
    for levels in ([LIMIT], [-LIMIT, LIMIT], [-LIMIT] * 100 + [LIMIT]):
        ring = [Small(chance.choice(levels)) for _ in range(6 * rows)]
        work, out = np.zeros((features.SIGNALS, rows), object), [0] * features.GESTURE_FEATURES
        features.describe_gesture(ring, 0, rows, work, out)
        assert any(out)


@pytest.mark.parametrize("name", ["board.bin", "model.json"])
def test_a_damaged_folder_is_refused_or_works(models, name, tmp_path):
    for path in models["gesture"].folder.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    original, refusals = (tmp_path / name).read_bytes(), 0
    for seed in range(40):
        (tmp_path / name).write_bytes(mutated(name, original, random.Random(seed)))
        try:
            load_model(tmp_path).predict(drawn("circle", "ana"))
        except WristlabError:
            refusals += 1
    assert refusals == 40 if name == "board.bin" else refusals > 5


def test_a_description_of_other_outputs_is_refused(models, tmp_path):
    folder = models["gesture"].folder
    (tmp_path / "board.bin").write_bytes((folder / "board.bin").read_bytes())
    description = json.loads((folder / "model.json").read_bytes()) | {"outputs": ["one"]}
    (tmp_path / "model.json").write_text(json.dumps(description), encoding="utf-8")
    with pytest.raises(FileError, match="does not fit board"):
        load_model(tmp_path)


def test_a_window_that_a_board_cannot_hold_is_refused(tmp_path):
    with Workspace(tmp_path) as workspace, pytest.raises(TrainingError, match=r"to 8\.5 s"):
        for recording in movements(seconds=12):
            workspace.add(recording)
        evaluate(workspace, TrainingOptions(learner="board", window_s=10))


@pytest.mark.parametrize(
    ("accuracies", "place"),
    [((0.9, 0.92, 0.95), "sensor"), ((0.8, 0.88, 0.9), "board"), ((0.8, 0.81, 0.9), "host")],
)
def test_a_place_that_costs_more_battery_must_be_clearly_better(accuracies, place):
    scores = [
        {"learner": learner, "label_set": "activity", "accuracy": accuracy, "free_run": None}
        for learner, accuracy in zip(("sensor-tree", "board", "svm"), accuracies, strict=True)
    ]
    places = comparing.places_of(scores)
    assert comparing.recommended(places).place == place
    assert places[0].battery_h > places[1].battery_h > places[2].battery_h


def test_the_network_is_the_one_that_scikit_learn_would_fit():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(9000, 12)).astype(np.float32)
    labels = (inputs[:, :4] * inputs[:, 4:8]).argmax(axis=1)
    theirs = MLPClassifier(
        (16,), alpha=0.4, batch_size=256, max_iter=12, learning_rate_init=0.002, random_state=3
    ).fit(inputs, labels)
    ours = fitted_layers(inputs, labels, 16, 3)
    for own, other in zip(ours, (*theirs.coefs_, *theirs.intercepts_), strict=True):
        np.testing.assert_allclose(own, other, atol=0.01)

"""What the first release stored must open in every later one. Never regenerate these files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import wristlab
from movements import SHAPES, SWINGS, drawn, movement
from rig.lab import TILTED
from rig.network import eventually
from wristlab.hub.deploying import deliver_waiting
from wristlab.store.decoding import read_header

FORMAT1 = Path(__file__).parent / "format1"
MODELS = ["sensor", "forest", "knn", "svm", "aml", "convolutions"]


@pytest.fixture
def workspace(tmp_path):
    with wristlab.Workspace(shutil.copytree(FORMAT1 / "workspace", tmp_path / "copy")) as opened:
        yield opened


def test_the_workspace_opens_whole(workspace):
    *imported, captured = workspace.recordings()
    assert [(i.wearer, i.labels[0].label, i.samples) for i in imported] == [
        (wearer, label, 240) for wearer in ("ana", "bo") for label in SWINGS
    ]
    assert workspace.load(2).values == pytest.approx(movement("walk", "ana", 8).values, abs=1e-4)
    assert (captured.device, captured.samples, captured.rate_hz) == ("example", 240, 240)
    assert [model.folder.name for model in reversed(workspace.models.all())] == MODELS
    assert workspace.devices.deployments()[0].state == "waiting"


@pytest.mark.parametrize("name", MODELS)
def test_a_model_still_recognises(name):
    model = wristlab.load_model(FORMAT1 / "workspace" / "models" / name)
    answers = [model.predict(movement(label, "ana", 8), whole=True)[0].label for label in SWINGS]
    assert answers == list(SWINGS)


def test_a_gesture_model_still_recognises():
    model = wristlab.load_model(FORMAT1 / "gestures")
    assert [model.predict(drawn(shape, "ana"))[0].label for shape in SHAPES] == list(SHAPES)


def test_the_packets_give_the_same_samples(workspace):
    sent = map(bytes.fromhex, (FORMAT1 / "packets.txt").read_text().split())
    with workspace.database.transaction():
        workspace.captures.store("again", [(read_header(packet), packet) for packet in sent])
    before, now = workspace.load(7), workspace.load(8)
    assert np.array_equal(before.values, now.values) and now.present.sum() == 240


def test_the_configuration_still_runs(lab):
    bracelet = lab.virtual()
    bracelet.emulator.play(TILTED)
    data = (FORMAT1 / "configuration.bin").read_bytes()
    lab.workspace.devices.queue("wrist", 1, "tilt", "", data, "waiting")
    deliver_waiting(lab.fleet)
    assert eventually(lambda: lab.events(bracelet))[0].label == "tilted"


def test_a_newer_model_is_refused_with_advice(workspace):
    path = workspace.folder / "models" / "svm" / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    with pytest.raises(wristlab.WristlabError, match="Upgrade Wristlab"):
        wristlab.load_model(path.parent)

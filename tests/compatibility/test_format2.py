"""What has come since the first release keeps opening. Never make these files again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from rig.network import eventually
from wristlab import Recording, load_model
from wristlab.configuration.board import unpack_board_model
from wristlab.emulator import Motion
from wristlab.hub.deploying import send_pieces
from wristlab.hub.home_assistant.announcer import HomeAssistant
from wristlab.recording import SIX_AXES
from wristlab.store import Workspace
from wristlab.workflows.chip_test.report import last_report, report_path
from wristlab.workflows.virtual_fleet import VirtualFleet
from wristlink import topics

FOLDER = Path(__file__).parent / "format2"
MOTION = np.load(FOLDER / "motion.npy").astype(float)
SHAPES = ["circle", "swipe", "zigzag"]


def test_a_board_model_gives_the_same_answers():
    found = load_model(FOLDER / "shapes").predict(Recording(MOTION, SIX_AXES, 50))
    assert [(item.label, item.confidence) for item in found] == [(name, 0.99) for name in SHAPES]


def test_its_configuration_runs_on_todays_firmware(lab):
    bracelet, data = lab.virtual(), (FOLDER / "shapes.cfg").read_bytes()
    assert unpack_board_model(data)[2] == [*SHAPES, "none"]
    motion = Motion(50, accel=MOTION[:, :3].tolist(), gyro=MOTION[:, 3:].tolist())
    bracelet.emulator.chip.on_start = lambda: bracelet.emulator.play(motion)
    digest = send_pieces(lab.fleet, bracelet.id, data)
    lab.fleet.command(bracelet.id, "commit", topics.CONFIG, sha256=digest)
    eventually(lambda: [event.label for event in lab.events(bracelet, "gesture")] == SHAPES)


def test_the_virtual_bracelets_return(lab):
    lab.workspace.devices.pair("virtual-1", is_virtual=True)
    (lab.workspace.folder / "virtual").mkdir()
    shutil.copy(FOLDER / "roster.json", lab.workspace.folder / "virtual")
    with VirtualFleet(lab.fleet):
        eventually(lambda: lab.fleet.last_status("virtual-1").chip == "LSM6DSOX")


def test_a_later_releases_roster_is_not_called_damaged(lab, caplog):
    (lab.workspace.folder / "virtual").mkdir()
    roster = lab.workspace.folder / "virtual" / "roster.json"
    roster.write_text('{"format": 2}', encoding="utf-8")
    with VirtualFleet(lab.fleet):
        eventually(lambda: "roster.json" in caplog.text)
    assert "Upgrade Wristlab" in caplog.text and "Delete" not in caplog.text


def test_home_assistant_is_told_the_last_gesture(lab):
    lab.workspace.devices.pair("wrist")
    shutil.copy(FOLDER / "home-assistant.json", lab.workspace.folder)
    states = []
    with (
        lab.fleet.listening("wrist", "state", lambda _, payload: states.append(payload)),
        HomeAssistant(lab.fleet),
    ):
        assert json.loads(eventually(lambda: states)[0])["gestures"] == 3


def test_a_host_gesture_model_gives_the_same_answers():
    found = load_model(FOLDER / "gestures").predict(Recording(MOTION, SIX_AXES, 50))
    assert [item.label for item in found] == SHAPES
    assert [item.confidence for item in found] == pytest.approx([1.0, 0.934, 0.989], abs=0.01)


def test_aml_with_the_ratio_rule_gives_the_same_answers():
    found = load_model(FOLDER / "aml").predict(Recording(MOTION, SIX_AXES, 50))
    assert "".join(item.label[0] for item in found) == "ccccccscczzczssszzzzzcsczzzsssccc"


def test_a_chip_tests_report_still_sets_the_envelope(tmp_path):
    with Workspace(tmp_path) as workspace:
        workspace.devices.pair("wrist")
        report_path(workspace, "wrist").parent.mkdir(parents=True)
        shutil.copy(FOLDER / "chip-test.json", report_path(workspace, "wrist"))
        report = last_report(workspace, "wrist")
    assert (report.chip, len(report.checks), report.envelope().filters) == ("ISM6HG256X", 21, 10)

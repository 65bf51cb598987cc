"""No damaged or hand-edited file in a workspace or a model's folder gives a traceback."""

import json
import os
import random
import shutil
import sqlite3
import time
from contextlib import closing, suppress

import numpy as np
import pytest

from damaging import damaged, edited, mutated
from movements import drawn, movement
from reference import ROOT
from wristlab.colours import class_colours
from wristlab.configuration.board import unpack_board_model
from wristlab.configuration.packaging import unpack_script
from wristlab.errors import FileError, WristlabError
from wristlab.learn import score_wording
from wristlab.learn.loading import load_model
from wristlab.learn.models import held_out_windows
from wristlab.mqtt.address import BrokerAddress, find_broker, remember
from wristlab.protocol.decoding import read_header
from wristlab.store import Workspace
from wristlab.workflows import day, pushing
from wristlab.workflows.chip_test.report import Check, Report, report_path, save_report
from wristlab.workflows.chip_test.report import tested_envelope as envelope_of
from wristlab.workflows.exporting import export
from wristlink.packets import LAST

FORMAT1 = ROOT / "tests" / "compatibility" / "format1"
ROUNDS = int(os.environ.get("WRISTLAB_FUZZ_ROUNDS", 60))
ODD_CELLS = [None, -1, 0, 2.5, 2**62, 1e308, float("inf"), "", "x", "[]", "{}", "[1]", b"", b"\xff"]


def attempt(*actions):
    """How many worked. Anything but an error of ours fails the test."""
    worked = 0
    for action in actions:
        with suppress(WristlabError), np.errstate(all="ignore"):
            action()
            worked += 1
    return worked


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "name"),
    [
        *(("workspace/models/sensor", n) for n in ("model.json", "sensor.ucf", "held-out.json")),
        ("workspace/models/knn", "model.json"),
        ("workspace/models/knn", "estimator.skops"),
        ("gestures", "model.json"),
        ("gestures", "estimator.skops"),
    ],
)
def test_a_models_files(tmp_path, model, name):
    folder = shutil.copytree(FORMAT1 / model, tmp_path / "model")
    original, outcomes = (folder / name).read_bytes(), set()
    recording = drawn("circle", "ana") if model == "gestures" else movement("walk", "ana", 5)
    for seed in range(ROUNDS // 3):
        (folder / name).write_bytes(mutated(name, original, random.Random(seed)))
        outcomes.add(
            attempt(
                lambda: load_model(folder).predict(recording),
                lambda: held_out_windows(folder, "activity", 0, 0),
            )
        )
    assert len(outcomes) > 1


@pytest.mark.parametrize(
    "change",
    [
        {"channels": ["accel_x", "accel_y", "accel_z"]},
        {"channels": ["gyro_x", "gyro_y", "gyro_z", "accel_x", "accel_y", "accel_z"]},
        {"rate_hz": 77},
    ],
)
def test_a_description_that_does_not_fit_its_estimator_is_refused(tmp_path, change):
    path = shutil.copytree(FORMAT1 / "workspace/models/knn", tmp_path / "model") / "model.json"
    path.write_bytes(json.dumps(json.loads(path.read_bytes()) | change).encode())
    with pytest.raises(FileError, match="do not fit together"):
        load_model(path.parent)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """The first release's workspace, with a capture in progress and the files of today's."""
    folder = shutil.copytree(FORMAT1 / "workspace", tmp_path_factory.mktemp("old") / "workspace")
    with Workspace(folder) as workspace:
        device = workspace.devices.ids()[0]
        lines = (FORMAT1 / "packets.txt").read_text(encoding="utf-8").split()
        stream = [bytes.fromhex(line) for line in lines]
        unfinished = [(read_header(p)._replace(boot=7), p) for p in stream if not p[2] & LAST]
        with workspace.database.transaction():
            workspace.captures.store(device, unfinished)
            workspace.database.insert(
                "events", device=device, boot=7, sequence=0, position=0, uptime_ms=5, source="mlc",
                label="walk", details='{"number": 1}',
            )  # fmt: skip
        assert workspace.recordings()[-1].state == "recording"
        infos = workspace.recordings()
        numbers = [infos[0].id, *(info.id for info in infos if info.device)]
        remember(folder, BrokerAddress("127.0.0.1", 1883), lan=True)
        check = Check(
            name="memory", question="?", verdict="agrees", answer="Yes.", reach={"filters": 3}
        )
        report = Report(
            wristlab="1", firmware="1", runtime="", board="", chip="ISM6HG256X", checks=[check]
        )
        save_report(report, report_path(workspace, device))
    return folder, device, numbers


def use(folder, device, numbers):
    def describe_models(workspace):
        for model in workspace.models.all():
            pushing.comparison(model, model)
            time.localtime(model.created_at)
            for score in model.description["scores"]:
                score_wording.accuracy_line(score), score_wording.free_run_lines(score)

    def look_at(workspace, number):
        return attempt(
            lambda: workspace.add(workspace.load(number)),
            lambda: workspace.envelope(number, 0, 60, 2),
            lambda: workspace.gaps(number),
            lambda: workspace.labels.add(number, 0, 1, "more"),
        )

    with suppress(WristlabError), Workspace(folder) as workspace:
        devices = workspace.devices
        return sum(look_at(workspace, number) for number in numbers) + attempt(
            lambda: find_broker(folder),
            lambda: envelope_of(workspace, device, "ISM6HG256X"),
            lambda: export(workspace, folder / "one.csv", "csv", [1]),
            workspace.recordings,
            lambda: [class_colours(workspace.labels.classes()), workspace.labels.amounts()],
            lambda: describe_models(workspace),
            lambda: day.spells(workspace, device, 0, 1e11),
            lambda: [devices.key(name) for name in devices.ids()],
            lambda: [unpack_script(item.data) for item in devices.deployments()],
            lambda: [devices.next_version(device), devices.unsent()],
            lambda: workspace.captures.close_interrupted(device, 0),
            lambda: workspace.erase([1]),
        )
    return 0


@pytest.mark.parametrize("unpack", [unpack_script, unpack_board_model])
def test_a_pushed_configuration_with_impossible_sizes(unpack):
    header = {"sizes": [10**400, 0.5], "board": {"size": 1}}
    with pytest.raises(WristlabError, match="Push it again"):
        unpack(json.dumps(header).encode() + b"\n{}\n{}\n")


def edit_a_cell(path, chance):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        (table,) = chance.choice([*tables, *[("recordings",), ("models",)] * 2])
        cursor = database.execute(f"SELECT rowid, * FROM {table}")
        row, position = (
            chance.choice(cursor.fetchall()),
            chance.randrange(1, len(cursor.description)),
        )
        column, value = cursor.description[position][0], row[position]
        if isinstance(value, str) and value.startswith(("[", "{")) and chance.random() < 0.7:
            value = json.dumps(edited(json.loads(value), chance))
        elif isinstance(value, bytes) and chance.random() < 0.7:
            value = damaged(value, chance)
        else:
            value = chance.choice(ODD_CELLS)
        with suppress(sqlite3.IntegrityError):
            database.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (value, row[0]))


@pytest.mark.parametrize("kind", ["a cell", "wristlab.sqlite", "broker.json", "chip-test.json"])
def test_a_workspaces_files(original, tmp_path, kind):
    source, *known = original
    outcomes = set()
    for seed in range(ROUNDS * 2 if kind == "a cell" else ROUNDS // 5):
        folder, chance = tmp_path / str(seed), random.Random(seed)
        shutil.copytree(source, folder, ignore=shutil.ignore_patterns("models"))
        if kind == "a cell":
            edit_a_cell(folder / "wristlab.sqlite", chance)
        else:
            (path,) = folder.rglob(kind)
            path.write_bytes(mutated(kind, path.read_bytes(), chance))
        print("seed", seed)
        outcomes.add(use(folder, *known))
        shutil.rmtree(folder)
    assert len(outcomes) > 1

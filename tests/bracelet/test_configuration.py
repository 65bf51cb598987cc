"""Pushes, on the unchanged firmware under the real MicroPython."""

import errno
import json
import subprocess
from dataclasses import replace

import pytest

from conformance.test_st_emulation import motion_of
from conformance.test_st_features import assert_as_listed, example_rows
from programs import tilt_program
from reference import ST_FSM, find_program, needs_program, needs_reference, st_example
from rig.lab import LEVEL, TILTED
from rig.network import eventually
from wristlab import mlc
from wristlab.boards.firmware_files import source_files
from wristlab.configuration import packaging
from wristlab.configuration.plans import Sampling
from wristlab.emulator import Motion
from wristlab.errors import DeviceError
from wristlab.hub import deploying
from wristlab.hub.capturing import start_capture
from wristlab.mlc.script import Action, Operation
from wristlab.protocol.wire import seal, seal_ack
from wristlink import topics
from wristlink.signing import Signer

pytestmark = needs_program("micropython")


def script(*labels, **changes):
    return mlc.compile_program(tilt_program(labels=labels, **changes))


def running(lab, board):
    config = lab.fleet.status(board.id).config
    return config and config.name


def test_a_configuration_survives_a_reboot_and_can_be_rolled_back(lab):
    board = lab.board()
    with pytest.raises(DeviceError, match="no earlier configuration"):
        deploying.rollback(lab.fleet, board.id)
    assert [lab.push(board, script("-", name), name).version for name in ("one", "två")] == [1, 2]
    first_boot = lab.fleet.status(board.id).boot
    board.power_off()
    board.power_on()
    assert lab.until(board, lambda status: status.boot != first_boot).config.name == "två"
    assert lab.recognises(board, "två")
    assert deploying.rollback(lab.fleet, board.id) == {"version": 1, "name": "one"}
    assert lab.recognises(board, "one")


def test_an_offline_bracelet_gets_only_the_latest_when_it_returns(lab, monkeypatch):
    monkeypatch.setattr("wristlab.hub.fleet._ONLINE_WAIT_S", 0.1)
    board = lab.board()
    board.power_off()
    eventually(lambda: not lab.fleet.is_online(board.id))
    assert [lab.push(board, script("-", name), name).state for name in ("one", "two")] == [
        "waiting"
    ] * 2
    board.power_on()
    lab.until(board, lambda status: True)
    deploying.deliver_waiting(lab.fleet)
    assert [(d.name, d.state) for d in lab.workspace.devices.deployments()] == [
        ("two", "running"),
        ("one", "replaced"),
    ]
    assert lab.recognises(board, "two")


@pytest.mark.parametrize("file_system", [pytest.param("lfs", marks=pytest.mark.slow), "fat"])
@pytest.mark.slow
def test_a_power_cut_at_every_write_leaves_the_old_or_the_new_running(
    lab, file_system, monkeypatch
):
    board = lab.board(file_system=file_system, speed=30)
    board.emulator.play(TILTED)
    # With versions of one length, every push takes the same writes.
    lab.workspace.devices.queue(board.id, 1000, "", "", b"", "failed")
    for name in ("older", "old"):
        lab.push(board, script("-", name), name)
    lab.recognises(board, "old")
    board.power_off()
    flash, outcomes = bytes(board.flash), []

    def boot():
        before = lab.fleet.statuses[board.id].boot
        board.cut_power_at = None
        board.power_on()
        # An event that still waits could reach the spool, and its writes would be counted too.
        return lab.until(board, lambda s: s.boot != before and s.results and not s.waiting_bytes)

    monkeypatch.setattr("wristlab.hub.fleet._REPEAT_AFTER_S", 0.05)
    monkeypatch.setattr("wristlab.hub.fleet._ONLINE_WAIT_S", 0.01)
    monkeypatch.setattr("wristlab.hub.fleet._REJECTIONS_THAT_MEAN_A_WRONG_KEY", 99)
    while "not cut" not in outcomes:
        board.flash[:] = flash
        boot()
        board.cut_power_at = board.flash_operations + len(outcomes) + 1
        if lab.push(board, script("-", "new"), "new").state == "running":
            outcomes.append("not cut")
            continue
        was_cut = board.flash_operations >= board.cut_power_at
        board.power_off()
        if not was_cut:  # the host gave up first, on a busy machine
            continue
        status = boot()
        assert status.results == {"mlc1": status.config.name}
        outcomes.append(status.config.name)
        board.power_off()
    assert len(outcomes) > 10
    assert outcomes[:-1] == sorted(outcomes[:-1], reverse=True) and {"old", "new"} == set(
        outcomes[:-1]
    )


def test_unsigned_altered_and_replayed_messages_change_nothing(lab):
    board, seen = lab.board(), []
    with lab.fleet.listening(board.id, "command", lambda _, payload: seen.append(payload)):
        capture = start_capture(lab.fleet, board.id, seconds=0.5)
        lab.finish(capture, board)
    before, topic = lab.until(board, lambda status: not status.capture), "wristlab/wrist/command"
    body = json.loads(seen[0])["body"]
    fresh = json.dumps(body | {"counter": 999, "request": "new"}).encode()
    signer = Signer(lab.workspace.devices.key(board.id))
    messages = [
        (topic, seen[0]),
        (topic, fresh),
        (topic, seen[0].replace(b'"counter":', b'"counter":9')),
        (topic, seal(Signer(bytes(32)), topic, fresh)),
        (topic, seal(signer, topic, json.dumps(json.loads(fresh) | {"boot": 2}).encode())),
        ("wristlab/wrist/config", seal(signer, topic, fresh)),
        (
            "wristlab/wrist/ack",
            seal_ack(Signer(bytes(32)), "wristlab/wrist/ack", before.boot, [(0, 999)]),
        ),
        (topic, b""),
    ]
    lab.fleet.connection.publish(topic, b"x" * 15_000)
    for message in messages:
        lab.fleet.connection.publish(*message)
    after = lab.until(board, lambda status: status.rejected == before.rejected + len(messages))
    assert (after.epoch, after.counter, after.capture) == (before.epoch, before.counter, None)


def test_the_wrong_key_is_named_as_the_reason(lab, monkeypatch):
    monkeypatch.setattr("wristlab.hub.fleet._REPEAT_AFTER_S", 0.1)
    board = lab.board(settings=lab.settings(key="00" * 32))
    with pytest.raises(DeviceError, match="rejects this workspace's signature"):
        start_capture(lab.fleet, board.id)


def test_the_board_itself_refuses_another_chips_script_and_one_that_switches_off_i2c(lab):
    board = lab.board()
    lab.push(board, name="good")
    package = packaging.package_script(script("a", "b"), "bad")
    switch_off = bytes((Action.WRITE, 0x03, 0x01))
    for bad, reason in [
        (
            replace(package, lines=[package.lines[0] | {"chip": "IIS2ICLX"}, *package.lines[1:]]),
            "for the IIS2ICLX",
        ),
        (
            replace(package, operations=package.operations[:-3] + switch_off),
            "switch off the sensor's I2C",
        ),
    ]:
        with pytest.raises(DeviceError, match=reason):
            deploying.push(lab.fleet, board.id, bad)
    assert running(lab, board) == "good"
    with pytest.raises(DeviceError, match="switch off the sensor's I2C"):
        packaging.package_script(
            replace(script("a", "b"), operations=(Operation(Action.WRITE, 3, 1),)), "bad"
        )


@pytest.mark.parametrize("action", ["commit", "trial"])
def test_a_header_with_impossible_numbers_is_refused_and_the_old_runs_on(lab, action):
    board = lab.board()
    lab.push(board, script("-", "good"), "good")
    boot = lab.fleet.status(board.id).boot
    package = packaging.package_script(script("-", "bad"), "bad")
    for change, reason in [
        ({"state": []}, "malformed"),
        ({"sizes": []}, "header is damaged"),
        ({"sizes": [10**400, 0.5]}, "header is damaged"),
        ({"sizes": [10**6]}, "header is damaged"),
        ({"sizes": [-3]}, "header is damaged"),
    ]:
        bad = replace(package, lines=[package.lines[0] | change, *package.lines[1:]])
        digest = deploying.send_pieces(lab.fleet, board.id, bad.encode(2))
        with pytest.raises(DeviceError, match=reason):
            lab.fleet.command(board.id, action, topics.CONFIG, sha256=digest, limit_ms=60_000)
    assert lab.recognises(board, "good")
    status = lab.fleet.status(board.id)
    assert (status.boot, status.config.name, status.capture) == (boot, "good", None)


def test_memory_that_does_not_read_back_is_rolled_back_with_the_reason(lab):
    board = lab.board()
    lab.push(board, script("-", "old"), "old")
    registers = board.emulator.chip.registers
    store = registers.write_page
    registers.write_page = lambda value: store(value if value != 77 else 76)  # a stuck bit
    with pytest.raises(DeviceError, match="1F2 did not read back as written; rolled back"):
        lab.push(board, script("-", "new", window=77), "new")
    assert (running(lab, board), lab.workspace.devices.deployments()[0].state) == ("old", "failed")
    assert lab.recognises(board, "old")


def test_a_bus_error_in_mid_script_is_retried_and_reported(lab):
    board = lab.board()
    chip, write = board.emulator.chip, board.emulator.chip.registers.write_page

    def fail_once(value):
        chip.registers.write_page = write
        board.emulator.i2c.fail(after=5, code=errno.ETIMEDOUT)
        write(value)

    chip.registers.write_page = fail_once
    assert lab.push(board).state == "running"
    assert lab.recognises(board, "tilted")
    assert [event.label for event in lab.events(board, "fault")] == ["bus error"]


@needs_reference
def test_the_508_node_script_arrives_in_pieces_within_the_heap(lab):
    board = lab.board("IIS2ICLX")
    board.emulator.play(Motion(1, accel=[(0.1736, 0)]))
    assert (
        lab.push(board, mlc.read_script(st_example("tilt_angle_dual_plane", "iis2iclx"))).state
        == "running"
    )
    assert lab.until(board, lambda status: status.results.get("mlc1") in ("63", "64")).faults == {}


@needs_reference
@pytest.mark.slow
def test_the_door_example_through_the_firmwares_loader(lab):
    board = lab.board(speed=100)
    lab.push(board, mlc.read_script(st_example("door_opening_closing_still")))
    chip = board.emulator.chip
    rows = [(row, log) for row, _, log in example_rows() if "door" in row["program"]]
    assert len(rows) == 11
    for row, log in rows:
        windows = []

        def begin(log=log, windows=windows):
            chip.play(motion_of(log, 60))
            chip.engines.windows, chip.on_start = windows, None

        chip.on_start, chip.on_batch = begin, None
        lab.finish(start_capture(lab.fleet, board.id, seconds=int(row["windows"]) / 4), board)
        windows = windows[: int(row["windows"])]
        assert_as_listed(row, [w.results[0] for w in windows], [w.outputs[0] for w in windows])
    assert {event.label for event in lab.events(board)} >= {"open", "still"}


@needs_reference
def test_a_state_machines_run_of_outputs_is_one_event(lab):
    board = lab.board(prepare=lambda board: board.emulator.play(LEVEL))
    lab.push(board, mlc.read_script(st_example("asset_tracking")))
    board.after(
        1, lambda: board.emulator.play(Motion(30, accel=[(0, 0, 0.1)] * 8 + [(0, 0, 3), (0, 0, 1)]))
    )
    eventually(lambda: any(event.details["number"] == 1 for event in lab.events(board, "fsm")))
    assert [event.details["number"] for event in lab.events(board, "fsm")] == [2, 1]
    with pytest.raises(DeviceError, match="power mode"):
        start_capture(lab.fleet, board.id, sampling=Sampling(480, ("accel", "high_g")))
    assert (
        lab.push(board, mlc.read_script(st_example("peak_tracking", repository=ST_FSM))).state
        == "running"
    )


def test_results_and_features_in_the_fifo_become_events(lab):
    board, live = lab.board(prepare=lambda board: board.emulator.play(LEVEL)), []
    features = (mlc.Feature("mean", "accel_x", to_fifo=True),)
    with lab.fleet.listening(
        board.id, "events", lambda _, payload: live.append(json.loads(payload))
    ):
        lab.push(board, script("level", "tilted", features=features, results_to_fifo=True))
        eventually(lambda: lab.events(board))
        lab.recognises(board, "tilted")
        eventually(
            lambda: any(
                e["source"] == "feature" and e["value"] == pytest.approx(1, abs=0.01) for e in live
            )
        )
    assert [event.label for event in lab.events(board)] == ["level", "tilted"]
    assert lab.events(board)[0].details["sensor_ms"] == pytest.approx(5 / 30 * 1000, abs=2)


@needs_program("mpy-cross")
def test_every_device_file_compiles_with_mpy_cross(tmp_path):
    assert len(source_files()) > 30
    for path in source_files().values():
        subprocess.run([find_program("mpy-cross"), "-o", tmp_path / "out.mpy", path], check=True)

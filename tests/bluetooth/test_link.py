"""The real firmware and the real bleak, over Bumble's virtual radio. MicroPython has 144 KB."""

import asyncio
from types import SimpleNamespace

import numpy as np
import pytest
from bumble.controller import Controller

from programs import tilt_program
from reference import needs_program
from rig.bluetooth.wearing import Room
from rig.network import eventually
from wristlab import mlc
from wristlab.configuration.all_day import AllDay
from wristlab.configuration.packaging import package_script
from wristlab.configuration.plans import Sampling
from wristlab.hub.capturing import start_capture
from wristlab.hub.deploying import push
from wristlab.hub.doctor import examine
from wristlab.links.bluetooth_line import Line
from wristlab.mqtt.address import BrokerAddress
from wristlink import framing

needs_micropython = needs_program("micropython")
TILT = mlc.compile_program(tilt_program())


def capture_of(lab, board, seconds, rate_hz=240):
    return start_capture(lab.fleet, board.id, seconds=seconds, sampling=Sampling(rate_hz))


def assert_each_sample_once(lab, board, capture, seconds, rate_hz=240):
    recording = lab.finish(capture, board, 90)
    assert len(recording.values) == recording.present.sum() == seconds * rate_hz
    steps = np.diff(recording.values[:, 0]) % 1
    np.testing.assert_allclose(steps, 0.24 / rate_hz, atol=0.0003)


def test_six_axes_at_240_hz_a_push_and_events(lab, runtime):
    board = Room(lab).online(runtime)
    capture = capture_of(lab, board, 5)
    assert not capture.warning
    assert_each_sample_once(lab, board, capture, 5)
    assert lab.push(board, TILT).state == "running"
    eventually(lambda: {event.label for event in lab.events(board)} == {"level", "tilted"})
    status = lab.fleet.status(board.id)
    assert status.ble_mtu == 185 and not status.faults and not status.overruns


@pytest.mark.slow
def test_doctor_examines_it(lab, runtime):
    board = Room(lab).online(runtime)
    verdicts = {finding.subject: finding.ok for finding in examine(lab.fleet, board.id)}
    assert verdicts["link"] and verdicts["Bluetooth"] and verdicts["samples"]
    assert "self-test" in verdicts


@pytest.mark.slow
def test_at_an_mtu_of_23_events_pass_and_a_capture_is_warned_of(lab, runtime):
    board = Room(lab, mtu=23, interval_ms=15).online(runtime)
    assert lab.push(board, TILT).state == "running"
    eventually(lambda: len(lab.events(board)) > 1)
    assert (
        "MTU 23" in next(f for f in examine(lab.fleet, board.id) if f.subject == "Bluetooth").text
    )
    capture = capture_of(lab, board, 2, 120)
    assert "120 Hz needs 2.9 kB/s" in capture.warning and "another adapter" in capture.warning
    assert_each_sample_once(lab, board, capture, 2, 120)
    assert max(map(len, board.peripheral.heard)) == 20


@pytest.mark.slow
def test_out_of_range_in_mid_frame_it_keeps_recording_and_catches_up(lab, runtime):
    room = Room(lab, interval_ms=15)
    board = room.online(runtime)
    capture, heard = capture_of(lab, board, 14), board.peripheral.heard
    eventually(lambda: capture.recording)
    while True:
        board.set("in_range", False)
        room.hears("wrist has left")
        room.said.clear()
        was_in_mid_frame = not heard[-1].endswith(b"\n")
        board.set("in_range", True)
        room.hears("Relaying wrist")
        if was_in_mid_frame:
            break
        count = len(heard)
        eventually(lambda count=count: len(heard) > count + 20)
    assert_each_sample_once(lab, board, capture, 14)
    assert not lab.fleet.status(board.id).overruns


@pytest.mark.slow
def test_a_central_that_goes_silent_is_dropped_and_nothing_is_lost(lab, runtime):
    room = Room(lab, interval_ms=15)
    board = room.online(runtime)
    capture = capture_of(lab, board, 12, 120)
    board.set("is_deaf", True)
    room.hears("wrist has left")
    board.set("is_deaf", False)
    assert_each_sample_once(lab, board, capture, 12, 120)
    assert board.peripheral.connections > 1


@pytest.mark.slow
def test_a_receive_buffer_that_overflows_loses_only_what_is_repeated(lab, runtime):
    board = Room(lab).online(runtime)
    board.set("flood", framing.encode("wristlab/wrist/config", bytes(1400)) * 2 + b"~half a line")
    assert lab.push(board, TILT).state == "running"
    assert lab.fleet.status(board.id).rejected == 1  # the second was cut off


@needs_micropython
def test_a_stack_that_is_out_of_buffers_loses_no_piece(lab):
    board = Room(lab, interval_ms=15).online("micropython")
    board.buffers = 2
    assert_each_sample_once(lab, board, capture_of(lab, board, 3), 3)
    assert board.refused_pieces > 10


@needs_micropython
def test_two_bracelets_at_once(lab):
    room = Room(lab)
    boards = [room.bracelet("micropython", "left"), room.bracelet("circuitpython", "right")]
    room.bridge()
    for board in boards:
        lab.until(board, lambda status: status.chip)
    for board, capture in [(board, capture_of(lab, board, 3)) for board in boards]:
        assert_each_sample_once(lab, board, capture, 3)


@needs_micropython
@pytest.mark.slow
def test_an_esp32_sleeps_with_bluetooth_off_and_checks_in(lab):
    board = Room(lab).online("micropython", heap="160K")
    all_day = AllDay(events_only=True, check_in_s=8)
    push(lab.fleet, board.id, package_script(TILT, "tilt", all_day=all_day))
    eventually(lambda: lab.fleet.last_status(board.id).asleep_s == 8 and not board.is_on)
    count = len(lab.events(board))
    eventually(lambda: len(lab.events(board)) > count + 1)
    assert board.asleep_s > 5 and board.peripheral.connections > 1


def test_a_bracelet_that_misses_the_request_to_connect_is_tried_again(lab, monkeypatch):
    hear, missed = Controller.on_le_connect_ind, []

    def miss_the_first(controller, request):
        if missed:
            hear(controller, request)
        else:
            missed.append(request)

    monkeypatch.setattr(Controller, "on_le_connect_ind", miss_the_first)
    board = Room(lab).online("circuitpython")
    assert missed and board.peripheral.connections == 1


def test_a_bracelet_that_switches_off_during_the_greeting_is_not_waited_for():
    async def greet():
        line = Line(BrokerAddress("127.0.0.1", 1))

        async def never_answered(*_):
            line.end()
            await asyncio.Event().wait()

        services = SimpleNamespace(get_characteristic=str)
        client = SimpleNamespace(services=services, start_notify=never_answered)
        await asyncio.wait_for(line.prove(client, {}), 3)

    with pytest.raises(ConnectionError, match="has gone"):
        asyncio.run(greet())

"""The unchanged firmware under the real MicroPython: every sample is stored exactly once."""

import errno
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from reference import needs_program
from rig.lab import LEVEL, TILTED, Lab, chip_samples, leave_range
from rig.micropython_board import TICKS_MASK, WATCHDOG_MS, MicroPythonBoard
from rig.network import Relay, eventually
from wristlab import mlc
from wristlab.configuration.plans import Sampling
from wristlab.hub.capturing import start_capture
from wristlab.hub.server import Hub
from wristlab.mqtt.broker import free_port
from wristlab.recording import true_runs

pytestmark = needs_program("micropython")
BROKERS = ["embedded", pytest.param("mosquitto", marks=needs_program("mosquitto"))]


def begin(lab, board, seconds, rate_hz=240, **sampling):
    capture = start_capture(
        lab.fleet,
        board.id,
        label="walk",
        wearer="ana",
        seconds=seconds,
        sampling=Sampling(rate_hz, **sampling),
    )
    return capture, len(board.batched) - 1


def assert_whole(lab, board, started, rows, timeout_s=60):
    recording = lab.finish(started[0], board, timeout_s)
    assert len(recording.values) == rows
    np.testing.assert_array_equal(recording.values, chip_samples(board, recording, started[1]))
    assert board.longest_unfed_ms < WATCHDOG_MS
    return recording


def gaps_with_the_rest_exact(lab, board, started, rows):
    recording = lab.finish(started[0], board)
    assert len(recording.values) == rows
    present = recording.present
    np.testing.assert_array_equal(
        recording.values[present], chip_samples(board, recording, started[1])[present]
    )
    assert lab.workspace.info(recording.details["id"]).lost_samples == (~present).sum()
    return [end - start for start, end in true_runs(~present)]


@pytest.mark.parametrize(
    ("chip", "rate_hz", "rows"), [("ISM6HG256X", 240, 720), ("IIS2ICLX", 104, 312)]
)
def test_capture_push_and_events(lab, chip, rate_hz, rows):
    board = lab.board(chip)
    recording = assert_whole(lab, board, begin(lab, board, 3, rate_hz), rows + (chip == "IIS2ICLX"))
    assert (recording.wearer, recording.labels[0].label, recording.details["chip"]) == (
        "ana",
        "walk",
        chip,
    )
    board.emulator.play(LEVEL)
    assert lab.push(board).state == "running"
    eventually(lambda: lab.events(board))
    board.emulator.play(TILTED)
    eventually(lambda: len(lab.events(board)) == 2)
    assert [event.label for event in lab.events(board)] == ["level", "tilted"]
    assert board.emulator.chip.fifo.empty_reads == 0


@pytest.mark.parametrize("kind", BROKERS)
def test_a_broker_that_is_killed_and_restarted(tmp_path, kind):
    with Lab(tmp_path, kind) as lab:
        board = lab.board()
        started = begin(lab, board, 20)
        eventually(lambda: started[0].recording)
        lab.broker.stop()
        stopped_s = board.time_s
        eventually(lambda: board.time_s > stopped_s + 6)
        lab.broker.start()
        assert_whole(lab, board, started, 4800)
        assert lab.push(board).state == "running"  # so it has subscribed again


def test_a_recorder_that_is_killed(tmp_path):
    with Lab(tmp_path, records=False) as lab:

        def serve():
            command = [
                sys.executable,
                "-m",
                "wristlab",
                "serve",
                "--no-dashboard",
                "--broker",
                str(lab.address),
            ]
            process = subprocess.Popen([*command, "--workspace", lab.workspace.folder])
            lab.callback(process.wait)
            lab.callback(process.kill)
            return process

        board, recorder = lab.board(), serve()
        started = begin(lab, board, 40)
        eventually(
            lambda: (
                started[0].recording and lab.workspace.info(started[0].recording[0]).samples > 500
            )
        )
        recorder.send_signal(signal.SIGKILL)
        assert started[0].recording[1] == "recording"
        serve()
        assert_whole(lab, board, started, 9600)


def test_a_half_open_connection(lab):
    relay = lab.enter_context(Relay(lab.address.port))
    board = lab.board(settings=lab.settings(address=relay.address))
    started = begin(lab, board, 25)
    board.after(2, relay.go_silent)
    assert_whole(lab, board, started, 6000)
    assert relay.connections >= 2


def test_a_bracelet_that_dies_after_a_reconnect_goes_offline(lab, monkeypatch):
    hub = lab.enter_context(Hub(lab.workspace, broker_port=free_port()))
    lab.fleet, relay = hub.fleet, lab.enter_context(Relay(hub.address.port))
    board = lab.board(settings=lab.settings(address=relay.address))
    relay.go_silent()
    eventually(lambda: relay.connections > 1)
    reconnected_ms = 1000 * board.time_s
    lab.until(board, lambda status: status.uptime_ms > reconnected_ms + 1000)
    board.power_off()
    monkeypatch.setattr("wristlab.hub.fleet._SILENCE_S", 0.2)
    eventually(lambda: not hub.fleet.is_online(board.id))


@pytest.mark.slow
def test_five_minutes_out_of_range_at_240_hz(lab):
    relay = lab.enter_context(Relay(lab.address.port))
    board = lab.board(settings=lab.settings(address=relay.address))
    started = begin(lab, board, 330)
    leave_range(board, relay, 300)
    assert_whole(lab, board, started, 330 * 240, timeout_s=150)
    status = lab.until(board, lambda status: not status.waiting_bytes)
    assert (status.overruns, status.lost_packets) == (0, 0)
    assert board.joins > 2 and not board.refused_joins


@pytest.mark.parametrize("heap", ["128K", "400K"])
def test_moving_from_ram_to_flash_never_overruns_the_fifo(lab, heap):
    relay = lab.enter_context(Relay(lab.address.port))
    board = lab.board(settings=lab.settings(address=relay.address), heap=heap)
    started = begin(lab, board, 30, 480)
    leave_range(board, relay, 10)
    assert_whole(lab, board, started, 30 * 480)


def test_a_full_spool_is_a_counted_gap(lab):
    relay = lab.enter_context(Relay(lab.address.port))
    board = lab.board(settings=lab.settings(address=relay.address, spool_bytes=70_000))
    started = begin(lab, board, 70)
    leave_range(board, relay, 35)
    # While the spool empties, a few packets may fit into RAM between two gaps.
    assert max(gaps_with_the_rest_exact(lab, board, started, 70 * 240)) > 240 * 10
    assert lab.until(board, lambda status: not status.capture).lost_packets > 40


def test_a_capture_that_ends_while_the_spool_is_full_keeps_its_length(lab):
    relay = lab.enter_context(Relay(lab.address.port))
    board = lab.board(settings=lab.settings(address=relay.address, spool_bytes=40_000))
    # At full speed, a short stall of the recorder would fill so small a spool while in range.
    full_speed, board.speed = board.speed, 1
    started = begin(lab, board, 20)
    leave_range(board, relay, 25)
    board.after(10, lambda: setattr(board, "speed", full_speed))
    assert len(gaps_with_the_rest_exact(lab, board, started, 20 * 240)) == 1
    assert not lab.finish(started[0], board).present[-1]


def test_ticks_and_timestamps_wrap(lab):
    board = lab.board(prepare=lambda board: setattr(board, "ticks_offset_ms", TICKS_MASK - 25_000))
    chip, note_start = board.emulator.chip, board.emulator.chip.on_start
    chip.on_start = lambda: (note_start(), setattr(chip, "timestamp", 2**32 - 3 * 46080))
    started = begin(lab, board, 27)
    assert board.time_s < 24
    assert_whole(lab, board, started, 27 * 240)


def test_a_slow_erase_is_a_gap_of_the_right_length(lab):
    relay = lab.enter_context(Relay(lab.address.port))
    board = lab.board(settings=lab.settings(address=relay.address))
    started = begin(lab, board, 25, 480)
    leave_range(board, relay, 6)
    board.after(5, lambda: setattr(board, "next_erase_ms", 400))
    (gap,) = gaps_with_the_rest_exact(lab, board, started, 25 * 480)
    assert gap == pytest.approx(board.emulator.chip.fifo.lost_words / (2 + 1 / 32), abs=1.5)
    assert lab.until(board, lambda status: not status.capture).overruns == 1


def test_a_blocking_reconnect_is_a_gap_of_the_right_length(lab):
    relay = lab.enter_context(Relay(lab.address.port))
    board = lab.board(settings=lab.settings(address=relay.address))
    board.next_join_ms = 2000
    started = begin(lab, board, 30)
    leave_range(board, relay, 6)
    (gap,) = gaps_with_the_rest_exact(lab, board, started, 30 * 240)
    assert gap == pytest.approx(board.emulator.chip.fifo.lost_words / (2 + 1 / 32), abs=1.5)
    assert 1.4 * 240 < gap < 1.8 * 240


def test_what_is_in_the_spool_survives_a_power_cut(lab):
    relay = lab.enter_context(Relay(lab.address.port))
    board = lab.board(settings=lab.settings(address=relay.address))
    started = begin(lab, board, None)
    begun_s = board.time_s
    leave_range(board, relay, 10_000)
    eventually(lambda: board.time_s > begun_s + 30)
    board.power_off()
    recorded_s, board.in_range = board.time_s - begun_s, True
    board.power_on()
    recording = lab.finish(started[0], board)
    assert started[0].recording[1] == "interrupted"
    assert recording.duration_s > recorded_s - 6
    np.testing.assert_array_equal(recording.values, chip_samples(board, recording, started[1]))


@pytest.mark.slow
def test_more_than_65535_messages(lab):
    """Features in the FIFO make 360 messages a second beside the capture's own."""
    axes = [f"accel_{axis}" for axis in "xyz"]
    features = [mlc.Feature(k, a, to_fifo=True) for k in ("mean", "maximum") for a in axes]
    steady = mlc.Tree((mlc.Node(0, 9, mlc.Leaf(1), mlc.Leaf(4)),))
    program = mlc.Program("ISM6HG256X", 60, 1, tuple(features), trees=(steady,))
    board, heard = lab.board(), []
    lab.push(board, mlc.compile_program(program))
    with lab.fleet.listening(board.id, "events", lambda *_: heard.append(1)):
        assert_whole(lab, board, begin(lab, board, 240, 60), 240 * 60, timeout_s=300)
    assert len(heard) > 65_535


@pytest.mark.parametrize(("code", "reconnects"), [(-1, False), (errno.ENOBUFS, True)])
def test_a_socket_that_fails_now_and_then(lab, code, reconnects):
    """Some TLS builds say -1 for 'nothing yet', and a growing heap can starve the sockets."""

    def prepare(board):
        board.script, board.arguments = board.script.with_name("failing_socket.py"), [str(code)]

    relay = lab.enter_context(Relay(lab.address.port))
    board = lab.board(settings=lab.settings(address=relay.address), prepare=prepare)
    assert_whole(lab, board, begin(lab, board, 15), 15 * 240)
    assert (relay.connections > 1) == reconnects


def test_an_unreachable_broker_does_not_stop_the_sampling(lab):
    board = lab.enter_context(
        MicroPythonBoard(lab.settings(address=replace(lab.address, port=free_port())), speed=50)
    )
    eventually(lambda: board.time_s > 40 or not board.is_running)
    assert (board.is_running, board.emulator.chip.fifo.lost_words) == (True, 0), board.output

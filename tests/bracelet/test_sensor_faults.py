"""Faults of the sensor and its bus, on the unchanged firmware under the real MicroPython."""

import errno

import numpy as np

from reference import needs_program
from rig.lab import LEVEL, chip_samples
from wristlab.configuration.plans import Sampling
from wristlab.hub.capturing import start_capture
from wristlab.recording import true_runs

pytestmark = needs_program("micropython")


def faulty_capture(lab, board, fault):
    lab.push(board)
    capture = start_capture(lab.fleet, board.id, seconds=8, sampling=Sampling(240))
    run = len(board.batched) - 1
    board.after(2, fault)
    recording = lab.finish(capture, board)
    assert len(recording.values) == 8 * 240
    assert lab.recognises(board, "tilted")
    return recording, run, lab.until(board, lambda status: not status.capture).faults


def test_a_bank_left_switched_loses_nothing(lab):
    board = lab.board()
    recording, run, faults = faulty_capture(
        lab, board, lambda: board.emulator.chip.write(0x01, b"\x80")
    )
    np.testing.assert_array_equal(recording.values, chip_samples(board, recording, run))
    assert faults["bank switched"] == 1


def test_a_missed_interrupt_edge_loses_nothing(lab):
    board = lab.board(prepare=lambda board: board.emulator.play(LEVEL))
    recording, run, faults = faulty_capture(lab, board, lambda: setattr(board, "drop_edges", 30))
    np.testing.assert_array_equal(recording.values, chip_samples(board, recording, run))
    assert faults["missed interrupt"] >= 1


def test_a_power_dip_is_a_gap_and_the_model_is_loaded_again(lab):
    board = lab.board()
    recording, run, faults = faulty_capture(lab, board, board.emulator.chip.power_dip)
    ((start, end),) = true_runs(~recording.present)
    assert faults["power dip"] == 1 and 400 < start < end < start + 120
    np.testing.assert_array_equal(
        recording.values[:start], chip_samples(board, recording, run)[:start]
    )
    np.testing.assert_array_equal(
        recording.values[end:], chip_samples(board, recording, run + 1)[: 1920 - end]
    )


def test_a_failed_fifo_read_is_a_gap_in_the_right_place(lab):
    board = lab.board()
    pop = board.emulator.chip.fifo.pop

    def fail_the_next_burst():
        read = board.emulator.i2c.readfrom_mem

        def failing(address, register, length):
            if register == 0x78 and length > 30:
                board.emulator.i2c.readfrom_mem = read
                for _ in range(5):
                    pop()
                raise OSError(errno.EIO, "cut short")
            return read(address, register, length)

        board.emulator.i2c.readfrom_mem = failing

    recording, run, faults = faulty_capture(lab, board, fail_the_next_burst)
    present = recording.present
    assert faults["bus error"] == 1 and 2 <= (~present).sum() <= 3
    np.testing.assert_array_equal(
        recording.values[present], chip_samples(board, recording, run)[present]
    )


def test_a_sensor_that_is_plugged_in_late_is_found(lab):
    board = lab.board(prepare=lambda board: setattr(board.emulator.i2c, "connected", False))
    assert "no sensor answers" in lab.fleet.status(board.id).problem
    board.emulator.i2c.connected = True
    assert lab.until(board, lambda status: not status.problem).chip == "ISM6HG256X"

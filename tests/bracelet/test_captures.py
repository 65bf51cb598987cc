"""What a capture holds, on the unchanged firmware under the real MicroPython."""

import numpy as np
import pytest

from programs import tilt_program
from reference import needs_program
from rig.lab import LEVEL, chip_samples
from rig.network import eventually
from wristlab import mlc
from wristlab.configuration.external import ExternalSettings
from wristlab.configuration.plans import Sampling
from wristlab.emulator import ExternalSensor, Motion
from wristlab.errors import DeviceError
from wristlab.hub.capturing import start_capture
from wristlab.hub.live import LiveView

pytestmark = needs_program("micropython")


@pytest.mark.parametrize(
    ("chip", "sampling", "channels", "rate_hz"),
    [
        ("ISM6HG256X", Sampling(200, accel_range_g=2, gyro_range_dps=250), 6, 200),
        ("ISM6HG256X", Sampling(480, ("accel", "gyro", "high_g"), high_g_range_g=32), 9, 480),
        ("ISM6HG256X", Sampling(30, ("gyro",)), 3, 30),
        ("IIS2ICLX", Sampling(12.5, accel_range_g=1), 2, 13.0208),
    ],
)
def test_capture_settings(lab, chip, sampling, channels, rate_hz):
    board = lab.board(chip)
    capture = start_capture(lab.fleet, board.id, seconds=3, sampling=sampling)
    run = len(board.batched) - 1
    recording = lab.finish(capture, board)
    assert (recording.values.shape, recording.rate_hz) == ((round(3 * rate_hz), channels), rate_hz)
    np.testing.assert_array_equal(recording.values, chip_samples(board, recording, run))


@pytest.mark.parametrize(("channels", "first_row"), [(("gyro",), 11), (("accel", "gyro"), 0)])
def test_the_gyroscopes_unsettled_samples_are_left_out(lab, channels, first_row):
    board = lab.board()
    capture = start_capture(lab.fleet, board.id, seconds=1, sampling=Sampling(channels=channels))
    recording = lab.finish(capture, board)
    assert (len(recording.values), recording.details["first_row"]) == (120, first_row)
    assert np.abs(recording.values).max() < 201


@pytest.mark.parametrize("chip", ["ISM6HG256X", "LSM6DSOX"])
def test_the_first_window_holds_no_unsettled_gyroscope_sample(lab, chip):
    """The wearer is still, so only such a sample can make this program say 'tilted'."""
    board = lab.board(chip)
    board.emulator.play(LEVEL)
    features = (mlc.Feature("maximum", "gyro_x"),)
    program = tilt_program(chip, features=features, inputs=("accel", "gyro"))
    lab.push(board, mlc.compile_program(program))
    assert eventually(lambda: lab.events(board))[0].label == "level"


@pytest.mark.parametrize("chip", ["ISM6HG256X", "IIS2ICLX"])
def test_an_external_sensor_is_started_and_recorded(lab, chip):
    board, sensor = lab.board(chip), ExternalSensor()
    board.emulator.play(Motion(1, external=[(0.3, -0.15, 0.45)]))
    sampling = Sampling(external=ExternalSettings(0x1E, 0x68, setup=((0x60, 0x8C), (0x62, 0x10))))
    with pytest.raises(DeviceError, match="No sensor answers on wrist's hub"):
        start_capture(lab.fleet, board.id, seconds=1, sampling=sampling)
    board.emulator.attach(sensor)
    live = lab.enter_context(LiveView(lab.address, 10))
    recording = lab.finish(start_capture(lab.fleet, board.id, seconds=1, sampling=sampling), board)
    stream = live.streams[board.id]
    eventually(lambda: stream.recent() and stream.captures)
    assert stream.captures[0].values[-1, -3:] == pytest.approx([0.3, -0.15, 0.45])
    assert sensor.registers[0x60:0x63] == b"\x8c\0\x10"
    assert recording.present.all() and recording.values[-1, -3:] == pytest.approx(
        [0.3, -0.15, 0.45]
    )


def test_the_button_records_and_steps_through_labels(lab):
    board = lab.board()
    lab.fleet.command(board.id, "button", labels=["sit", "walk"], wearer="ana")
    for down_s, up_s in [(1, 1.2), (3, 4), (6, 6.2)]:
        board.after(down_s, lambda: setattr(board, "button_down", True))
        board.after(up_s, lambda: setattr(board, "button_down", False))
    started_s = board.time_s
    (info,) = eventually(
        lambda: [info for info in lab.workspace.recordings() if info.state == "complete"]
    )
    assert (info.wearer, [item.label for item in info.labels]) == ("ana", ["sit", "walk"])
    assert [item.end_s for item in info.labels] == pytest.approx([2.75, 4.95], abs=0.15)
    lit_while_capturing = [
        not level for time_s, level in board.led_changes if time_s < started_s + 3
    ][-1]
    assert lit_while_capturing and lab.fleet.status(board.id).rssi_dbm == -55

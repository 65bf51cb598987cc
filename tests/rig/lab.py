"""A workspace with a broker, a recorder and a way to add boards."""

import zipfile
from contextlib import ExitStack

import numpy as np

from programs import tilt_program
from reference import ROOT
from rig.micropython_board import MicroPythonBoard
from rig.network import eventually, running_broker
from wristlab import mlc
from wristlab.boards.installing import device_settings, stage_authority
from wristlab.chips import DEFAULT_CHIP
from wristlab.configuration.packaging import package_script
from wristlab.emulator import Motion
from wristlab.emulator.virtual_bracelet import VirtualBracelet
from wristlab.hub.deploying import push
from wristlab.hub.fleet import Fleet
from wristlab.hub.recorder import Recorder
from wristlab.store import Workspace

# A prime number of rows, so that a sample stored twice or in the wrong place shows.
_NOISE = np.random.default_rng(0).uniform(-1, 1, (2003, 6))
NOISE = Motion(240, loop=True, accel=_NOISE[:, :3].tolist(), gyro=(_NOISE[:, 3:] * 200).tolist())
TILTED, LEVEL = Motion(1, accel=[(1, 0, 0)]), Motion(1, accel=[(0, 0, 1)])


def use_released_firmware(board, folder):
    """The firmware of the first release, on a board that spares it its one fault at start."""
    with zipfile.ZipFile(ROOT / "tests" / "compatibility" / "firmware1.zip") as archive:
        archive.extractall(folder / "firmware1")
    board.firmware, board.interrupts_at_once = folder / "firmware1", False


def leave_range(board, relay, seconds):
    def leave():
        board.in_range = False
        relay.go_silent()
        board.after(seconds, lambda: setattr(board, "in_range", True))

    board.after(2, leave)


class Lab(ExitStack):
    def __init__(self, folder, broker="embedded", records=True):
        super().__init__()
        self.folder = folder
        self.workspace = self.enter_context(Workspace(folder / "workspace"))
        self.broker = self.enter_context(running_broker(broker, folder))
        self.address = self.broker.address
        if records:
            self.recorder = self.enter_context(Recorder(self.workspace.folder, self.address))
        self.fleet = self.enter_context(Fleet(self.workspace, self.address))

    def settings(self, device="wrist", address=None, **more):
        settings = device_settings(
            device, self.workspace.devices.pair(device), address or self.address
        )
        wifi = {"ssid": "lab", "password": "secret"}
        return (
            settings
            | {"board": "xiao-esp32s3", "wifi": wifi, "installed": [2026, 1, 1, 0, 0]}
            | more
        )

    def board(self, chip=DEFAULT_CHIP, settings=None, prepare=None, **options):
        """The firmware under the real MicroPython."""
        board = MicroPythonBoard(settings or self.settings(), chip, **options)
        board.emulator.play(NOISE)
        if prepare:
            prepare(board)
        self.enter_context(board)
        self.callback(lambda: print(board.output))
        self.until(board, lambda status: status.epoch or status.problem != "starting")
        return board

    def virtual(self, chip=DEFAULT_CHIP, speed=20, device="wrist", address=None, **wearer):
        """The firmware under this Python."""
        if address and address.tls:
            stage_authority(self.folder / device, address)
        bracelet = VirtualBracelet(
            self.settings(device, address), self.folder / device, chip, speed=speed, **wearer
        )
        bracelet.emulator.play(NOISE)
        self.enter_context(bracelet)
        self.fleet.status(device)
        return bracelet

    def until(self, board, condition, timeout_s=30):
        """The first status of `board` that meets `condition`."""

        def matching():
            assert board.is_running, getattr(board, "output", "")
            status = self.fleet.last_status(board.id)
            return status.online and condition(status) and status

        return eventually(matching, timeout_s, lambda: self.fleet.statuses.get(board.id))

    def push(self, board, script=None, name="tilt"):
        script = script or mlc.compile_program(tilt_program(board.emulator.chip.table.name))
        return push(self.fleet, board.id, package_script(script, name))

    def events(self, board, source="mlc"):
        return [
            event for event in self.workspace.devices.events(board.id) if event.source == source
        ]

    def recognises(self, board, label):
        board.emulator.play(TILTED)
        boot = self.fleet.status(board.id).boot
        return eventually(
            lambda: [e.label for e in self.events(board) if e.boot == boot][-1:] == [label]
        )

    def finish(self, capture, board, timeout_s=60):
        """The capture's recording, once it is whole."""

        def is_stored():
            assert board.is_running, getattr(board, "output", "")
            return capture.recording and capture.recording[1] != "recording"

        eventually(is_stored, timeout_s, lambda: self.fleet.statuses.get(board.id))
        return self.workspace.load(capture.recording[0])


def chip_samples(board, recording, run):
    """What the chip put into its FIFO in one run of its sensors, in the recording's units."""
    table, details = board.emulator.chip.table, recording.details
    unsettled = sum(counts[0] == 0x7FFF for counts in board.batched[run]["gyro"][:1000])
    columns = []
    for sensor in dict.fromkeys(name[:-2] for name in recording.channels):
        full_scale = details[f"{sensor}_range_{'dps' if sensor == 'gyro' else 'g'}"]
        per_count = next(step for full, step in table.scales[sensor].values() if full == full_scale)
        counts = board.batched[run][sensor][unsettled:][: len(recording.values)]
        columns.append(np.array(counts) * per_count)
    return np.hstack(columns)

"""The firmware under the real MicroPython with a 128 KB heap, on a 400 kHz bus whose time is
charged.
"""

import importlib
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from wristlab.hub.capturing import start_capture
from wristlab.hub.plans import Sampling

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
rig: Any = importlib.import_module("rig.lab")
network: Any = importlib.import_module("rig.network")

SECONDS = 60


def interpreter_s(board: Any) -> float:
    """User time only: system time is the rig's socket, which a board does not have."""
    fields = Path(f"/proc/{board.process_id}/stat").read_text().split()
    return int(fields[13]) / os.sysconf("SC_CLK_TCK")


def streaming(folder: Path, rate_hz: int, seconds: int) -> float:
    """Prints what one rate costs, and returns the interpreter's seconds per sample."""
    with rig.Lab(folder / str(rate_hz)) as lab, network.Relay(lab.address.port) as relay:
        board = lab.board(settings=lab.settings(address=relay.address), speed=3)
        capture = start_capture(lab.fleet, board.id, seconds=seconds, sampling=Sampling(rate_hz))
        bytes_before, time_before_s = relay.bytes_passed, interpreter_s(board)
        free_heap = {}

        def note_heap() -> None:
            status = lab.fleet.statuses[board.id]
            if status["capture"]:
                free_heap[status["uptime_ms"]] = status["free_heap_bytes"]

        info = capture.wait(note_heap)
        per_sample_s = (interpreter_s(board) - time_before_s) / info.samples
        heap = list(free_heap.values())[1:]
        print(
            f"{rate_hz} Hz: "
            f"{info.lost_samples} lost, {lab.fleet.statuses[board.id]['overruns']} overruns, "
            f"{(relay.bytes_passed - bytes_before) / info.samples:.2f} MQTT bytes per sample in "
            "both directions, "
            f"{per_sample_s * 1e6:.1f} µs per sample, free heap {heap[0]} to {heap[-1]} bytes "
            f"(least {min(heap)})"
        )
        return per_sample_s


def polling(folder: Path) -> float:
    with rig.Lab(folder / "polling") as lab:
        board = rig.MicroPythonBoard(lab.settings())
        board.script = board.script.with_name("polling_baseline.py")
        board.emulator.play(rig.NOISE)
        lab.enter_context(board)
        network.eventually(lambda: "samples" in board.output, 200, lambda: board.output)
        per_sample_s = interpreter_s(board) / int(board.output.split()[0])
        print(
            "Baseline, output registers and a JSON message for each sample: "
            f"{per_sample_s * 1e6:.1f} µs per sample"
        )
        return per_sample_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        ours_s = streaming(Path(scratch), 960, SECONDS)
        print(
            f"The firmware takes {polling(Path(scratch)) / ours_s:.1f} times less interpreter time "
            "(target 10)"
        )
        streaming(Path(scratch), 1920, 20)

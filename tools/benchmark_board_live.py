"""A board's model in the firmware: a stranger's gestures, the radio's bytes, the processor's time.

python tools/benchmark_board_live.py [gestures cost]
"""

import shutil
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import datasets
from benchmark_board import wrist_gestures
from benchmark_firmware import RATE_HZ, instructions_per_sample, network, rig
from benchmark_gestures import joined_by_rests
from wristlab.configuration.all_day import AllDay
from wristlab.configuration.board import package_board_model
from wristlab.configuration.packaging import Package
from wristlab.emulator import Motion
from wristlab.hub.deploying import push
from wristlab.learn.board.model import results
from wristlab.learn.board.problem import BoardProblem
from wristlab.learn.board.sampling import stretches, true_rate_hz
from wristlab.learn.options import TrainingOptions
from wristlab.recording import Recording

STRANGER = 8
# An nRF52840 runs 769 pystones a second (CircuitPython's commit 568636d562, on a Circuit Playground
# Bluefruit). By Valgrind, one pystone takes this interpreter 42,600 instructions.
NRF52840_INSTRUCTIONS_PER_S = 769 * 42_600
COUNTED_S = 120
LEAD_S = 20  # for the first check-in to end


class Taught:
    def __init__(self, recordings: list[Recording], task: str) -> None:
        self.problem = BoardProblem(recordings, TrainingOptions(task))
        self.model = self.problem.fit(np.arange(len(self.problem.truth)))

    def package(self, all_day: AllDay) -> Package:
        problem = self.problem
        return package_board_model(
            self.model, problem.chip, problem.channels, problem.outputs, "model", all_day
        )

    def results(self, recording: Recording) -> list[tuple[float, str]]:
        """When each is due, in seconds, and its name."""
        (part,) = stretches(recording, self.problem.chip, self.problem.channels)
        rate_hz = true_rate_hz(self.problem.chip)
        return [
            (result.row / rate_hz, self.problem.outputs[result.output])
            for result in results(self.model, part.samples)
        ]


def motion_of(recording: Recording, *, loop: bool = False) -> Motion:
    columns = {name: recording.channel(name).tolist() for name in recording.channels}
    return Motion.from_channels(columns, recording.rate_hz, loop=loop)


def for_a_stranger() -> tuple[Taught, Recording, list[tuple[float, float, str]]]:
    data = wrist_gestures()
    stream, truth = joined_by_rests([r for r in data if r.details["subject"] == STRANGER])
    return Taught([r for r in data if r.details["subject"] != STRANGER], "gesture"), stream, truth


def worn(package: Package | None, stream: Recording) -> tuple[list[tuple[float, str]], int]:
    """The gestures that reach the workspace, and the bytes sent up to the next check-in's end."""
    with tempfile.TemporaryDirectory() as folder, rig.Lab(Path(folder)) as lab:
        bracelet, start = lab.virtual(speed=1), dict[str, Any]()
        emulator, board = bracelet.emulator, bracelet.board
        emulator.play(motion_of(replace(stream, values=stream.values[:1] * [1, 1, 1, 0, 0, 0])))
        if package:
            push(lab.fleet, bracelet.id, package)
        lead_ends_s = emulator.time_s + LEAD_S

        def begin_when_due() -> None:
            if not start and emulator.time_s > lead_ends_s:
                uptime_ms = bracelet.firmware.clock.now_ms()
                start.update(s=emulator.time_s, bytes=board.bytes_sent, uptime_ms=uptime_ms)
                emulator.play(motion_of(stream))

        bracelet.on_step, bracelet.speed = begin_when_due, 1000 if package else 30
        network.eventually(lambda: start and emulator.time_s > start["s"] + stream.duration_s, 600)
        if package:
            network.eventually(lambda: len(lab.events(bracelet, "check-in")) > 1, 60)
            network.eventually(lambda: lab.fleet.last_status(bracelet.id).asleep_s)
        sent = board.bytes_sent - start["bytes"]
        boot_s = lab.workspace.captures.note_contact(
            bracelet.id, lab.fleet.statuses["wrist"].boot, 0
        )
        origin_s = boot_s + start["uptime_ms"] / 1000
        return [(e.time - origin_s, e.label) for e in lab.events(bracelet, "gesture")], sent


def gestures() -> None:
    taught, stream, truth = for_a_stranger()
    heard, sent = worn(taught.package(AllDay(events_only=True)), stream)
    ends_s = [start_s for start_s, _, _ in truth[1:]] + [stream.duration_s]
    right = [
        [label for time_s, label in heard if start_s < time_s < end_s] == [name]
        for (start_s, _, name), end_s in zip(truth, ends_s, strict=True)
    ]
    due_s = np.array([time_s for time_s, _ in taught.results(stream)])
    late_ms = [1000 * (time_s - due_s[np.abs(due_s - time_s).argmin()]) for time_s, _ in heard]
    print(
        f"{len(truth)} gestures in {stream.duration_s:.0f} s, asleep between them: "
        f"{np.mean(right):.1%} named once and rightly (target 80); "
        f"{np.median(late_ms):.0f} ms after the hand is steady, "
        f"{np.quantile(late_ms, 0.95):.0f} ms at the 95th percentile"
    )
    streamed = worn(None, stream)[1]
    print(f"{sent:,} bytes against {streamed:,} streamed: {streamed / sent:.0f} times fewer (100)")
    daily = datasets.recordings("daily_sports")
    names = [name for recording in daily for _, name in taught.results(recording)]
    hours = sum(recording.duration_s for recording in daily) / 3600
    false_count = sum(name != taught.problem.outputs[-1] for name in names)
    print(f"daily_sports, {hours:.1f} h: {false_count / hours:.1f} false an hour (target 3)")
    few = [r for r in wrist_gestures() if r.wearer == "1" and r.details["index"] < 96]
    started = time.perf_counter()
    BoardProblem(few, TrainingOptions("gesture")).train(lambda step, fraction: None)
    print(f"{len(few)} examples, trained and scored in {time.perf_counter() - started:.1f} s")


def instructions_a_second(package: Package, stream: Recording) -> tuple[float, list[int]]:
    """Of the whole firmware and the rig's stand-ins. Also the free heap, five minutes apart."""
    with tempfile.TemporaryDirectory() as folder, rig.Lab(Path(folder)) as lab:
        counts = Path(folder) / "counts"
        options = ["--tool=callgrind", "--instr-atstart=no", f"--callgrind-out-file={counts}"]
        launcher = ["valgrind", "-q", *options]
        board = lab.board(heap="160K", prepare=lambda board: setattr(board, "launcher", launcher))
        push(lab.fleet, board.id, package)
        board.emulator.play(motion_of(stream, loop=True))

        def free_bytes_after(seconds: float) -> int:
            until_ms = lab.fleet.status(board.id).uptime_ms + 1000 * seconds
            return int(lab.until(board, lambda s: s.uptime_ms > until_ms, 600).free_heap_bytes)

        free_bytes = [free_bytes_after(20), free_bytes_after(300)]
        pace = 20 * RATE_HZ / COUNTED_S  # it counts for 20 * RATE_HZ "samples"
        return pace * instructions_per_sample(
            (board, lambda: board.time_s * pace), counts
        ), free_bytes


def report_cost(title: str, taught: Taught, stream: Recording) -> None:
    package = taught.package(AllDay())
    *others, plan = package.lines
    idle = replace(package, lines=[*others, {k: v for k, v in plan.items() if k != "board"}])
    whole, (first, last) = instructions_a_second(package, stream)
    own = whole - instructions_a_second(idle, stream)[0]
    print(
        f"{title}: {len(taught.model.data)} bytes; free heap {first}, later {last}; "
        f"{own / 1e6:.1f} million instructions a second, or "
        f"{own / NRF52840_INSTRUCTIONS_PER_S:.0%} of an nRF52840 (target 25); "
        f"{whole / NRF52840_INSTRUCTIONS_PER_S:.0%} with streaming and the rig's stand-ins"
    )


def cost() -> None:
    if not shutil.which("valgrind"):
        sys.exit("This part counts instructions with Valgrind. Install it.")
    exercises = datasets.recordings("watch_exercises")
    taught = Taught([r for r in exercises if r.wearer != str(STRANGER)], "activity")
    values = np.vstack([r.values for r in exercises if r.wearer == str(STRANGER)])
    report_cost("Exercises", taught, replace(exercises[0], values=values, labels=()))
    report_cost("Gestures", *for_a_stranger()[:2])


if __name__ == "__main__":
    for part in sys.argv[1:] or ["gestures", "cost"]:
        {"gestures": gestures, "cost": cost}[part]()

"""How long the commands make a user wait, beside an earlier commit in the same run.

python tools/benchmark_speed.py [hour pushed host demo long]
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import datasets
from wristlab.hub.server import Hub
from wristlab.mqtt.broker import free_port
from wristlab.recording import Recording
from wristlab.store import Workspace
from wristlab.workflows.virtual import virtual_bracelet

ROOT = Path(__file__).resolve().parents[1]
BASELINE = "7b9fbcb"


class Timing(NamedTuple):
    """`marks_s` says when each line was printed, by its first word."""

    seconds: float
    peak_mb: float
    marks_s: dict[str, float]

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak_mb:.0f} MB"


def timed(source: Path, *arguments: object, **environment: str) -> Timing:
    """A whole command, run from that copy of the project."""
    path = os.pathsep.join(str(source / name) for name in ("host", "shared", "device"))
    command = [sys.executable, "-m", "wristlab", *map(str, arguments)]
    settings = os.environ | environment | {"PYTHONPATH": path}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    started, marks_s = time.perf_counter(), dict[str, float]()
    with subprocess.Popen(
        command, env=settings, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        for line in process.stdout or ():
            marks_s.setdefault(line.partition(" ")[0], time.perf_counter() - started)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed: {line}")
    return Timing(time.perf_counter() - started, usage.ru_maxrss / 1000, marks_s)


def filled(folder: Path, recordings: Sequence[Recording]) -> Path:
    with Workspace(folder) as workspace:
        for recording in recordings:
            workspace.add(recording)
    return folder


def hours_of_motion(hours: float) -> tuple[list[Recording], Recording]:
    """Six axes at 50 Hz, and one recording more."""
    source = datasets.recordings("motionsense")
    shuffled = [source[index] for index in np.random.default_rng(0).permutation(len(source))]
    # A repeat is scaled a little, since the same samples are stored only once.
    plenty = shuffled + [replace(r, values=r.values * 1.01) for r in shuffled]
    count = np.searchsorted(np.cumsum([r.duration_s for r in plenty]) / 3600, hours) + 1
    return plenty[:count], plenty[count]


def five_minutes() -> list[Recording]:
    """Of one person, with two recordings of each of six classes."""
    by_class: dict[str, list[Recording]] = {}
    for recording in datasets.recordings("motionsense"):
        if recording.wearer == "2":
            label = recording.labels[0].label
            short = replace(recording, values=recording.values[:1250], labels=())
            by_class.setdefault(label, []).append(short.labelled(label))
    return [recording for own in by_class.values() for recording in own[:2]]


def five_of_three_gestures() -> list[Recording]:
    by_class: dict[str, list[Recording]] = {}
    for recording in datasets.recordings("utd_mhad", classes=3):
        for item in recording.labels:
            by_class.setdefault(item.label, []).append(replace(recording, wearer="one"))
    return [recording for own in by_class.values() for recording in own[:5]]


def warm_up(folder: Path, source: Path, *options: str) -> None:
    data = five_of_three_gestures() if "gesture" in options else five_minutes()[:4]
    timed(
        source, "train", "--workspace", filled(Path(tempfile.mkdtemp(dir=folder)), data), *options
    )


def hour(folder: Path, earlier: Path) -> None:
    recordings, extra = hours_of_motion(1)
    for name, source in {BASELINE: earlier, "now": ROOT}.items():
        warm_up(folder, source, "--window", "1")
        workspace = filled(folder / f"hour-{name}", recordings)
        timing = timed(source, "train", "--workspace", workspace)
        print(f"An hour, {name}: {timing}; usable after {timing.marks_s['Wrote']:.1f} s")
    timing = timed(ROOT, "train", "--workspace", filled(workspace, [extra]))
    print(f"Again with one more recording: {timing}; usable after {timing.marks_s['Wrote']:.1f} s")


def long(folder: Path, earlier: Path) -> None:
    workspace = filled(folder / "long", hours_of_motion(10)[0])
    print(f"Ten hours: {timed(ROOT, 'train', '--workspace', workspace)}")


def pushed(folder: Path, earlier: Path) -> None:
    """To a virtual bracelet, which runs in this process."""
    board, gestures = ("--learner", "board"), ("--task", "gesture")
    cases = {
        "Five minutes, sensor": (five_minutes(), ()),
        "Five minutes, board": (five_minutes(), board),
        "Three gestures, board": (five_of_three_gestures(), (*gestures, *board)),
    }
    for number, (title, (recordings, options)) in enumerate(cases.items()):
        warm_up(folder, ROOT, *options)
        place = filled(folder / f"pushed-{number}", recordings)
        with (
            Workspace(place) as workspace,
            Hub(workspace, broker_port=free_port()) as hub,
            virtual_bracelet(hub.fleet) as bracelet,
        ):
            hub.fleet.status(bracelet.id)
            timing = timed(ROOT, "train", "--workspace", place, *options, "--push", bracelet.id)
        print(
            f"{title}: running after {timing.marks_s[bracelet.id]:.1f} s, "
            f"scored after {timing.seconds:.1f} s"
        )
    warm_up(folder, earlier, "--window", "1")
    timing = timed(earlier, "train", "--workspace", filled(folder / "five", five_minutes()))
    print(f"Five minutes, sensor, {BASELINE}, without a push: {timing}")


def host(folder: Path, earlier: Path) -> None:
    cases = {
        "Three gestures": (five_of_three_gestures(), ("--task", "gesture")),
        "An hour, svm": (hours_of_motion(1)[0], ("--learner", "svm")),
    }
    for number, (title, (recordings, options)) in enumerate(cases.items()):
        for name, source in {BASELINE: earlier, "now": ROOT}.items():
            if "gesture" in options:
                warm_up(folder, source, *options)
            place = filled(folder / f"host-{number}-{name}", recordings)
            timing = timed(source, "train", "--workspace", place, *options)
            print(f"{title}, host, {name}: {timing}; usable after {timing.marks_s['Wrote']:.1f} s")


def demo(folder: Path, earlier: Path) -> None:
    for name, source in {BASELINE: earlier, "now": ROOT}.items():
        cache = str(folder / f"compiled-{name}")
        first, second = (timed(source, "demo", "--check", NUMBA_CACHE_DIR=cache) for _ in range(2))
        print(f"demo --check, {name}: {first.seconds:.0f} s at first, then {second.seconds:.0f} s")


def main() -> None:
    parts = {"hour": hour, "pushed": pushed, "host": host, "demo": demo, "long": long}
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    git = [shutil.which("git") or sys.exit("It needs git, and a clone."), "archive", BASELINE]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(git, cwd=ROOT))) as archive:
            archive.extractall(folder / BASELINE, filter="data")
        for part in sys.argv[1:] or parts:
            parts[part](folder, folder / BASELINE)


if __name__ == "__main__":
    main()

"""The whole loop on a virtual bracelet, made of the same pieces as the commands."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wristlab import mlc
from wristlab.chips import DEFAULT_CHIP
from wristlab.configuration.plans import Sampling
from wristlab.hub.capturing import start_capture
from wristlab.hub.deploying import push
from wristlab.hub.server import Hub
from wristlab.learn.options import BOARD, SENSOR_TREE, Progress, TrainingOptions
from wristlab.mlc import batch
from wristlab.recording import Recording
from wristlab.store.devices import Event
from wristlab.workflows.aligning import chip_outputs, held
from wristlab.workflows.pushing import package_file
from wristlab.workflows.shapes import SHAPES, simulated
from wristlab.workflows.tidying import unpair
from wristlab.workflows.training import train
from wristlab.workflows.virtual import demo_recordings, virtual_bracelet
from wristlab.workflows.virtual_fleet import VirtualFleet
from wristlab.workflows.warming import Warming

MIN_ACCURACY = 0.8
_SPEED = 100
_RATE_HZ = 60
_WARMING = "   Getting ready, which takes some seconds the first time"

Tell = Callable[[str], object]


@dataclass(frozen=True)
class Outcome:
    classes: list[str]
    confusion: list[list[int]]
    windows: int
    accuracy: float
    checks: dict[str, bool]


def run_demo(hub: Hub, virtuals: VirtualFleet, tell: Tell, report: Progress) -> Outcome:
    """The bracelet lives on in `virtuals`, in real time."""
    with Warming(SENSOR_TREE, "gesture") as warming:
        outcome = _show_exercises(hub, virtuals, tell, report, warming)
        named = _show_gestures(hub, tell, report, warming)
    outcome.checks["Each simulated gesture was named once, and rightly."] = named
    return outcome


def _show_exercises(
    hub: Hub, virtuals: VirtualFleet, tell: Tell, report: Progress, warming: Warming
) -> Outcome:
    fleet, workspace, recordings = hub.fleet, hub.workspace, demo_recordings()
    bracelet = virtuals.bracelets[virtuals.add(DEFAULT_CHIP)]
    bracelet.speed = _SPEED
    tell(
        f"1. A broker ({hub.address}), the recorder and {bracelet.id} are running. The bracelet is"
    )
    tell(f"   the real firmware on an emulated {fleet.status(bracelet.id).chip}.")

    stranger = recordings[-1].wearer
    known = [recording for recording in recordings if recording.wearer != stranger]
    tell(
        f"2. {len({r.wearer for r in known})} people wear it and exercise (real wrist recordings, "
        "played fast)."
    )
    stored = []
    for number, played in enumerate(known):
        report(f"   Recording {played.wearer}", number / len(known))
        capture = start_capture(
            fleet, bracelet.id, label=played.labels[0].label, wearer=played.wearer,
            seconds=played.duration_s, sampling=Sampling(_RATE_HZ),
        )  # fmt: skip
        stored.append(capture.wait())
    tell(f"   Stored {sum(info.samples for info in stored)} samples in {len(stored)} recordings.")

    bracelet.speed = 1
    tell("3. The host trains a decision tree on the chip's own arithmetic, and compiles it.")
    folder = workspace.folder / "models" / "exercises"
    report(_WARMING, 0)
    warming.wait_for(SENSOR_TREE)
    train(
        workspace,
        folder,
        TrainingOptions(),
        [info.id for info in stored],
        lambda step, done: report(f"   {step}", done),
    )
    program = mlc.read_program(folder)
    tell(
        f"   sensor.ucf: {len(program.trees[0].nodes)} decisions on {len(program.features)} "
        f"features, a result every {program.window_s:.1f} s."
    )

    deployment = push(fleet, bracelet.id, package_file(fleet, bracelet.id, folder))
    tell(
        "4. Pushed over MQTT, written over I²C and read back: "
        f"version {deployment.version} is {deployment.state}."
    )

    tell(f"5. {stranger}, who was not in the training data, wears it. The sensor says:")
    bracelet.speed = _SPEED
    unseen = [recording for recording in recordings if recording.wearer == stranger]
    report(f"   Recording {stranger}", 0)
    capture = start_capture(
        fleet, bracelet.id, wearer=stranger, seconds=sum(r.duration_s for r in unseen)
    )
    stored.append(capture.wait())
    bracelet.speed = 1
    worn = workspace.load(stored[-1].id)
    events = [e for e in workspace.devices.events(bracelet.id) if e.boot == capture.boot]
    for event in events:
        if event.details.get("epoch") == worn.details["epoch"]:
            tell(f"   {event.details['sensor_ms'] / 1000:6.1f} s  {event.label}")
    return _score(program, worn, events, unseen, sum(info.lost_samples for info in stored))


def _show_gestures(hub: Hub, tell: Tell, report: Progress, warming: Warming) -> bool:
    """On a second bracelet, which is unpaired again."""
    fleet, workspace = hub.fleet, hub.workspace
    tell(
        f"6. Gestures, on the board: five each of {', '.join(SHAPES)}. These shapes are simulated."
    )
    taught = [workspace.add(simulated(shape, n))[0] for shape in SHAPES for n in range(5)]
    folder = workspace.folder / "models" / "shapes"
    options = TrainingOptions("gesture", BOARD)
    report(_WARMING, 0)
    warming.wait_for("gesture")
    train(workspace, folder, options, taught, lambda step, done: report(f"   {step}", done))
    new = [simulated(shape, 100) for shape in SHAPES]
    stream = replace(new[0], values=np.vstack([r.values for r in new]), labels=())
    with virtual_bracelet(fleet, [stream], speed=_SPEED) as bracelet:
        push(fleet, bracelet.id, package_file(fleet, bracelet.id, folder))
        capture = start_capture(fleet, bracelet.id, seconds=stream.duration_s)
        workspace.erase([capture.wait().id])
    events = workspace.devices.events(bracelet.id, source="gesture")
    named = [
        e for e in events if (e.boot, e.details.get("capture")) == (capture.boot, capture.number)
    ]
    for shape, event in zip(SHAPES, named, strict=False):
        tell(f"   A new {shape}: the board says {event.label} ({event.details['confidence']:.0%}).")
    unpair(workspace, bracelet.id, fleet)
    return [event.label for event in named] == list(SHAPES)


def _score(
    program: mlc.Program, worn: Recording, events: list[Event], truth: list[Recording], lost: int
) -> Outcome:
    tree, every = program.trees[0], program.decimation
    features = batch.feature_matrix(
        program, dict(zip(worn.channels, worn.values[::every].T, strict=True))
    )
    predicted = batch.smooth(tree.end_counters, batch.decide(tree, features))
    middles = (np.arange(len(predicted)) + 0.5) * program.window * every
    said = held(chip_outputs(events, worn, 1), middles + program.window * every)

    classes = [recording.labels[0].label for recording in truth]
    did = np.searchsorted(np.cumsum([r.duration_s for r in truth]), middles / worn.rate_hz)
    labels = np.array([tree.label(value) for value in said])
    confusion = [
        [int(((did == row) & (labels == name)).sum()) for name in classes]
        for row in range(len(classes))
    ]
    accuracy = float(np.trace(confusion)) / len(said)
    checks = {
        "No sample was lost.": lost == 0,
        "The events are exactly the changes in the trainer's own predictions.": bool(
            (said == predicted).all()
        ),
        f"Accuracy on the unseen person is at least {MIN_ACCURACY:.0%}.": accuracy >= MIN_ACCURACY,
    }
    return Outcome(classes, confusion, len(said), accuracy, checks)

"""From a file to something that can be pushed, and whether it should be."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from wristlab import mlc
from wristlab.chips.codes import DOUBTED_HIGH_G_RANGE_G, HIGH_G_DOUBT
from wristlab.configuration.all_day import AllDay
from wristlab.configuration.board import package_board_model
from wristlab.configuration.external import ExternalSettings
from wristlab.configuration.packaging import Package, package_script, unpack_script
from wristlab.configuration.plans import Planner, Sampling
from wristlab.errors import DeviceError
from wristlab.hub import deploying
from wristlab.hub.fleet import Fleet
from wristlab.learn.board.stored import MODEL_NAME, StoredModel, read_stored
from wristlab.learn.models import read_description
from wristlab.mlc.config_files import read_config
from wristlab.mlc.envelope import departures
from wristlab.mlc.explain import explain
from wristlab.store import Workspace
from wristlab.store.devices import RUNNING, Deployment
from wristlab.store.models import ModelRecord
from wristlab.wording import counted, percent
from wristlab.workflows.chip_test.report import tested_envelope

NO_MODEL = "none"
_WORTH_ASKING = 0.005
_FAULT_WAIT_S = 1


def script_for(fleet: Fleet, device: str, path: Path) -> mlc.Script:
    """A script that does not name its chip is taken to be for the bracelet's."""
    config = read_config(path)
    fleet.workspace.devices.key(device)
    script = mlc.compile_program(config) if isinstance(config, mlc.Program) else config
    script = replace(script, source=str(path))
    return script if script.chip else replace(script, chip=fleet.status(device).chip)


def board_model_in(path: Path) -> StoredModel | None:
    if not os.path.exists(path / MODEL_NAME):
        return None
    return read_stored(path, read_description(path))


def package_file(
    fleet: Fleet,
    device: str,
    path: Path,
    external: ExternalSettings | None = None,
    all_day: AllDay | None = None,
) -> Package:
    if stored := board_model_in(path):
        fleet.workspace.devices.key(device)
        if external:
            raise DeviceError(
                "A model on the board reads no external sensor. Leave --external out."
            )
        return package_board_model(
            stored.model, stored.chip, stored.channels, stored.outputs, path.resolve().name,
            all_day or AllDay(),
        )  # fmt: skip
    if all_day and all_day.blinks:
        raise DeviceError("--blink is for a model on the board. Leave it out.")
    return package_script(script_for(fleet, device, path), path.resolve().name, external, all_day)


def package_nothing(fleet: Fleet, device: str, all_day: AllDay | None = None) -> Package:
    """A configuration under which a bracelet only streams and records."""
    if all_day not in (None, AllDay()):
        raise DeviceError("The all-day options need a model. Leave them out.")
    chip = fleet.last_status(device).chip or fleet.status(device).chip or ""
    plan = Planner(chip, Sampling(), {}).plan()
    return Package(NO_MODEL, chip, "", [{"model": "", "sizes": [0]}, plan, {}, plan], b"")


def send(
    fleet: Fleet,
    device: str,
    package: Package,
    on_progress: Callable[[float], object] = lambda _: None,
) -> tuple[Deployment, list[str]]:
    """Push a package, and return its deployment with whatever the user should be warned of."""
    try:
        deployment = deploying.push(fleet, device, package, on_progress)
    except DeviceError as error:
        if "did not read back" not in str(error):
            raise
        raise DeviceError(
            f"{error} 'wristlab verify {device} --chip-test' finds out why, and --no-read-back "
            "pushes without this check."
        ) from None
    tested = tested_envelope(fleet.workspace, device, package.chip)
    program = explain(unpack_script(deployment.data)).program if package.operations else None
    warnings = departures(program, tested) if program else []
    if program and program.sensors.high_g_range_g == DOUBTED_HIGH_G_RANGE_G:
        warnings.append(HIGH_G_DOUBT)
    if deployment.state == RUNNING and (count := fleet.last_status(device).unread_bytes):
        warnings.append(
            f"{counted(count, 'byte')} of node memory or state did not read back, which may be "
            f"normal. Check the results with 'wristlab verify {device}'."
        )
    if deployment.state == RUNNING and package.has_rules:
        lacks_memory = partial(_lacks_memory, fleet, device)
        if fleet.wait_until(lacks_memory, _FAULT_WAIT_S):
            warnings.append(
                f"{device} ran out of memory for the all-day modes, so it keeps streaming."
            )
    return deployment, warnings


def push_news(fleet: Fleet, deployment: Deployment) -> str:
    device, name = deployment.device, deployment.name
    if deployment.state == RUNNING:
        return f"{device} runs {name} (version {deployment.version})."
    is_asleep = fleet.last_status(device).asleep_s
    return (
        f"{device} is {'asleep' if is_asleep else 'offline'}. It gets {name} when it "
        f"{'next checks in' if is_asleep else 'returns'}, if 'wristlab serve' is running."
    )


def _lacks_memory(fleet: Fleet, device: str) -> bool:
    """Whether the bracelet has switched its all-day rules off since it last started."""
    return "out of memory" in fleet.last_status(device).faults


def running_model(workspace: Workspace, device: str | None = None) -> ModelRecord | None:
    """The trained model most recently started on `device`, or on any bracelet."""
    running = [item for item in workspace.devices.deployments(device) if item.state == RUNNING]
    return (
        workspace.models.with_digest(max(running, key=lambda item: item.updated_at).digest)
        if running
        else None
    )


def worse_than_running(workspace: Workspace, device: str, package: Package) -> str | None:
    """A reason to think twice, if both are models of this workspace for the same classes."""
    old, new = running_model(workspace, device), workspace.models.with_digest(package.digest)
    return comparison(new, old, only_if_worse=True) if old and new else None


def comparison(new: ModelRecord, old: ModelRecord, *, only_if_worse: bool = False) -> str | None:
    ours, theirs = (model.description.get("accuracy") for model in (new, old))
    if ours is None or theirs is None or new.description["classes"] != old.description["classes"]:
        return None
    if only_if_worse and ours > theirs - _WORTH_ASKING:
        return None
    same_data = new.description["data"] == old.description["data"]
    return (
        f"{new.name} scored {percent(ours)} on held-out data, and the deployed {old.name} scored "
        f"{percent(theirs)}{'' if same_data else ' (on the data there was then)'}."
    )

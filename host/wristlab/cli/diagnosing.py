"""Commands that check a bracelet and its chip."""

import time
from typing import Annotated

import typer

from wristlab.cli.common import (
    BrokerOption,
    DeviceArgument,
    JsonOption,
    WorkspaceOption,
    connected,
    print_json,
    print_table,
    progress,
    say,
    warn,
)

app = typer.Typer()


@app.command()
def doctor(
    device: DeviceArgument,
    workspace: WorkspaceOption = None,
    broker: BrokerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a bracelet, and say what is wrong. Lay it still for the self-test."""
    from wristlab.hub.doctor import examine

    findings = []
    with connected(workspace, broker) as fleet:
        say(f"Examining {device}; keep it still for a few seconds.")
        for finding in examine(fleet, device):
            findings.append(finding)
            if not as_json:
                print(
                    f"{'ok     ' if finding.ok else 'PROBLEM'} {finding.subject}: {finding.text}",
                    flush=True,
                )
    is_healthy = all(finding.ok for finding in findings)
    if as_json:
        print_json({"device": device, "ok": is_healthy, "findings": findings})
    raise typer.Exit(not is_healthy)


@app.command()
def verify(
    device: DeviceArgument,
    seconds: Annotated[
        float, typer.Option(help="How long to record. Go through every class meanwhile.")
    ] = 45,
    workspace: WorkspaceOption = None,
    broker: BrokerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare the chip's results with the emulator's on the same samples."""
    from dataclasses import asdict

    from wristlab.workflows import verifying

    with connected(workspace, broker) as fleet, progress() as report:
        started = time.monotonic()
        found = verifying.verify(
            fleet,
            device,
            seconds,
            lambda: report(
                "Recording; go through every class", (time.monotonic() - started) / seconds
            ),
        )
    near = len(found.disagreements) - len(found.mismatches)
    if as_json:
        print_json(
            asdict(found)
            | {
                "ok": not found.mismatches,
                "mismatches": len(found.mismatches),
                "near_threshold": near,
                "suspect": found.suspect,
            }
        )
        raise typer.Exit(bool(found.mismatches))
    print(
        f"{found.windows} windows of recording {found.recording}, at window phase "
        f"{found.window_phase} and decimation phase {found.decimation_phase}:"
    )
    print(f"{len(found.mismatches)} disagree, and {near} more differ only near a threshold.")
    if found.mismatches:
        rows = (
            [item.tree, f"{item.time_s:.2f}", item.chip, item.emulator]
            for item in found.mismatches[:20]
        )
        print_table(["tree", "time (s)", "chip", "emulator"], rows)
        print(
            f"Most of them fit a fault at {found.suspect}."
            if found.suspect
            else "No single node explains them."
        )
        raise typer.Exit(1)
    if found.results_seen < 2:
        warn(
            "The chip gave only one result, which proves little. "
            "Try again, and move in several ways."
        )

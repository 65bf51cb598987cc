"""Commands for stored data."""

import time
from pathlib import Path
from typing import Annotated

import typer

from wristlab.cli.common import (
    JsonOption,
    WorkspaceOption,
    YesOption,
    open_workspace,
    pairs,
    print_json,
    print_table,
    progress,
    say,
    warn,
)
from wristlab.wording import counted

app = typer.Typer()

LabelSetOption = Annotated[
    str, typer.Option("--label-set", help="Labels in different sets may overlap.")
]
Numbers = Annotated[
    list[int] | None,
    typer.Argument(metavar="[RECORDING...]", help="As 'wristlab recordings' numbers them."),
]


@app.command()
def recordings(
    wearer: Annotated[str | None, typer.Option()] = None,
    with_class: Annotated[
        str | None, typer.Option("--class", metavar="NAME", help="Only those with this class.")
    ] = None,
    device: Annotated[str | None, typer.Option(help="Only those from this bracelet.")] = None,
    unlabelled: Annotated[bool, typer.Option("--unlabelled", help="Only those.")] = False,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the recordings."""
    from wristlab.store.workspace import find_folder

    folder, infos = find_folder(workspace), []
    if folder.exists():
        with open_workspace(folder, create=True) as opened:
            infos = opened.recordings(wearer) if as_json else opened.select(wearer=wearer)
    has_some = bool(infos)
    infos = [info for info in infos if info.matches(with_class, device, is_unlabelled=unlabelled)]
    if as_json:
        print_json(infos)
    elif has_some and not infos:
        say("No recording matches.")
    elif not infos:
        say(
            f"{folder} has no recordings yet. "
            "Make one with 'wristlab capture', or bring one with 'wristlab import'."
        )
    else:
        print_table(
            ["id", "name", "wearer", "seconds", "Hz", "samples", "lost", "labels"],
            (
                [
                    info.id,
                    info.name if info.state == "complete" else f"{info.name} ({info.state})",
                    info.wearer,
                    f"{info.duration_s:.1f}",
                    f"{info.rate_hz:.4g}",
                    info.samples,
                    info.lost_samples,
                    ", ".join(dict.fromkeys(item.label for item in info.labels)),
                ]
                for info in infos
            ),
        )


@app.command()
def label(
    recording: Annotated[int, typer.Argument(help="As 'wristlab recordings' numbers them.")],
    name: Annotated[
        str | None, typer.Argument(metavar="[LABEL]", help="Replaces whatever the range holds.")
    ] = None,
    start: Annotated[float, typer.Option(metavar="SECONDS")] = 0,
    end: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Default: the recording's end.")
    ] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Leave the range unlabelled.")] = False,
    rename: Annotated[
        list[str] | None, typer.Option(metavar="OLD=NEW", help="A class, in this recording.")
    ] = None,
    wearer: Annotated[str | None, typer.Option(help="Set who wore it.")] = None,
    label_set: LabelSetOption = "activity",
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add, change or remove a labelled range, and list the recording's ranges."""
    if name and remove:
        raise typer.BadParameter("give a label or --remove, not both")
    with open_workspace(workspace) as opened, opened.database.transaction():
        end = opened.info(recording).duration_s if end is None else end
        if name is not None:
            opened.labels.add(recording, start, end, name, label_set)
        elif remove:
            opened.labels.remove(recording, start, end, label_set)
            say(f"{start:g} to {end:g} s of recording {recording} now has no label.")
        for old, new in pairs(rename, "--rename", "OLD=NEW").items():
            opened.labels.rename(old, new, recording)
        if wearer:
            opened.set_wearer(recording, wearer)
            say(f"Recording {recording} is now of {wearer}.")
        ranges = opened.labels.of(recording)
    if as_json:
        print_json(ranges)
    else:
        rows = (
            [f"{i.start_s:.2f}", f"{i.end_s:.2f}", i.label, i.label_set, i.suggested_by]
            for i in ranges
        )
        print_table(["start (s)", "end (s)", "label", "label set", "suggested by"], rows)


@app.command()
def export(
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="PATH", help="A folder, or one .csv, .parquet or .arff file."
        ),
    ],
    numbers: Numbers = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format", help="csv, mems-studio, arff, parquet, edge-impulse or label-studio."
        ),
    ] = None,
    wearer: Annotated[str | None, typer.Option(help="Only this person's recordings.")] = None,
    program: Annotated[
        Path | None, typer.Option(metavar="CONFIG", help="For ARFF: use this program's features.")
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Write recordings, by default all, in another tool's format."""
    from wristlab import mlc
    from wristlab.workflows import exporting

    with open_workspace(workspace) as opened, progress() as report:
        features = mlc.read_program(program) if program else None
        written = exporting.export(
            opened,
            output,
            file_format,
            numbers or (),
            wearer=wearer,
            program=features,
            progress=report,
        )
    print(
        f"Wrote {written[0]}." if len(written) == 1 else f"Wrote {len(written)} files in {output}."
    )


@app.command()
def erase(
    numbers: Numbers = None,
    wearer: Annotated[str | None, typer.Option(help="All of this person's recordings.")] = None,
    yes: YesOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Remove recordings for good."""
    if not (numbers or wearer):
        raise typer.BadParameter("name recordings, or give --wearer")
    with open_workspace(workspace) as opened:
        ids = [info.id for info in opened.select(numbers or (), wearer)]
        if not yes:
            typer.confirm(f"Erase {counted(len(ids), 'recording')} for good?", abort=True, err=True)
        on_host = [model for model in opened.models.all() if not model.digest]
        folders = opened.erase(ids)
    can_enrol = {model.folder for model in on_host if model.description.get("task") != "activity"}
    print(f"Erased {counted(len(ids), 'recording')}.")
    for folder in folders:
        undoing = f" 'wristlab enrol {folder} WEARER --remove' undoes an enrolment."
        warn(
            f"The model in {folder} was trained or enrolled on them, and may name the wearer. "
            f"Delete or retrain it.{undoing if folder in can_enrol else ''}"
        )


@app.command()
def backup(
    folder: Annotated[Path, typer.Argument(help="A new folder; it will be a workspace too.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Copy the workspace, even while it records."""
    with open_workspace(workspace) as opened:
        opened.back_up(folder)
    print(f"Backed up to {folder}.")


@app.command()
def events(
    device: str,
    hours: Annotated[float, typer.Option(min=0, help="How far back.")] = 24,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """List what a bracelet recognised and reported."""
    with open_workspace(workspace) as opened:
        opened.devices.key(device)
        found = opened.devices.events(device, time.time() - 3600 * hours)
    if as_json:
        print_json(found)
        return
    if not found:
        say(f"{device} has reported no events in the last {hours:g} hours.")
        return
    print_table(
        ["time", "source", "label"],
        (
            [time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(e.time)), e.source, e.label]
            for e in found
        ),
    )

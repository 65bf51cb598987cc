"""Commands that list and tidy classes, models and pairings."""

import time
from contextlib import ExitStack
from typing import Annotated

import typer

from wristlab.cli.common import (
    BrokerOption,
    JsonOption,
    WorkspaceOption,
    YesOption,
    open_workspace,
    pairs,
    print_json,
    print_table,
    say,
    warn,
)
from wristlab.errors import BrokerError
from wristlab.wording import percent

app = typer.Typer()


@app.command()
def classes(
    rename: Annotated[
        list[str] | None,
        typer.Option(metavar="OLD=NEW", help="In every recording. An existing NEW merges them."),
    ] = None,
    gesture: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Make this class a gesture.")
    ] = None,
    activity: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Make this class an activity.")
    ] = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """List, rename or merge the classes."""
    from wristlab.recording import DEFAULT_LABEL_SET, GESTURE_LABEL_SET
    from wristlab.workflows.tidying import rename_classes

    with open_workspace(workspace) as opened, opened.database.transaction():
        outdated = rename_classes(opened, pairs(rename, "--rename", "OLD=NEW"))
        for names, label_set in ((gesture, GESTURE_LABEL_SET), (activity, DEFAULT_LABEL_SET)):
            for name in names or ():
                opened.labels.move(name, label_set)
        found = opened.labels.summary()
    if outdated:
        warn(f"Until trained again, {', '.join(m.name for m in outdated)} will say the old names.")
    if as_json:
        print_json(found)
    elif found:
        print_table(
            ["class", "label set", "seconds", "ranges", "recordings", "wearers"],
            (
                [c.label, c.label_set, f"{c.seconds:.0f}", c.ranges, c.recordings, c.wearers]
                for c in found
            ),
        )
    else:
        say("Nothing is labelled yet. Record with 'wristlab capture --label'.")


@app.command()
def models(
    delete: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Delete this model and its files.")
    ] = None,
    yes: YesOption = False,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """List or delete the trained models."""
    from wristlab.workflows.tidying import delete_model, find_model

    with open_workspace(workspace) as opened:
        for model in [find_model(opened, name) for name in dict.fromkeys(delete or ())]:
            if not yes:
                typer.confirm(f"Delete the model in {model.folder}?", abort=True, err=True)
            delete_model(opened, model)
            say(f"Deleted {model.name}. A bracelet that runs it keeps its copy.")
        found = opened.models.all()
    facts = ("learner", "task", "accuracy", "classes")
    rows = [
        {"name": m.name, "folder": m.folder, "created_at": m.created_at}
        | {name: m.description.get(name) for name in facts}
        for m in found
    ]
    if as_json:
        print_json(rows)
    elif found:
        print_table(
            ["name", "learner", "task", "accuracy", "made", "folder"],
            (
                [
                    m.name,
                    m.description["learner"],
                    m.description["task"],
                    None if (share := m.description.get("accuracy")) is None else percent(share),
                    time.strftime("%Y-%m-%d %H:%M", time.localtime(m.created_at)),
                    m.folder,
                ]
                for m in found
            ),
        )
    elif not delete:
        say("There are no models yet. Make one with 'wristlab train'.")


@app.command()
def unpair(
    device: str,
    yes: YesOption = False,
    workspace: WorkspaceOption = None,
    broker: BrokerOption = None,
) -> None:
    """Forget a bracelet and its retained topics. Its recordings stay."""
    import sys

    from wristlab.hub.fleet import Fleet
    from wristlab.mqtt.address import find_broker
    from wristlab.workflows import tidying

    with open_workspace(workspace) as opened, ExitStack() as stack:
        opened.devices.key(device)
        if sys.stdin.isatty() and not yes:
            question = f"Forget {device}? A board then needs 'wristlab install' again."
            typer.confirm(question, abort=True, err=True)
        try:
            fleet = stack.enter_context(Fleet(opened, find_broker(opened.folder, broker)))
            is_online = fleet.overview()[device].online
        except BrokerError as error:
            warn(f"Its retained topics are left, since the broker is not there. {error}")
            fleet, is_online = None, False
        is_real = device in opened.devices.ids(only_real=True)
        tidying.unpair(opened, device, fleet)
    print(f"{device} is unpaired. Its recordings are kept.")
    if is_online and is_real:
        warn(f"{device} is still on, and publishes its status until you switch it off.")

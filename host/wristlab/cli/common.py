"""Options and output that several commands share."""

import functools
import inspect
import json
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wristlab.chips import BRACELET_CHIPS
from wristlab.formats.options import ReadOptions

if TYPE_CHECKING:
    from wristlab.hub.fleet import Fleet
    from wristlab.store import Workspace

CHIP_HELP = f"One of {', '.join(BRACELET_CHIPS)}."

WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        "--workspace", metavar="DIR", help="Default: $WRISTLAB_WORKSPACE, else ./wristlab-data."
    ),
]
BluetoothOption = Annotated[
    bool, typer.Option("--ble", help="Relay this workspace's bracelets over Bluetooth LE.")
]
BrokerOption = Annotated[
    str | None,
    typer.Option(
        "--broker",
        metavar="URL",
        help="mqtt://HOST:PORT. Default: $WRISTLAB_BROKER, else the workspace's.",
    ),
]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
DeviceArgument = Annotated[
    str, typer.Argument(metavar="DEVICE", help="As 'wristlab devices' lists it.")
]
ChipOption = Annotated[
    str | None, typer.Option("--chip", help="Needed when the file does not name its chip.")
]
RateOption = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="The logs' rate; their time column is then ignored."),
]
AccelUnitOption = Annotated[
    str | None,
    typer.Option(
        "--accel-unit",
        help="For columns without one: g, mg, m/s2, or a count's size such as 0.061mg.",
    ),
]
GyroUnitOption = Annotated[
    str | None,
    typer.Option(
        "--gyro-unit",
        help="For columns without one: dps, mdps, rad/s, or a count's size such as 70mdps.",
    ),
]
TimeUnitOption = Annotated[
    str | None, typer.Option("--time-unit", help="Of the time column: s, ms, us or ns.")
]
DecimalOption = Annotated[
    str | None, typer.Option("--decimal", help="The decimal mark, where it is ambiguous: . or ,")
]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def print_json(document: Any) -> None:
    def plain(value: Any) -> Any:
        if is_dataclass(value) and not isinstance(value, type):
            return asdict(value)
        return value.tolist() if hasattr(value, "tolist") else str(value)

    print(json.dumps(document, indent=2, default=plain, ensure_ascii=False))


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(Text(heading))
    for row in rows:
        texts = ("" if cell is None else str(cell) for cell in row)
        table.add_row(*(Text(printable(text)) for text in texts))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """Yields `report(step, fraction)`: a bar on a terminal, and otherwise a line for each step."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    is_terminal = sys.stderr.isatty()
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        disable=not is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task, shown = bar.add_task("", total=1), [""]

        def report(step: str, fraction: float) -> None:
            if step != shown[0] and not is_terminal:
                say(step)
            shown[0] = step
            bar.update(task, description=step, completed=min(fraction, 0.999))

        yield report


def open_workspace(folder: Path | None, *, create: bool = False) -> "Workspace":
    from wristlab.store import Workspace

    return Workspace(folder, create=create)


@contextmanager
def connected(folder: Path | None, url: str | None) -> Iterator["Fleet"]:
    from wristlab.hub.fleet import Fleet
    from wristlab.mqtt.address import find_broker, given_broker

    with (
        open_workspace(folder, create=given_broker(url) is not None) as workspace,
        Fleet(workspace, find_broker(workspace.folder, url)) as fleet,
    ):
        yield fleet


def wait_for_ctrl_c(is_running: Callable[[], bool] = lambda: True) -> None:
    with suppress(KeyboardInterrupt):
        while is_running():
            threading.Event().wait(0.25)


def pairs(texts: Iterable[str] | None, option: str, shape: str = "NAME=VALUE") -> dict[str, str]:
    split = [text.rpartition("=") for text in texts or ()]
    if not all(name and value for name, _, value in split):
        raise typer.BadParameter(f"write it as {shape}", param_hint=option)
    return {name: value for name, _, value in split}


def comma_list(text: str | None) -> tuple[str, ...]:
    return tuple(part.strip() for part in (text or "").split(",") if part.strip())


def with_options(build: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command every option of `build`, and hands it the result as its first argument."""
    shared = inspect.signature(build).parameters

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = list(inspect.signature(command).parameters.values())[1:]

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            command(build(**{name: arguments.pop(name) for name in shared}), **arguments)

        run.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
        run.__annotations__ = {**build.__annotations__, **command.__annotations__}
        return run

    return decorate


def read_options(
    rate: RateOption = None,
    accel_unit: AccelUnitOption = None,
    gyro_unit: GyroUnitOption = None,
    time_unit: TimeUnitOption = None,
    decimal: DecimalOption = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=ROLE",
            help="What a column is, such as accel_x, 'gyro_z[rad/s]', time, label, wearer, "
            "device or ignore. NAME is a heading, a number from 1, or a whole sensor. "
            "Repeat for several.",
        ),
    ] = None,
    headings: Annotated[
        str | None, typer.Option(help="Of a file that has none, with commas.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Of a file that is not Unicode: cp1251, gbk and so on.")
    ] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd.")] = None,
    keep_positions: Annotated[
        bool, typer.Option("--keep-positions", help="Make channels of latitude and longitude.")
    ] = False,
) -> ReadOptions:
    return ReadOptions(
        rate, accel_unit, gyro_unit, time_unit, decimal, pairs(column, "--column", "NAME=ROLE"),
        tuple(headings.split(",")) if headings else (), encoding, date_order, keep_positions,
    )  # fmt: skip


def model_folder(path: Path, workspace: Path | None) -> Path:
    """`path`, unless nothing is there and one of the workspace's models has that name."""
    from wristlab.store.workspace import exists

    if os.path.lexists(path) or len(path.parts) != 1 or path.suffix or not exists(workspace):
        return path
    from wristlab.workflows.tidying import find_model

    with open_workspace(workspace) as opened:
        return find_model(opened, path.name).folder

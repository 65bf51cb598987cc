"""Commands that list bracelets, record from them and configure them."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wristlab.cli.common import (
    BrokerOption,
    DeviceArgument,
    JsonOption,
    WorkspaceOption,
    comma_list,
    connected,
    model_folder,
    print_json,
    print_table,
    progress,
    say,
    warn,
)
from wristlab.wording import counted

if TYPE_CHECKING:
    from wristlab.configuration.external import ExternalSettings

app = typer.Typer()

ExternalOption = Annotated[
    str | None,
    typer.Option(
        "--external",
        metavar="ADDRESS:REGISTER[,REG=VALUE...]",
        help="A magnetometer on the hub, and its start-up writes, in hexadecimal: 1E:68,60=8C.",
    ),
]
ExternalScale = Annotated[
    float, typer.Option("--external-scale", help="Gauss per count of the external sensor.")
]


def _external(text: str | None, gauss_per_count: float) -> "ExternalSettings | None":
    from wristlab.configuration.external import ExternalSettings

    if text is None:
        return None
    try:
        (address, register), *writes = (
            bytes(int(n, 16) for n in part.replace(":", "=").split("=")) for part in text.split(",")
        )
        if address < 0x80:
            return ExternalSettings(
                address, register, gauss_per_count, tuple((r, v) for r, v in writes)
            )
    except ValueError:
        pass
    raise typer.BadParameter(
        "write it like 1E:68,60=8C, with a 7-bit address", param_hint="--external"
    )


@app.command()
def devices(
    workspace: WorkspaceOption = None, broker: BrokerOption = None, as_json: JsonOption = False
) -> None:
    """List the bracelets."""
    with connected(workspace, broker) as fleet:
        statuses, paired = fleet.overview(), fleet.workspace.devices.ids()
    if as_json:
        print_json(
            [
                status.as_sent() | {"id": name, "online": status.online, "paired": name in paired}
                for name, status in statuses.items()
            ]
        )
    elif not statuses:
        say("No bracelets yet. Pair one with 'wristlab install', or run 'wristlab emulate'.")
    else:
        print_table(
            ["id", "state", "chip", "rate", "configuration", "result", "battery", "signal"],
            (
                [
                    name if name in paired else f"{name} (not paired)",
                    status.state,
                    status.chip,
                    status.sampling and f"{status.sampling.rate_hz or 0:g} Hz",
                    status.config and f"{status.config.name} (version {status.config.version})",
                    ", ".join(status.results.values()),
                    status.battery_mv and f"{status.battery_mv} mV",
                    status.rssi_dbm and f"{status.rssi_dbm} dBm",
                ]
                for name, status in statuses.items()
            ),
        )


@app.command()
def capture(
    device: DeviceArgument,
    label: Annotated[str | None, typer.Option(help="What the wearer does.")] = None,
    wearer: Annotated[str | None, typer.Option(help="Who wears it.")] = None,
    seconds: Annotated[
        float | None, typer.Option(help="Of sensor time. Default: until Ctrl-C.")
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Default: the loaded model's, else 120 or 104, by chip."),
    ] = None,
    channels: Annotated[
        str | None, typer.Option(help="Among accel, gyro and high_g, with commas.")
    ] = None,
    accel_range: Annotated[float | None, typer.Option(metavar="G")] = None,
    gyro_range: Annotated[float | None, typer.Option(metavar="DPS")] = None,
    high_g_range: Annotated[float | None, typer.Option(metavar="G")] = None,
    external: ExternalOption = None,
    external_scale: ExternalScale = 0.0015,
    workspace: WorkspaceOption = None,
    broker: BrokerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Record from a bracelet."""
    from wristlab.configuration.plans import Sampling
    from wristlab.hub.capturing import start_capture

    names = tuple(name.replace("-", "_") for name in comma_list(channels))
    sampling = Sampling(
        rate, names, accel_range, gyro_range, high_g_range, _external(external, external_scale)
    )
    with connected(workspace, broker) as fleet, progress() as report:
        running = start_capture(
            fleet, device, label=label, wearer=wearer, seconds=seconds, sampling=sampling
        )
        if running.warning:
            warn(running.warning)
        started = time.monotonic()

        def show() -> None:
            step = (
                "Recording; Ctrl-C stops"
                if fleet.is_online(device)
                else f"Waiting for {device}, which keeps its samples"
            )
            report(step, (time.monotonic() - started) / (seconds or float("inf")))

        try:
            info = running.wait(show)
        except KeyboardInterrupt:
            running.stop()
            info = running.wait(lambda: report("Storing the last samples", 1))
    if info.details.get("lost_start"):
        warn("The capture's beginning never arrived, and its label and wearer with it.")
    elif info.state != "complete":
        warn(f"{device} restarted, so the capture was cut short.")
    if as_json:
        print_json(info)
    else:
        print(
            f"Recording {info.id}: "
            f"{counted(info.samples, 'sample')} at {info.rate_hz:g} Hz, {info.lost_samples} lost."
        )


@app.command()
def stop(
    device: DeviceArgument, workspace: WorkspaceOption = None, broker: BrokerOption = None
) -> None:
    """End a capture that the button or another terminal started."""
    with connected(workspace, broker) as fleet:
        print(
            "Stopped."
            if fleet.command(device, "stop")["capture"]
            else f"{device} was not capturing."
        )


@app.command()
def button(
    device: DeviceArgument,
    labels: Annotated[
        str, typer.Option(help="What a long press steps through, with commas; '' for no label.")
    ],
    wearer: Annotated[str, typer.Option(help="Who wears it.")] = "",
    workspace: WorkspaceOption = None,
    broker: BrokerOption = None,
) -> None:
    """Set the labels and the wearer for captures started by the button."""
    from wristlab.store.labels import checked_name

    names = [checked_name(name, "label") for name in comma_list(labels)]
    with connected(workspace, broker) as fleet:
        fleet.command(
            device, "button", labels=names, wearer=wearer and checked_name(wearer, "wearer")
        )
    print(f"A short press now records {names[0] if names else 'without a label'}.")


@app.command()
def push(
    device: DeviceArgument,
    config: Annotated[
        Path,
        typer.Argument(
            metavar="CONFIG", help="A model's name or folder, an ST script, or 'none' for no model."
        ),
    ],
    yes: Annotated[
        bool,
        typer.Option("--yes", "-y", help="Also if the model scored worse than the running one."),
    ] = False,
    events_only: Annotated[
        bool, typer.Option("--events-only", help="Sleep between events instead of streaming.")
    ] = False,
    check_in: Annotated[
        float, typer.Option(metavar="SECONDS", help="Of a sleeping bracelet.")
    ] = 600,
    secondary: Annotated[
        Path | None, typer.Option(metavar="CONFIG", help="The second level, run while at rest.")
    ] = None,
    primary_timing: Annotated[
        tuple[float, float], typer.Option(metavar="VOTE PERIOD", help="Seconds.")
    ] = (5, 30),
    secondary_timing: Annotated[
        tuple[float, float], typer.Option(metavar="VOTE PERIOD", help="Seconds.")
    ] = (30, 600),
    rest_label: Annotated[
        str, typer.Option(help="The class that leads to the second level.")
    ] = "sleep",
    rest_windows: Annotated[int, typer.Option(min=1, help="How many of it in a row.")] = 20,
    clip_on: Annotated[
        list[str] | None, typer.Option(metavar="EVENT", help="A class, free-fall, shock or flag.")
    ] = None,
    clip_seconds: Annotated[tuple[float, float], typer.Option(metavar="BEFORE AFTER")] = (4, 4),
    shock_g: Annotated[int, typer.Option(min=2, max=120, help="What counts as a shock.")] = 16,
    blink: Annotated[
        bool, typer.Option("--blink", help="Light the LED when a model on the board has a result.")
    ] = False,
    read_back: Annotated[
        bool, typer.Option(help="Check that the sensor's memory holds what was written.")
    ] = True,
    external: ExternalOption = None,
    external_scale: ExternalScale = 0.0015,
    workspace: WorkspaceOption = None,
    broker: BrokerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Send a configuration to a bracelet, now or when it returns."""
    from wristlab.configuration.all_day import AllDay
    from wristlab.errors import DeviceError
    from wristlab.workflows.pushing import (
        NO_MODEL,
        package_file,
        package_nothing,
        push_news,
        script_for,
        send,
        worse_than_running,
    )

    if check_in != AllDay.check_in_s and not (events_only or secondary):
        raise typer.BadParameter("it needs --events-only or --secondary", param_hint="--check-in")
    is_none = config == Path(NO_MODEL) and not config.exists()
    config = config if is_none else model_folder(config, workspace)
    secondary = secondary and model_folder(secondary, workspace)
    with connected(workspace, broker) as fleet:
        all_day = AllDay(
            events_only, check_in, script_for(fleet, device, secondary) if secondary else None,
            (primary_timing, secondary_timing), rest_label, rest_windows, tuple(clip_on or ()),
            clip_seconds, shock_g, blink,
        )  # fmt: skip
        if is_none:
            package = package_nothing(fleet, device, all_day)
        else:
            sensor = _external(external, external_scale)
            package = package_file(fleet, device, config, sensor, all_day)
        package = package if read_back else package.without_read_back()
        if not yes and (concern := worse_than_running(fleet.workspace, device, package)):
            if not sys.stdin.isatty():
                raise DeviceError(f"{concern} Pass --yes to push it all the same.")
            typer.confirm(f"{concern} Push it all the same?", abort=True, err=True)
        with progress() as report:
            deployment, warnings = send(
                fleet, device, package, lambda done: report(f"Sending {package.name}", done)
            )
        for warning in warnings:
            warn(warning)
        news = push_news(fleet, deployment)
    if as_json:
        print_json(
            {key: getattr(deployment, key) for key in ("device", "name", "version", "state")}
            | {"warnings": warnings}
        )
    elif deployment.state == "running" and is_none:
        print(f"{device} runs no model.")
    else:
        print(news)


@app.command()
def rollback(
    device: DeviceArgument,
    workspace: WorkspaceOption = None,
    broker: BrokerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Return a bracelet to its previous configuration."""
    from wristlab.hub import deploying

    with connected(workspace, broker) as fleet:
        config = deploying.rollback(fleet, device)
    if as_json:
        print_json(config)
    else:
        print(f"{device} runs {config['name']} (version {config['version']}) again.")

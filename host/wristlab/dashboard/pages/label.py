"""Choose a recording to label, and bring files in and out."""

import shutil
import tempfile
from pathlib import Path

from nicegui import ui
from nicegui.events import UploadEventArguments

from wristlab.dashboard import frame
from wristlab.dashboard.editor import Editor
from wristlab.dashboard.state import State
from wristlab.formats.logs import LOG_LIMIT_MB, ReadOptions
from wristlab.store.captures import OPEN
from wristlab.store.workspace import RecordingInfo
from wristlab.workflows import exporting
from wristlab.workflows.importing import import_files


def build(state: State) -> None:
    infos = [i for i in state.workspace.recordings() if i.samples and i.state != OPEN]
    chosen = None
    if infos:
        names = {str(info.id): _title(info) for info in reversed(infos)}
        with ui.row():
            selector = frame.choice("Recording", names, frame.asked("recording"))
            selector.on_value_change(lambda e: ui.navigate.to(f"/label?recording={e.value}"))
        chosen = state.workspace.info(int(selector.value))
        Editor(state, chosen)
    else:
        frame.empty("There is nothing to label yet. Drop a file below, or:", "Capture", "/capture")
    with ui.element("div").classes("columns"):
        _import_card(state)
        if chosen:
            _export_card(state, chosen)


def _title(info: RecordingInfo) -> str:
    parts = [f"{info.id}. {info.name}", info.wearer, f"{info.duration_s:.0f} s"]
    return " · ".join(filter(None, [*parts, "" if info.labels else "unlabelled"]))


def _import_card(state: State) -> None:
    async def receive(event: UploadEventArguments) -> None:
        options = ReadOptions(rate.value or None, accel.value or None, gyro.value or None)
        with tempfile.TemporaryDirectory() as folder:
            path = await frame.save_upload(event, folder)
            outcomes = await frame.attempt(
                import_files, state.workspace, [path], options, wearer=wearer.value or None
            )
        with results:
            for item in outcomes or ():
                if item.recording:
                    ui.link(f"{path.name}: {item.outcome}", f"/label?recording={item.recording}")
                for note in item.notes:
                    ui.label(note.replace(str(path), path.name)).classes("problem")

    with frame.card("Import"):
        with ui.row():
            wearer, rate = frame.text_field("Wearer"), frame.number_field("Rate (Hz)", None)
        with ui.row():
            accel = frame.text_field("Acceleration unit", ["g", "mg", "m/s2"])
            gyro = frame.text_field("Rotation unit", ["dps", "mdps", "rad/s"])
        frame.hint("Fill these in only if the file does not say.")
        ui.upload(
            label="Drop logs here",
            multiple=True,
            auto_upload=True,
            max_file_size=LOG_LIMIT_MB << 20,
            on_upload=receive,
            on_rejected=lambda: frame.show_error(f"A log holds at most {LOG_LIMIT_MB} MB."),
        )
        results = ui.column().classes("gap-1")


def _export_card(state: State, info: RecordingInfo) -> None:
    def exported() -> tuple[bytes, str]:
        with tempfile.TemporaryDirectory() as folder:
            target = Path(folder) / f"recording-{info.id}"
            paths = exporting.export(state.workspace, target, kind.value, [info.id])
            path = paths[0] if len(paths) == 1 else shutil.make_archive(str(target), "zip", target)
            return Path(path).read_bytes(), Path(path).name

    async def download() -> None:
        if result := await frame.attempt(exported):
            ui.download.content(*result)

    with frame.card("Export this recording"), ui.row():
        kind = frame.choice("Format", list(exporting.FORMATS))
        frame.button("Download", download, "download")

"""What the harnesses share. Their files go in the current folder."""

import functools
from pathlib import Path

from wristlab.formats.options import ReadOptions
from wristlab.store import Workspace
from wristlab.workflows.importing import import_files

_TESTS = Path(__file__).resolve().parents[2] / "tests"
FIELD, STORED = _TESTS / "formats" / "field", _TESTS / "compatibility"
OPTIONS = [
    ReadOptions(),
    ReadOptions(accel_unit="g", gyro_unit="dps", keeps_positions=True),
    ReadOptions(50, "mg", "rad/s"),
    ReadOptions(accel_unit="g", time_unit="ms", encoding="gbk", date_order="mdy"),
]


def files_in(folder: Path, *patterns: str) -> list[bytes]:
    return [path.read_bytes() for pattern in patterns for path in sorted(folder.rglob(pattern))]


def saved(data: bytes, name: str) -> Path:
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    return path


@functools.cache
def shared_workspace() -> Workspace:
    workspace = Workspace("workspace")
    import_files(workspace, sorted(FIELD.glob("label-studio-*/*.csv")), OPTIONS[1])
    workspace.devices.pair("wrist")
    return workspace

"""Every reader, on damaged copies of good files: a result or a refusal, and never a crash."""

import os
import random
import shutil
from pathlib import Path

import pytest

from wristlab.errors import FileError
from wristlab.formats.options import ReadOptions
from wristlab.formats.sources import read_file
from wristlab.store import Workspace
from wristlab.workflows.importing import import_files

FIELD = Path(__file__).parent / "field"
ROUNDS = int(os.environ.get("WRISTLAB_FUZZ_ROUNDS", 12))
PIECES = [
    *(b"", b",", b";", b"\t", b" ", b'"', b"\n", b"\r", b"-", b".", b":", b"[", b"(", b"#", b"0"),
    *(b"e99", b"e-320", b"nan", b"inf", b"9" * 30, b"\xe9", b"\0", b"null", b"[]", b"{}", b"PM"),
    *(b"latitude", b"time", b"sensor", b"label", b"gravity", b"x"),
]
WITH_POSITIONS = "t[s],sensor,x,y,z,lat,lon,hacc\n" + "".join(
    f"{n / 5},acc,0,0,1,50.{n // 5:05},8,5\n{n / 5},gyro,0,0,1,,,\n" for n in range(30)
)
MADE_UP = {
    "positions.csv": WITH_POSITIONS,
    "arduino.txt": "".join(
        f"10:00:0{n // 9}.000 -> seq:{n * 9 // 8},ax:0,ay:0,az:1\n" for n in range(60)
    ),
}
OPTIONS = [
    ReadOptions(accel_unit="g", gyro_unit="dps", keeps_positions=True),
    ReadOptions(50, "mg", "rad/s"),
    ReadOptions(
        accel_unit="g", time_unit="ms", encoding="gbk", date_order="mdy", columns={"2": "time"}
    ),
    ReadOptions(headings=("time[s]", "x[g]", "lat", "lon")),
]


def mangled(data, chance):
    for _ in range(chance.choice([1, 1, 2, 6])):
        lines = data.split(b"\n")
        start = chance.randrange(chance.choice([len(data), min(len(data), 300)]) + 1)
        if chance.random() < 0.15:
            data = b"\n".join(
                chance.choice([lines[: chance.randrange(1, 9)], lines[1:], lines * 2])
            )
        elif chance.random() < 0.15:
            data = data.replace(data[start : start + 1] or b"0", chance.choice(PIECES))
        else:
            data = data[:start] + chance.choice(PIECES) + data[start + chance.randrange(6) :]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", [*MADE_UP, *sorted(p.name for p in FIELD.iterdir() if "mlc" not in p.name)]
)
def test_a_damaged_file_is_imported_or_refused(tmp_path, name):
    source = tmp_path / name
    if name in MADE_UP:
        source.write_text(MADE_UP[name], encoding="utf-8")
    else:
        (shutil.copytree if (FIELD / name).is_dir() else shutil.copy)(FIELD / name, source)
    files = sorted(path for path in (source, *source.rglob("*")) if path.is_file())
    with Workspace(tmp_path / "workspace") as workspace:
        for seed in range(ROUNDS):
            chance = random.Random(f"{name} {seed}")
            victim = chance.choice(files)
            original = victim.read_bytes()
            victim.write_bytes(mangled(original, chance))
            for item in import_files(workspace, [source], chance.choice(OPTIONS), dry_run=seed > 2):
                is_explained = item.notes and name in item.notes[0]
                assert is_explained if item.outcome == "refused" else item.account() is not None
            victim.write_bytes(original)


def test_an_export_whose_gravity_is_from_another_time_is_refused(tmp_path):
    for name, first_s in (("Accelerometer", 0), ("Gyroscope", 0), ("Gravity", 100)):
        rows = (
            f"{10**18 + n * 10**8},{n / 10},1,0.{n},0\n"
            for n in range(10 * first_s, 10 * first_s + 12)
        )
        text = "time,seconds_elapsed,z,y,x\n" + "".join(rows)
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    with pytest.raises(FileError, match="times overlap"):
        read_file(tmp_path, ReadOptions(), print)

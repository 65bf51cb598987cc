"""Other tools' logs and labels."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from fuzzing.seeds import FIELD, OPTIONS, files_in, saved, shared_workspace
from wristlab.formats.parquet import write_parquet
from wristlab.formats.sources import read_file
from wristlab.recording import SIX_AXES, Recording
from wristlab.workflows.importing import import_files

_SEED_ROWS = 24


def read_table(data: bytes) -> None:
    read_file(saved(data, "log.csv"), OPTIONS[zlib.crc32(data) % len(OPTIONS)], len)


def tables() -> list[bytes]:
    return [
        b"\n".join(data.split(b"\n")[:_SEED_ROWS]) for data in files_in(FIELD, "*.csv", "x*.txt")
    ]


def read_sample(data: bytes) -> None:
    """Edge Impulse's: a sample, or the list of labels beside a good one."""
    is_list, is_json = b'"files"' in data, data.startswith(b"{")
    Path("info.labels").unlink(missing_ok=True)
    if is_list:
        saved(data, "info.labels")
        good = next(FIELD.glob("edge-impulse-export/training/*"))
        path = saved(good.read_bytes(), f"training/{good.name}")
    else:
        path = saved(data, "sample.json" if is_json else "sample.cbor")
    read_file(path, OPTIONS[1], len)


def samples() -> list[bytes]:
    return files_in(FIELD, "*ingestion*", "info.labels")


def read_annotations(data: bytes) -> None:
    import_files(shared_workspace(), [saved(data, "export.json")], OPTIONS[1], dry_run=True)


def read_export(data: bytes) -> None:
    """A phone's zip. In the input, a mark and a line with its name precede each file."""
    with zipfile.ZipFile("export.zip", "w") as archive:
        members = dict(part.partition(b"\n")[::2] for part in data.split(b"~~~"))
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name[:60].decode("latin-1")), content)
    read_file("export.zip", OPTIONS[1], len)


def exports() -> list[bytes]:
    def table(name: str, headings: str, row: str) -> str:
        rows = "".join(row.format(n=n, s=n / 10, ns=10**18 + n * 10**8) + "\n" for n in range(12))
        return f"~~~{name}.csv\n{headings}\n{rows}"

    axes, times = "time,seconds_elapsed,z,y,x", "{ns},{s}"
    place = "time,seconds_elapsed,horizontalAccuracy,latitude,longitude"
    logger = [
        table("Accelerometer", axes, times + ",0.1,0.{n},0"),
        table("Gravity", axes, times + ",9.8,0,0"),
        table("Gyroscope", axes, times + ",0.2,0,0.{n}"),
        table("Location", place, times + ",5,50.0000{n},8"),
        "~~~Metadata.csv\nversion,platform,standardisation\n3,ios,false\n",
    ]
    phyphox = ",".join(["Time (s)", *(f"Acceleration {axis} (m/s^2)" for axis in "xyz")])
    return ["".join(logger).encode(), table("Raw Data", phyphox, "{s},0,0.{n},9.8").encode()]


def read_parquet(data: bytes) -> None:
    read_file(saved(data, "log.parquet"), OPTIONS[1], len)


def parquet_files() -> list[bytes]:
    recording = Recording(np.eye(8, 3), SIX_AXES[:3], 10, wearer="ana").labelled("walk")
    write_parquet(recording, Path("seed.parquet"))
    return [Path("seed.parquet").read_bytes()]

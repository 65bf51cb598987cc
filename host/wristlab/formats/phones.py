"""Exports of Sensor Logger and phyphox: a folder or a zip with a file for each sensor."""

import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from wristlab.errors import FileError
from wristlab.files import decode_text, read_text
from wristlab.formats.logs import LOG_LIMIT_MB, Log, ReadOptions, check_distinct, parse_log
from wristlab.formats.timing import interpolate

_MAIN_FILES = ("totalacceleration.csv", "raw data.csv", "accelerometer.csv", "gyroscope.csv")
# Sensor Logger heads its columns x, y and z, and says by the file's name what they are.
_HEADINGS = {
    "totalacceleration.csv": "accel_{}[m/s2]",
    "gravity.csv": "accel_{}[m/s2]",
    "accelerometer.csv": "linear_accel_{}[m/s2]",
    "gyroscope.csv": "gyro_{}[rad/s]",
}
_BARE_AXIS = re.compile(r'(?<![\w ])"?([xyz])"?(?![\w ])', re.I)
_ZIP_ERRORS = (
    EOFError, OSError, RuntimeError, ValueError, lzma.LZMAError, zipfile.BadZipFile, zlib.error
)  # fmt: skip

Readers = dict[str, Callable[[], str]]


def is_export(folder: Path) -> bool:
    return any(path.name.lower() in _MAIN_FILES for path in folder.iterdir())


def headed(text: str, name: str) -> str:
    """Sensor Logger's text with units in its header; any other text as it is."""
    header = re.search(r"^.*seconds_elapsed.*$", text[:2000], re.I | re.M)
    if not header or name.lower() not in _HEADINGS:
        return text
    line = _BARE_AXIS.sub(lambda axis: _HEADINGS[name.lower()].format(axis[1].lower()), header[0])
    return text[: header.start()] + line + text[header.end() :]


def read_single(path: Path, options: ReadOptions) -> Log:
    """Any log. Sensor Logger's Accelerometer.csv gets its gravity back from the file beside it."""
    log = parse_log(headed(read_text(path, LOG_LIMIT_MB), path.name), str(path), options)
    readers = _folder_readers(path.parent) if path.name.lower() == "accelerometer.csv" else {}
    return _with_gravity(log, readers, options)


def read_export(path: Path, options: ReadOptions) -> Log:
    if path.is_dir():
        return _merge(str(path), _folder_readers(path), options)
    try:
        with zipfile.ZipFile(path) as archive:

            def reader(member: zipfile.ZipInfo) -> Callable[[], str]:
                if member.file_size > LOG_LIMIT_MB << 20:
                    raise FileError(
                        f"{path}: {member.filename} is larger than the limit of {LOG_LIMIT_MB} MB."
                    )
                # Damage to a name, or to a length that then swallows the next entries, would
                # pass for a sensor that was not recorded.
                archive.open(member).close()
                if b"PK\1\2" in member.comment + member.extra:
                    raise zipfile.BadZipFile("its list of files is damaged")
                return lambda: decode_text(archive.read(member), f"{path}/{member.filename}")

            return _merge(
                str(path),
                {Path(m.filename).name.lower(): reader(m) for m in archive.infolist()},
                options,
            )
    except _ZIP_ERRORS as error:
        raise FileError(
            f"{path} cannot be read as a zip file ({error}). Unpack it, and import the folder."
        ) from None


def _folder_readers(folder: Path) -> Readers:
    return {path.name.lower(): partial(read_text, path, LOG_LIMIT_MB) for path in folder.iterdir()}


def _part(source: str, readers: Readers, name: str, options: ReadOptions) -> Log:
    return parse_log(
        headed(readers[name](), name), f"{source}/{name}", replace(options, rate_hz=None)
    )


def _aligned(log: Log, other: Log) -> np.ndarray:
    """The other file's values at this one's times."""
    if log.times_s is None or other.times_s is None:
        raise FileError(
            f"{other.source} cannot be joined with {log.source} without both their times."
        )
    if len(other.times_s) < 2 or (np.diff(other.times_s) < 0).any():
        raise FileError(
            f"{other.source} has only one sample, or its time runs backward. Export it again."
        )
    own_s, other_s = (
        float(part.details["time_origin"] / part.details["time_per_second"])
        for part in (log, other)
    )
    return interpolate(log.times_s + own_s, other.times_s + other_s, other.values)


def _merge(source: str, readers: Readers, options: ReadOptions) -> Log:
    main = next((name for name in _MAIN_FILES if name in readers), None)
    if main is None:
        raise FileError(
            f"{source} is not an export of Sensor Logger or phyphox: "
            f"it has none of {', '.join(_MAIN_FILES)}."
        )
    log = _with_gravity(_part(source, readers, main, options), readers, options)
    if main != "gyroscope.csv" and "gyroscope.csv" in readers:
        gyro = _part(source, readers, "gyroscope.csv", options)
        log.values = np.hstack([log.values, _aligned(log, gyro)])
        log.channels, log.units = log.channels + gyro.channels, log.units + gyro.units
        check_distinct(source, log.channels)
    log.source = source
    return log


def _with_gravity(log: Log, readers: Readers, options: ReadOptions) -> Log:
    if log.channels[0] == "linear_accel_x" and "gravity.csv" in readers:
        gravity = _part(str(Path(log.source).parent), readers, "gravity.csv", options)
        log.channels = [name.removeprefix("linear_") for name in log.channels]
        if gravity.channels != log.channels:
            raise FileError(
                f"{gravity.source} does not have the same axes as {log.source}. Export them again."
            )
        log.values = log.values + _aligned(log, gravity)
        log.warnings = [warning for warning in log.warnings if "gravity" not in warning]
        lines = readers["metadata.csv"]().lower().split("\n") if "metadata.csv" in readers else []
        metadata = dict(zip(*(line.split(",") for line in [*lines, "", ""][:2]), strict=False))
        # An iPhone's vector points down at rest, unlike a sensor chip's, unless the app turned it.
        if metadata.get("platform") == "ios" and metadata.get("standardisation") != "true":
            log.values = -log.values
    return log

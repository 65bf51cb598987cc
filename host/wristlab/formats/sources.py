"""One entry for every kind of file or export that holds samples."""

from collections.abc import Callable
from pathlib import Path

from wristlab.errors import FileError
from wristlab.files import PathLike, parse_json, read_text
from wristlab.formats import edge_impulse, parquet, phones
from wristlab.formats.logs import LOG_LIMIT_MB, ReadOptions, to_recordings
from wristlab.recording import Recording

SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".parquet", ".zip")


def read_recordings(
    path: PathLike, options: ReadOptions, warn: Callable[[str], object]
) -> list[Recording]:
    """Usually one; a file with a wearer column gives one for each wearer's stretch."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix == ".zip" or path.is_dir():
        log = phones.read_export(path, options)
    elif suffix == ".parquet":
        log = parquet.read_parquet(path, options)
    elif suffix == ".json":
        document = parse_json(read_text(path, LOG_LIMIT_MB), path)
        if not (isinstance(document, dict) and "payload" in document):
            raise FileError(f"{path} is JSON, but not an Edge Impulse sample: it has no 'payload'.")
        log = edge_impulse.parse_sample(document, path, options)
    else:
        log = phones.read_single(path, options)
    recordings = to_recordings(log, options.rate_hz)
    for warning in log.warnings:
        warn(warning)
    return recordings

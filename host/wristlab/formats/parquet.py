"""Parquet, with the same columns as our CSV. Needs the `parquet` extra."""

from pathlib import Path
from typing import Any

import numpy as np

from wristlab.errors import FileError
from wristlab.formats.columns import classify, per_standard_unit
from wristlab.formats.logs import Log, ReadOptions, signals_log
from wristlab.formats.table import MAX_MAGNITUDE
from wristlab.formats.timing import MAX_ROWS
from wristlab.formats.writers import headings, text_columns
from wristlab.recording import Recording


def _arrow() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise FileError(
            "Parquet needs pyarrow. In the checkout, run: python3 tools/run.py setup parquet"
        ) from None
    return pyarrow


def write_parquet(recording: Recording, path: Path) -> None:
    arrow = _arrow()
    columns = dict(zip(headings(recording), (recording.times_s, *recording.values.T), strict=True))
    arrow.parquet.write_table(arrow.table(columns | text_columns(recording)), path)


def read_parquet(path: Path, options: ReadOptions) -> Log:
    arrow = _arrow()
    try:
        with arrow.parquet.ParquetFile(path) as file:
            # A constant column takes almost no room in the file, however long it is.
            rows, width = file.metadata.num_rows, file.metadata.num_columns
            if rows * width > MAX_ROWS * 6:
                raise FileError(f"{path}: {rows} rows are too many for one recording. Split it.")
            table = file.read()
        table.validate(full=True)
        named = zip(table.column_names, table.columns, strict=True)
        pairs = [(classify(name), data.to_numpy()) for name, data in named]
        signals = [(column, data) for column, data in pairs if column.role in ("sensor", "extra")]
        values = np.column_stack([data for _, data in signals]).astype(np.float64)
    except (OSError, OverflowError, TypeError, ValueError, arrow.ArrowException) as error:
        raise FileError(
            f"{path} is not a Parquet table with columns such as 'accel_x[g]' ({error})."
        ) from None
    log = signals_log(str(path), values, [column for column, _ in signals], options)
    for column, data in pairs:
        per_second = (
            per_standard_unit("time", options.time_unit or column.unit)
            if column.role == "time"
            else None
        )
        if per_second and data.dtype.kind in "iuf":
            # Narrow and unsigned integers would wrap in the subtraction.
            times = data.astype(np.float64 if data.dtype.kind == "f" else np.int64)
            if (np.abs(times) <= MAX_MAGNITUDE).all():
                log.times_s = (times - times[0]) / per_second
            else:
                log.missing_rate_reason = f"{column.heading!r} has missing or infinite times"
        elif column.role in ("label", "wearer"):
            texts = np.array(
                ["" if value is None else str(value) for value in data.tolist()], dtype=object
            )
            if column.role == "label":
                log.labels[column.name] = texts
            else:
                log.wearers = texts
    return log

"""Parquet, with the same columns as our CSV. Needs the `parquet` extra."""

from pathlib import Path
from typing import Any

import numpy as np

from wristlab.errors import FileError
from wristlab.formats.columns import classify, per_standard_unit
from wristlab.formats.logs import Log, ReadOptions, signals_log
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
        table = arrow.parquet.read_table(path)
        pairs = [(classify(name), table[name].to_numpy()) for name in table.column_names]
        signals = [(column, data) for column, data in pairs if column.role in ("sensor", "extra")]
        values = np.column_stack([data for _, data in signals]).astype(np.float64)
    except (OSError, ValueError, arrow.ArrowException) as error:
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
        if per_second and data.dtype.kind in "iuf" and np.isfinite(data).all():
            log.times_s = (data - data[0]) / per_second
        elif column.role in ("label", "wearer"):
            texts = np.array(
                ["" if value is None else str(value) for value in data.tolist()], dtype=object
            )
            if column.role == "label":
                log.labels[column.name] = texts
            else:
                log.wearers = texts
    return log

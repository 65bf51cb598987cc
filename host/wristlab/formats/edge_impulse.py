"""Edge Impulse's JSON samples, with their ranges from `structured_labels.labels`."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wristlab.errors import FileError
from wristlab.files import parse_json, read_text
from wristlab.formats.columns import STANDARD_GRAVITY, classify
from wristlab.formats.logs import Log, ReadOptions, signals_log
from wristlab.recording import DEFAULT_LABEL_SET, Recording, runs

LABELS_NAME = "structured_labels.labels"
UNLABELLED = "unlabelled"  # Edge Impulse wants a label on every index


def parse_sample(document: dict[str, Any], path: Path, options: ReadOptions) -> Log:
    try:
        payload = document["payload"]
        columns = [
            classify(f"{sensor['name']}[{sensor.get('units', '')}]")
            for sensor in payload["sensors"]
        ]
        values = np.array(payload["values"], dtype=np.float64).reshape(
            len(payload["values"]), len(columns)
        )
        interval_s = float(payload["interval_ms"]) / 1000
        if not values.size or np.isinf(values).any() or not 0 < interval_s < 1e4:
            raise ValueError("it has no usable values or interval")
        kept = [n for n, column in enumerate(columns) if column.role in ("sensor", "extra")]
        log = signals_log(str(path), values[:, kept], [columns[n] for n in kept], options)
        log.times_s = np.arange(len(values), dtype=np.float64) * float(interval_s)
        labels = np.full(len(values), "", dtype=object)
        if (path.parent / LABELS_NAME).exists():
            ranges = parse_json(
                read_text(path.parent / LABELS_NAME, 64), path.parent / LABELS_NAME
            )["structuredLabels"]
            for item in ranges.get(path.name, ()):
                first, last, label = item["startIndex"], item["endIndex"], item["label"]
                if not (0 <= first <= last and isinstance(label, str | int)):
                    raise ValueError(f"{LABELS_NAME} gives it the range {str(item)[:80]}")
                labels[first : last + 1] = "" if label == UNLABELLED else str(label)
        elif path.name.count(".") > 1:  # its exports are named label.id.json
            labels[:] = path.name.split(".")[0]
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise FileError(
            f"{path} is not a whole Edge Impulse sample ({error}). Export it again."
        ) from None
    return replace(log, labels={DEFAULT_LABEL_SET: labels})


def render_sample(recording: Recording) -> str:
    """Its format has no gaps, so lost samples are written as null."""
    sensors, factors = [], []
    for name, unit in zip(recording.channels, recording.units, strict=True):
        is_accel = name[:-2] == "accel"
        short = {"accel": "acc", "gyro": "gyr", "external": "mag"}.get(name[:-2])
        sensors.append(
            {
                "name": short + name[-1].upper() if short else name,
                "units": "m/s2" if is_accel else unit,
            }
        )
        factors.append(STANDARD_GRAVITY if is_accel else 1)
    values = np.where(np.isnan(recording.values), None, recording.values * factors)  # type: ignore[call-overload]
    payload = {
        "device_type": "wristlab",
        "interval_ms": 1000 / recording.rate_hz,
        "sensors": sensors,
        "values": values.tolist(),
    }
    return json.dumps(
        {"protected": {"ver": "v1", "alg": "none"}, "signature": "0" * 64, "payload": payload}
    )


def render_labels(recordings: Mapping[str, Recording]) -> str:
    ranges = {}
    for name, recording in recordings.items():
        labels = recording.row_labels()
        ranges[name] = [
            {"startIndex": a, "endIndex": b - 1, "label": labels[a] or UNLABELLED}
            for a, b in runs(labels)
        ]
    return json.dumps({"version": 1, "type": "structured-labels", "structuredLabels": ranges})

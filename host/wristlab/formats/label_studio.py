"""Label Studio's time-series tasks and annotations."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote
from xml.sax.saxutils import quoteattr

from wristlab.errors import FileError
from wristlab.formats.writers import headings
from wristlab.recording import DEFAULT_LABEL_SET, LabelRange, Recording

_CONTROL = "label"


@dataclass(frozen=True)
class Task:
    """The ranges are still in the units of the CSV's time column."""

    file_name: str
    ranges: list[LabelRange]


def is_annotations(document: Any) -> bool:
    return (
        isinstance(document, list)
        and bool(document)
        and all(isinstance(task, dict) and "data" in task for task in document)
    )


def parse_annotations(document: list[dict[str, Any]], path: Path) -> list[Task]:
    tasks = []
    for number, task in enumerate(document, 1):
        try:
            url = next(
                value
                for value in task["data"].values()
                if str(value).lower().endswith((".csv", ".tsv", ".txt"))
            )
            # Of several people's annotations, the last that was not skipped counts.
            annotations = [
                item for item in task.get("annotations", []) if not item.get("was_cancelled")
            ][-1:]
            results = [
                r for item in annotations for r in item["result"] if r["type"] == "timeserieslabels"
            ]
            ranges = [
                LabelRange(
                    float(r["value"]["start"]),
                    float(r["value"]["end"]),
                    _first_label(r["value"]["timeserieslabels"]),
                    r["from_name"].removeprefix(f"{_CONTROL}_")
                    if r.get("from_name", "").startswith(f"{_CONTROL}_")
                    else DEFAULT_LABEL_SET,
                )
                for r in results
                if not r["value"].get("instant")
            ]
        except (
            AttributeError,
            IndexError,
            KeyError,
            OverflowError,
            StopIteration,
            TypeError,
            ValueError,
        ) as error:
            raise FileError(
                f"{path}, task {number}: "
                "expected a CSV's address and time-series labels with numeric "
                f"times ({error!r}). Export the project as JSON."
            ) from None
        tasks.append(Task(PurePosixPath(unquote(url)).name, ranges))
    return tasks


def _first_label(labels: Any) -> str:
    if not (isinstance(labels, list) and isinstance(labels[0], str | int)):
        raise TypeError("'timeserieslabels' should be a list of names")
    return str(labels[0])


def _control(label_set: str) -> str:
    return _CONTROL if label_set == DEFAULT_LABEL_SET else f"{_CONTROL}_{label_set}"


def render_tasks(recordings: Mapping[str, Recording]) -> str:
    def result(item: LabelRange) -> dict[str, Any]:
        value = {
            "start": item.start_s,
            "end": item.end_s,
            "instant": False,
            "timeserieslabels": [item.label],
        }
        return {
            "type": "timeserieslabels",
            "from_name": _control(item.label_set),
            "to_name": "ts",
            "value": value,
        }

    tasks = [
        {
            "data": {"csv_url": name},
            "annotations": [{"result": [result(item) for item in recording.labels]}],
        }
        for name, recording in recordings.items()
    ]
    return json.dumps(tasks, indent=1, ensure_ascii=False)


def render_interface(recordings: Mapping[str, Recording]) -> str:
    """The labelling configuration to paste into a project."""
    labels = sorted(
        {(item.label_set, item.label) for r in recordings.values() for item in r.labels}
    )
    lines = ["<View>"]
    for label_set in dict.fromkeys([DEFAULT_LABEL_SET, *(name for name, _ in labels)]):
        lines.append(f'  <TimeSeriesLabels name={quoteattr(_control(label_set))} toName="ts">')
        lines += [
            f"    <Label value={quoteattr(label)}/>" for name, label in labels if name == label_set
        ]
        lines.append("  </TimeSeriesLabels>")
    time, *channels = headings(next(iter(recordings.values())))
    lines.append(
        f'  <TimeSeries name="ts" value="$csv_url" valueType="url" sep="," timeColumn="{time}">'
    )
    lines += [f"    <Channel column={quoteattr(name)}/>" for name in channels]
    return "\n".join([*lines, "  </TimeSeries>", "</View>", ""])

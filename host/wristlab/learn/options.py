"""What a user may fix about training. Whatever is left out is chosen from the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from wristlink.chips import ISM6HG256X

SENSOR_TREE = "sensor-tree"
HELD_OUT_NAME, REPORT_NAME = "held-out.json", "report.html"
TASKS = ("activity", "gesture", "wearer")

Progress = Callable[[str, float], object]


def no_progress(step: str, fraction: float) -> None:
    """The default for `progress` arguments."""


@dataclass(frozen=True)
class TrainingOptions:
    """docs/training.md explains each. `background` names the class that unlabelled time gets."""

    task: str = "activity"
    learner: str | None = None
    window_s: float | None = None
    rate_hz: float | None = None
    channels: tuple[str, ...] = ()
    label_sets: tuple[str, ...] = ()
    background: str | None = None
    features: tuple[str, ...] = ()
    augment: bool | None = None
    seed: int = 0
    # For learners on the host; docs/host.md explains these.
    windows: str = "sliding"
    overlap: float = 0.5
    prepare: tuple[str, ...] | None = None
    select: str | None = None
    reduce: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)
    tune_s: float | None = None
    dask: str | None = None
    # For the tree in the sensor.
    chip: str = ISM6HG256X
    filters: tuple[str, ...] | None = None
    crossing_threshold: float | None = None
    max_nodes: int | None = None
    codes: Mapping[str, int] = field(default_factory=dict, hash=False)
    end_counter: int | None = None
    allow_unproven: bool = False

"""What a user may fix about training. Whatever is left out is chosen from the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

SENSOR_TREE, BOARD, CONVOLUTIONS = "sensor-tree", "board", "convolutions"
HELD_OUT_NAME, REPORT_NAME = "held-out.json", "report.html"
NO_GESTURE = "none"
TASKS = ("activity", "gesture", "wearer")

Progress = Callable[[str, float], object]


def no_progress(step: str, fraction: float) -> None:
    """The default for `progress` arguments."""


@dataclass(frozen=True)
class TrainingOptions:
    """The options of `wristlab train`. Whatever is None or empty is chosen from the data.

    docs/training.md and docs/host.md explain each. They are checked by `train`, not here.

    Attributes:
        task: 'activity', 'gesture' or 'wearer'.
        learner: By default 'sensor-tree' for activities, and otherwise 'convolutions'.
            'board' runs on the bracelet's own processor.
        classes: The only classes to learn. By default all.
        window_s: The length of a window, in seconds.
        rate_hz: The rate that the model works at.
        channels: Sensors such as 'accel', or channels such as 'gyro_z'.
        background: The class that unlabelled time gets.
        overlap: The share of a sliding window that the next one repeats, from 0 to 0.95.
        tune_s: Seconds to search a host learner's settings in each fit.
        chip: The part that the sensor's tree is compiled for. By default the one that made the
            recordings, or else the ISM6HG256X.
        crossing_threshold: Of zero-crossing counts, in g and rad/s.
        codes: The chip's result for each class.
        allow_unproven: Whether to go beyond what ST's own scripts show to work.
        for_device: A bracelet whose chip test sets the chip, and how far the tree may go.
    """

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
    chip: str | None = None
    filters: tuple[str, ...] | None = None
    crossing_threshold: float | None = None
    max_nodes: int | None = None
    codes: Mapping[str, int] = field(default_factory=dict, hash=False)
    end_counter: int | None = None
    allow_unproven: bool = False
    for_device: str | None = None
    classes: tuple[str, ...] = ()

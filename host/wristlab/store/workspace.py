"""`Workspace`: recordings in and out, and the way to everything else that is stored."""

import json
import os
import shutil
import sqlite3
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from wristlab.errors import WorkspaceError
from wristlab.files import PathLike, replacing
from wristlab.recording import LabelRange, Recording, true_runs
from wristlab.store.captures import COMPLETE, ERASED, OPEN, Captures
from wristlab.store.chunks import EXTREMES_ROWS, extremes, read_chunks, write_chunks
from wristlab.store.database import FILE_NAME, Database
from wristlab.store.devices import Devices
from wristlab.store.duplicates import find_same, fingerprint_of
from wristlab.store.labels import Labels, checked_name
from wristlab.store.models import Models
from wristlab.store.rows import RecordingRow, checked
from wristlab.store.stored_capture import StoredCapture
from wristlab.store.wearers import is_same_wearer, usual_spelling

DEFAULT_FOLDER = "wristlab-data"
MAX_LOADED_VALUES = 500_000_000
_CACHE_NAME = "computed-features"


@dataclass(frozen=True)
class RecordingInfo:
    """`state` is 'recording', 'complete', or 'interrupted' if its start or its end is missing."""

    id: int
    name: str
    wearer: str | None
    device: str | None
    state: str
    created_at: float
    rate_hz: float
    samples: int
    lost_samples: int
    duration_s: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    labels: tuple[LabelRange, ...]
    details: dict[str, Any]

    def matches(self, label: str | None, device: str | None, *, is_unlabelled: bool) -> bool:
        return (
            (label is None or any(item.label == label for item in self.labels))
            and device in (None, self.device)
            and not (is_unlabelled and self.labels)
        )


def find_folder(folder: PathLike | None) -> Path:
    return Path(folder or os.environ.get("WRISTLAB_WORKSPACE") or DEFAULT_FOLDER)


def exists(folder: PathLike | None) -> bool:
    return (find_folder(folder) / FILE_NAME).exists()


class Workspace:
    """A folder of recordings, labels, models and paired bracelets. Use it in a `with` block.

    Args:
        folder: By default $WRISTLAB_WORKSPACE, else ./wristlab-data.
        create: Whether to make a workspace that is not there.

    It and its methods raise WorkspaceError if the folder cannot be used, is damaged or is of a
    newer format.
    """

    def __init__(self, folder: PathLike | None = None, *, create: bool = True) -> None:
        self.folder = find_folder(folder)
        if not create and not exists(folder):
            raise WorkspaceError(
                f"There is no workspace in {self.folder}. Start one with 'wristlab serve' or "
                "'wristlab import', or name another with --workspace."
            )
        self.database = Database(self.folder)
        self.labels = Labels(self.database)
        self.captures = Captures(self.database)
        self.devices = Devices(self.database)
        self.models = Models(self.database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the database. Everything is already stored."""
        self.database.close()

    def add(self, recording: Recording) -> tuple[int, bool]:
        """Store a recording with its labels, and return its id and whether it is new.

        The same samples are never stored twice.
        """
        fingerprint = fingerprint_of(recording)
        with self.database.transaction():
            if same := find_same(self.database, recording, fingerprint):
                return same, False
            number = self.database.insert(
                "recordings", name=recording.name, state=COMPLETE, created_at=time.time(),
                fingerprint=fingerprint, channels=json.dumps(recording.channels),
                units=json.dumps(recording.units),
            )  # fmt: skip
            self._write(number, recording)
        return number, True

    def correct(self, number: int, recording: Recording) -> None:
        """Give a recording the rate and gaps of its duplicate, and any labels and wearer it has."""
        with self.database.transaction():
            old = self.info(number)
            stretch = old.rate_hz / recording.rate_hz
            sets = {item.label_set for item in recording.labels}
            kept = [
                replace(item, start_s=item.start_s * stretch, end_s=item.end_s * stretch)
                for item in old.labels
                if item.label_set not in sets
            ]
            for table in ("chunks", "labels"):
                self.database.query(f"DELETE FROM {table} WHERE recording = ?", number)
            merged = replace(
                recording,
                wearer=recording.wearer or old.wearer,
                labels=(*recording.labels, *kept),
                details=old.details | recording.details,
            )
            self._write(number, merged)

    def _write(self, number: int, recording: Recording) -> None:
        wearer = recording.wearer and checked_name(recording.wearer, "wearer")
        spans = true_runs(recording.present)
        samples = write_chunks(
            self.database, number, ((a, recording.values[a:b]) for a, b in spans)
        )
        self.database.query(
            "UPDATE recordings SET wearer = ?, rate_hz = ?, length = ?, samples = ?, "
            "scales = NULL, details = ? WHERE id = ?",
            usual_spelling(self.database, wearer, number), recording.rate_hz,
            len(recording.values), samples, json.dumps(recording.details), number,
        )  # fmt: skip
        self.labels.insert(number, recording.labels)

    def recordings(self, wearer: str | None = None) -> list[RecordingInfo]:
        """What is known of each recording, or of one wearer's, oldest first and without samples.

        The length of a capture that is still running is by the board's clock.
        """
        with self.database.transaction(writes=False):
            rows = self.database.query(
                "SELECT * FROM recordings WHERE state != ? ORDER BY id", ERASED
            )
            return [
                self._info(row, skims=True)
                for row in map(self._checked, rows)
                if wearer is None or is_same_wearer(wearer, row.wearer)
            ]

    def select(
        self, recordings: Sequence[int] = (), wearer: str | None = None
    ) -> list[RecordingInfo]:
        """The named recordings, or else all; of one wearer if given, who must have some."""
        infos = [self.info(number) for number in recordings] or self.recordings()
        chosen = [info for info in infos if wearer is None or is_same_wearer(wearer, info.wearer)]
        if wearer is not None and not chosen:
            known = ", ".join(sorted({info.wearer for info in infos if info.wearer})) or "none"
            raise WorkspaceError(f"No recording is of {wearer!r}. The wearers are: {known}.")
        return chosen

    def info(self, recording: int) -> RecordingInfo:
        with self.database.transaction(writes=False):
            return self._info(self._row(recording))

    def find_capture(self, device: str, boot: int, capture: int) -> tuple[int, str] | None:
        """The id and state of a capture's recording, once its first packet is stored."""
        rows = self.database.query(
            "SELECT id, state FROM recordings WHERE device = ? AND boot = ? AND capture = ?",
            device,
            boot,
            capture,
        )
        return (rows[0]["id"], rows[0]["state"]) if rows else None

    def _row(self, recording: int) -> RecordingRow:
        rows = self.database.query(
            "SELECT * FROM recordings WHERE id = ? AND state != ?", min(recording, 2**62), ERASED
        )
        if not rows:
            raise WorkspaceError(
                f"There is no recording {recording}. 'wristlab recordings' lists them."
            )
        return self._checked(rows[0])

    def _checked(self, row: sqlite3.Row) -> RecordingRow:
        return checked(self.database, RecordingRow, row, f"recording {row['id']}")

    def _info(self, row: RecordingRow, *, skims: bool = False) -> RecordingInfo:
        rate_hz, length, samples = row.rate_hz, row.length, row.samples
        channels, units, details = tuple(row.channels), row.units, row.details
        accepted = (item for item in self.labels.of(row.id) if item.suggested_by is None)
        labels = [LabelRange(i.start_s, i.end_s, i.label, i.label_set) for i in accepted]
        if row.state == OPEN:
            capture = StoredCapture(self.database, row.id)
            if skims:
                capture.skim()
                samples = capture.length
            else:
                samples = sum(len(block.counts) for block in capture.blocks())
            rate_hz, length, details = capture.rate_hz, capture.length, capture.details
            channels, units = capture.channels, capture.units
            labels = [LabelRange(*item) for item in capture.labels()]
        return RecordingInfo(
            row.id, row.name, row.wearer, row.device, row.state, row.created_at,
            rate_hz, samples, length - samples, length / (rate_hz or 1), tuple(channels),
            tuple(units), tuple(labels), details,
        )  # fmt: skip

    def load(self, recording: int, start_s: float = 0, end_s: float | None = None) -> Recording:
        """The samples of one recording in g and dps, with its accepted labels.

        `start_s` and `end_s` choose a part, in seconds, and its times then count from `start_s`.
        Raises WorkspaceError if there is no such id, or the part is too long for memory.
        """
        with self.database.transaction(writes=False):
            row = self._row(recording)
            info = self._info(row)
            span = _span(info, start_s, end_s)
            if len(span) * len(info.channels) > MAX_LOADED_VALUES:
                raise WorkspaceError(
                    f"Recording {recording} lasts {info.duration_s:.0f} s; load a part of it."
                )
            values = np.full((len(span), len(info.channels)), np.nan)
            for first, rows in self._blocks(row, info, "data", span):
                inside = rows[max(span.start - first, 0) : max(span.stop - first, 0)]
                values[max(first - span.start, 0) :][: len(inside)] = inside
        offset_s, duration_s = span.start / (info.rate_hz or 1), len(span) / (info.rate_hz or 1)
        moved = (
            replace(
                i, start_s=max(i.start_s - offset_s, 0), end_s=min(i.end_s - offset_s, duration_s)
            )
            for i in info.labels
        )
        labels = tuple(item for item in moved if item.end_s > item.start_s)
        details = info.details | {"id": info.id}
        return Recording(
            values,
            info.channels,
            info.rate_hz or 1,
            info.units,
            info.name,
            info.wearer,
            labels,
            details,
        )

    def _blocks(
        self, row: RecordingRow, info: RecordingInfo, column: str, span: range
    ) -> list[tuple[int, NDArray[np.float64]]]:
        if row.state == OPEN:
            capture = StoredCapture(self.database, info.id)
            return [
                (first, counts * np.array(capture.scales)) for first, counts in capture.blocks()
            ]
        return read_chunks(self.database, info.id, column, span, len(info.channels), row.scales)

    def envelope(
        self, recording: int, start_s: float, end_s: float, buckets: int
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Bucket times, and each bucket's minimum and maximum (NaN in a gap), for drawing."""
        with self.database.transaction(writes=False):
            row = self._row(recording)
            info = self._info(row)
            span = _span(info, start_s, end_s)
            step = max(1, -(-len(span) // buckets))
            is_coarse = step >= 2 * EXTREMES_ROWS and row.state != OPEN
            blocks = self._blocks(row, info, "extremes" if is_coarse else "data", span)
        result = np.full((-(-len(span) // step), 2, len(info.channels)), np.nan)
        for first, rows in blocks:
            pairs = rows.reshape(-1, 2, rows.shape[1]) if is_coarse else extremes(rows, 1)
            positions = (
                first - span.start + np.arange(len(pairs)) * (EXTREMES_ROWS if is_coarse else 1)
            )
            inside = (positions > -(EXTREMES_ROWS if is_coarse else 1)) & (positions < len(span))
            targets, starts = np.unique(np.maximum(positions[inside], 0) // step, return_index=True)
            if len(targets):
                for side, pick in enumerate((np.fmin, np.fmax)):
                    result[targets, side] = pick(
                        result[targets, side], pick.reduceat(pairs[inside, side], starts)
                    )
        return (span.start + np.arange(len(result)) * step) / (info.rate_hz or 1), result

    def gaps(self, recording: int) -> list[tuple[float, float]]:
        """Start and end, in seconds, of every stretch of lost samples in a finished recording."""
        row = self._row(recording)
        chunks = self.database.query(
            "SELECT first_row + 0, first_row + rows FROM chunks WHERE recording = ? ORDER BY 1",
            recording,
        )
        edges = [0, *(edge for chunk in chunks for edge in chunk), row.length]
        pairs = zip(edges[::2], edges[1::2], strict=True)
        return [(start / row.rate_hz, end / row.rate_hz) for start, end in pairs if end > start]

    def lost_samples(self, device: str) -> int:
        """In all of a bracelet's finished recordings."""
        statement = "SELECT total(length - samples) FROM recordings WHERE device = ?"
        return int(self.database.query(statement, device)[0][0])

    def set_wearer(self, recording: int, wearer: str) -> None:
        self.database.query(
            "UPDATE recordings SET wearer = ? WHERE id = ?",
            usual_spelling(self.database, checked_name(wearer, "wearer"), recording),
            self._row(recording).id,
        )

    def erase(self, recordings: list[int]) -> list[Path]:
        """Remove samples, labels and names for good.

        Returns the folders of models that were made from them, or have their wearer enrolled.
        """
        with self.database.transaction():
            rows = [self._row(number) for number in recordings]
            for number in [row.id for row in rows]:
                for table in ("packets", "chunks", "labels"):
                    self.database.query(f"DELETE FROM {table} WHERE recording = ?", number)
                # The row stays, so that a bracelet's late duplicate cannot bring the capture back.
                self.database.query(
                    "UPDATE recordings SET state = ?, name = '', wearer = NULL, "
                    "fingerprint = NULL, length = 0, samples = 0, details = '{}' WHERE id = ?",
                    ERASED, number,
                )  # fmt: skip
            remaining = self.database.query("SELECT DISTINCT wearer FROM recordings")
            gone = {row.wearer for row in rows if row.wearer} - {wearer for (wearer,) in remaining}
            folders = self.models.forget(recordings, gone)
        self.clear_cache()
        self.database.query("VACUUM")
        self.database.query("PRAGMA wal_checkpoint(TRUNCATE)")
        return folders

    @property
    def cache_folder(self) -> Path:
        """For what is computed from the recordings, and can be again."""
        return self.folder / _CACHE_NAME

    def clear_cache(self) -> None:
        shutil.rmtree(self.cache_folder, ignore_errors=True)

    def back_up(self, folder: PathLike) -> None:
        target = Path(folder)
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise WorkspaceError(f"{target} is not empty. Back up into a new folder.")
        if target.resolve().is_relative_to(self.folder.resolve()):
            raise WorkspaceError(f"{target} is inside the workspace. Back up somewhere else.")
        with replacing(target / FILE_NAME, private=True) as temporary:
            live = shutil.ignore_patterns(f"{FILE_NAME}*", "serve.lock*", "virtual", _CACHE_NAME)
            shutil.copytree(self.folder, target, ignore=live, dirs_exist_ok=True)
            self.database.copy_to(temporary)


def _span(info: RecordingInfo, start_s: float, end_s: float | None) -> range:
    length = info.samples + info.lost_samples
    stop = (
        length if end_s is None else min(round(min(end_s, info.duration_s) * info.rate_hz), length)
    )
    return range(min(max(round(start_s * info.rate_hz), 0), length), max(stop, 0))

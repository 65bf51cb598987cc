"""The features that the last training computed, kept for the next. Losing them costs only time."""

import hashlib
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wristlab import __version__
from wristlab.errors import FileError
from wristlab.files import replacing
from wristlab.learn.sensor_tree.table import Table

FORMAT = 1  # raise it when the same samples and settings would give another table
_COLUMNS = [field.name for field in fields(Table)]


class Part(NamedTuple):
    """One recording's own windows, and the copies from its first so many excerpts."""

    table: Table
    excerpts: int


class FeatureCache:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._read: dict[str, dict[str, int]] = {}

    def read(self, settings: str) -> dict[str, Part]:
        """By the digest of each recording."""
        name, parts = _name(settings), {}
        damage = suppress(OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile)
        if self._folder:
            with damage, (self._folder / name).open("rb") as file, np.load(file) as stored:
                table, ends = Table(*(stored[column] for column in _COLUMNS)), stored["ends"]
                entries = zip(stored["digests"].tolist(), stored["counts"].tolist(), strict=True)
                parts = {
                    digest: Part(table[ends[n] : ends[n + 1]], count)
                    for n, (digest, count) in enumerate(entries)
                }
        self._read[name] = _contents(parts)
        return parts

    def write(self, settings: str, parts: Mapping[str, Part]) -> None:
        """This also removes the files that this training has not asked for."""
        if not self._folder or self._read[_name(settings)] == _contents(parts):
            return
        table = Table.joined(part.table for part in parts.values())
        arrays: dict[str, Any] = {column: getattr(table, column) for column in _COLUMNS} | {
            "digests": list(parts),
            "counts": [part.excerpts for part in parts.values()],
            "ends": np.cumsum([0, *(len(part.table.labels) for part in parts.values())]),
        }
        with suppress(FileError, OSError):
            for path in self._folder.glob("*.npz"):
                if path.name not in self._read:
                    path.unlink()
            with (
                replacing(self._folder / _name(settings), private=True) as temporary,
                temporary.open("wb") as file,
            ):
                np.savez(file, **arrays)


def _name(settings: str) -> str:
    return hashlib.sha256(f"{FORMAT} {__version__} {settings}".encode()).hexdigest()[:32] + ".npz"


def _contents(parts: Mapping[str, Part]) -> dict[str, int]:
    return {digest: part.excerpts for digest, part in parts.items()}

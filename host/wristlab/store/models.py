"""Which data and settings made each model."""

import itertools
import json
import os
import sqlite3
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wristlab.errors import FileError, WorkspaceError
from wristlab.store.database import Database
from wristlab.store.rows import ModelRow, checked

# A model from elsewhere, which is only enrolled or shrunk here, may lack these.
_UNSAID: dict[str, Any] = {"summary": "", "advice": [], "scores": [], "data": {}}


@dataclass(frozen=True)
class ModelRecord:
    """`digest` identifies what a push of it carries."""

    id: int
    name: str
    folder: Path
    created_at: float
    digest: str | None
    description: dict[str, Any]


class Models:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._root = database.path.parent.resolve()

    def add(self, folder: Path, description: dict[str, Any], digest: str | None) -> ModelRecord:
        folder = folder.resolve()
        # A model inside the workspace moves with it.
        stored = folder.relative_to(self._root) if folder.is_relative_to(self._root) else folder
        with self._database.transaction():
            number = self._database.insert(
                "models", name=folder.name, folder=stored.as_posix(), created_at=time.time(),
                digest=digest, description=json.dumps(_UNSAID | description),
            )  # fmt: skip
            (row,) = self._database.query("SELECT * FROM models WHERE id = ?", number)
            try:
                return self._record(row)
            except WorkspaceError:
                raise FileError(f"The model.json in {folder} is damaged. Train it again.") from None

    def _record(self, row: sqlite3.Row) -> ModelRecord:
        model = checked(self._database, ModelRow, row, f"the record of model {row['id']}")
        folder, description = self._root / model.folder, json.loads(row["description"])
        return ModelRecord(
            model.id, model.name, folder, model.created_at, model.digest, description
        )

    def _history(self) -> list[ModelRecord]:
        """Newest first, with the models whose folders now hold later ones."""
        rows = self._database.query("SELECT * FROM models ORDER BY id DESC")
        return [self._record(row) for row in rows]

    def all(self) -> list[ModelRecord]:
        """Newest first. A model is retired when another is saved in its folder."""
        by_folder: dict[Path, ModelRecord] = {}
        for model in self._history():
            by_folder.setdefault(model.folder, model)
        return list(by_folder.values())

    def remove(self, model: ModelRecord) -> None:
        """With those that it retired, which would otherwise come back."""
        doomed = [(m.id,) for m in self._history() if m.folder == model.folder]
        self._database.execute_many("DELETE FROM models WHERE id = ?", doomed)

    def with_digest(self, digest: str) -> ModelRecord | None:
        """Even a retired one, since a bracelet may still run it."""
        return next((model for model in self._history() if model.digest == digest), None)

    def note_enrolment(
        self, folder: Path, description: dict[str, Any], wearer: str, recordings: list[int] | None
    ) -> None:
        """`recordings` are those that the templates came from, or None if they were removed."""
        with self._database.transaction():
            known = (model for model in self.all() if model.folder == folder.resolve())
            # The recordings that another workspace's model was trained on are not ours.
            model = next(known, None) or self.add(folder, description | {"data": {}}, None)
            enrolled = {name: ids for name, ids in _enrolled(model).items() if name != wearer}
            if recordings is not None:
                enrolled[wearer] = recordings
            self._set_enrolled(model, enrolled)

    def _set_enrolled(self, model: ModelRecord, enrolled: dict[str, list[int]]) -> None:
        self.describe(model.id, model.description | {"enrolled": enrolled})

    def describe(self, number: int, description: dict[str, Any]) -> None:
        text = json.dumps(description)
        self._database.query("UPDATE models SET description = ? WHERE id = ?", text, number)

    def forget(self, recordings: Collection[int], wearers: Collection[str]) -> list[Path]:
        """Drop every mention of them, and return the folders whose files still have some."""
        current, affected = {model.id for model in self.all()}, []
        history = self._history()
        for model in history:
            others = {
                name: ids
                for name, ids in _enrolled(model).items()
                if name not in wearers and set(ids).isdisjoint(recordings)
            }
            if any(str(number) in model.description["data"] for number in recordings):
                # With those that it retired, which would otherwise come back.
                doomed = [(m.id,) for m in history if m.folder == model.folder and m.id <= model.id]
                self._database.execute_many("DELETE FROM models WHERE id = ?", doomed)
            elif others != _enrolled(model):
                self._set_enrolled(model, others)
            else:
                continue
            if model.id in current:
                affected.append(model.folder)
        return affected

    @contextmanager
    def new_folder(self, stem: str) -> Iterator[Path]:
        """Reserve a name among the workspace's own models. It is freed again if it stays empty."""
        for number in itertools.count(1):
            folder = self._database.path.parent / "models" / f"{stem}-{number}"
            try:
                folder.mkdir(parents=True)
                break
            except OSError as error:
                if not os.path.lexists(folder):
                    raise WorkspaceError(f"{folder} cannot be made: {error.strerror}.") from None
        try:
            yield folder
        finally:
            with suppress(OSError):
                folder.rmdir()


def _enrolled(model: ModelRecord) -> dict[str, list[int]]:
    return dict(model.description.get("enrolled", {}))

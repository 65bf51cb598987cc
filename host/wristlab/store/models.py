"""Which data and settings made each model."""

import itertools
import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wristlab.store.database import Database


@dataclass(frozen=True)
class ModelRecord:
    """`digest` identifies a sensor model's script."""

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
        number = self._database.insert(
            "models", name=folder.name, folder=stored.as_posix(), created_at=time.time(),
            digest=digest, description=json.dumps(description),
        )  # fmt: skip
        return next(model for model in self.all() if model.id == number)

    def all(self) -> list[ModelRecord]:
        """Newest first."""
        return [
            ModelRecord(
                **dict(row)
                | {
                    "folder": self._root / row["folder"],
                    "description": json.loads(row["description"]),
                }
            )
            for row in self._database.query("SELECT * FROM models ORDER BY id DESC")
        ]

    def with_digest(self, digest: str) -> ModelRecord | None:
        return next((model for model in self.all() if model.digest == digest), None)

    def forget_those_made_from(self, recordings: list[int]) -> list[Path]:
        """Their descriptions hold scores by wearer."""
        affected = [
            m for m in self.all() if {int(n) for n in m.description["data"]} & set(recordings)
        ]
        self._database.execute_many("DELETE FROM models WHERE id = ?", [(m.id,) for m in affected])
        return list(dict.fromkeys(model.folder for model in affected))

    def new_folder(self, stem: str) -> Path:
        """An unused name among the workspace's own models."""
        folders = (
            self._database.path.parent / "models" / f"{stem}-{n}" for n in itertools.count(1)
        )
        return next(folder for folder in folders if not folder.exists())

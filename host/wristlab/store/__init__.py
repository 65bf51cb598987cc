"""The workspace: one folder with a SQLite database of recordings, labels, models and devices."""

from wristlab.store.workspace import Workspace

__all__ = ["Workspace"]

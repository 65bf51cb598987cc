"""The virtual bracelets that a server runs itself. They return when it starts again."""

import json
import threading
from typing import Literal, Self

from wristlab.emulator.virtual_bracelet import VirtualBracelet
from wristlab.errors import WristlabError, log
from wristlab.files import write_text
from wristlab.hub.fleet import Fleet
from wristlab.validating import Schema, read_document
from wristlab.workflows.tidying import clear_topics
from wristlab.workflows.virtual import virtual_bracelet

_LOOK_S = 0.5
_ROSTER_FORMAT = 1


class _Roster(Schema):
    format: Literal[1]
    chips: dict[str, str]


class VirtualFleet:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._path = fleet, fleet.workspace.folder / "virtual" / "roster.json"
        self.bracelets: dict[str, VirtualBracelet] = {}
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="virtual fleet", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        for bracelet in self.bracelets.values():
            bracelet.stop()

    def add(self, chip: str) -> str:
        with self._lock:
            bracelet = virtual_bracelet(self._fleet, chip=chip).__enter__()
            self.bracelets[bracelet.id] = bracelet
            self._fleet.status(bracelet.id)
            self._save()
        return str(bracelet.id)

    def _save(self) -> None:
        chips = {name: b.emulator.chip.table.name for name, b in self.bracelets.items()}
        write_text(self._path, json.dumps({"format": _ROSTER_FORMAT, "chips": chips}))

    def _restore(self) -> None:
        if not self._path.exists():
            return
        roster = read_document(_Roster, self._path, _ROSTER_FORMAT, "Delete it.", max_mb=1)
        for device, chip in roster.chips.items():
            if device in self._fleet.workspace.devices.ids() and device not in self.bracelets:
                bracelet = virtual_bracelet(self._fleet, device=device, chip=chip)
                self.bracelets[device] = bracelet.__enter__()
                self._fleet.status(device)  # or the next to be added would get its name

    def _run(self) -> None:
        try:
            with self._lock:
                self._restore()
        except WristlabError as error:
            log.warning("A virtual bracelet could not be started again: %s", error)
        while not self._stopping.wait(_LOOK_S):
            try:
                self._drop_the_unpaired()
            except WristlabError as error:
                log.warning("%s", error)

    def _drop_the_unpaired(self) -> None:
        with self._lock:
            for device in self.bracelets.keys() - set(self._fleet.workspace.devices.ids()):
                self.bracelets.pop(device).stop()
                self._fleet.wait_until(lambda d=device: d in self._fleet.statuses, 1)  # type: ignore[misc]
                clear_topics(self._fleet, device)  # its goodbye was retained
                self._save()

"""Two checksummed configuration slots. Nothing here relies on renaming, which FAT does not survive.

A push is gathered in a third file and tried on the sensor from there, so a failed one costs
neither the running configuration nor the one before it.
"""

import binascii
import json
import os
import struct

from wristlink import configuration, const
from wristlink.configuration import RefusedError

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_TRAILER = "<II"  # generation, then the CRC-32 of all that comes before
_TRAILER_BYTES = const(8)
_CHUNK_BYTES = 85 * configuration.OPERATION_BYTES


def read_chunks(path: str, start: int, end: int) -> "Iterator[bytes]":
    for offset in range(start, end, _CHUNK_BYTES):
        with open(path, "rb") as file:
            file.seek(offset)
            chunk = file.read(min(_CHUNK_BYTES, end - offset))
        yield chunk


class Configuration:
    """A pushed configuration in a file. Its scripts are streamed, never held in memory."""

    def __init__(self, path: str, size: int, generation: int = 0) -> None:
        self.path, self.size, self.generation = path, size, generation
        try:
            header = self.read_line(configuration.HEADER_LINE)
            if header["format"] > configuration.FORMAT:
                raise RefusedError("it needs newer firmware; run 'wristlab install'")
            self.summary = {key: header[key] for key in ("version", "name", "model")}
            sizes = header["sizes"]
            self.chip, self.programs = header["chip"], len(sizes)
            if not sizes or min(sizes) < 0 or sum(sizes) >= size:
                raise ValueError
            self.offsets = [size - sum(sizes)]
            for script_bytes in sizes:
                self.offsets.append(self.offsets[-1] + script_bytes)
        except configuration.MALFORMED:
            raise RefusedError("the configuration's header is damaged")

    def read_line(self, number: int) -> "dict[str, Any]":
        with open(self.path, "rb") as file:
            for _ in range(number):
                file.readline()
            line = file.readline()
        return json.loads(line)

    def state_map(self, program: int) -> bytes | None:
        """Which words of a program need not read back; None if nothing is to be read back."""
        maps = self.read_line(configuration.HEADER_LINE).get("state", [""] * self.programs)
        return None if maps is None else binascii.unhexlify(maps[program])

    def operations(self, program: int = 0) -> "Iterator[bytes]":
        for chunk in read_chunks(self.path, self.offsets[program], self.offsets[program + 1]):
            yield from configuration.split_operations(chunk)


class Slots:
    def __init__(self, folder: str) -> None:
        self._paths = (folder + "/slot0.cfg", folder + "/slot1.cfg")
        self.incoming_path = folder + "/incoming.cfg"
        self._scan()

    def _scan(self) -> None:
        found = [slot for slot in map(_read_slot, self._paths) if slot]
        found.sort(key=lambda slot: -slot.generation)
        self.active = found[0] if found else None
        self.previous = found[1] if len(found) > 1 else None

    def install(self, source: Configuration) -> None:
        """Make `source` the active configuration.

        A power cut meanwhile leaves the old one active.
        """
        generation = self.active.generation + 1 if self.active else 1
        target = self._paths[bool(self.active and self.active.path == self._paths[0])]
        if source.path == target:
            _copy(source, self.incoming_path, generation)
            source = Configuration(self.incoming_path, source.size)
        try:
            _copy(source, target, generation)
        finally:
            self._scan()
        if not self.active or self.active.generation != generation:
            raise OSError("the slot did not read back from flash")
        os.remove(self.incoming_path)


def _copy(source: Configuration, path: str, generation: int) -> None:
    checksum = 0
    with open(path, "wb") as file:
        for chunk in read_chunks(source.path, 0, source.size):
            checksum = binascii.crc32(chunk, checksum)
            file.write(chunk)
        checksum = binascii.crc32(struct.pack("<I", generation), checksum)
        file.write(struct.pack(_TRAILER, generation, checksum))


def _read_slot(path: str) -> Configuration | None:
    try:
        size = os.stat(path)[6] - _TRAILER_BYTES
        if size <= 0:
            return None
        checksum = 0
        for chunk in read_chunks(path, 0, size + 4):
            checksum = binascii.crc32(chunk, checksum)
        generation, expected = struct.unpack(_TRAILER, next(read_chunks(path, size, size + 8)))
        return Configuration(path, size, generation) if checksum == expected else None
    except (OSError, RefusedError, ValueError):
        return None

"""boot.py for a small flash, where a block for each source file would leave no room to record.

`firmware.pack` has a line that lists "path offset", with commas between, then each file as a zlib
stream. Mounted as a read-only file system, it serves imports.
"""

import errno
import os
import sys

import deflate
import vfs

_FOLDER, _FILE = 0x4000, 0x8000


class Pack:
    def __init__(self, path: str) -> None:
        self._path = path

    def mount(self, is_read_only: bool, should_format: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, name: str) -> tuple[int, ...]:
        with open(self._path, "rb") as file:
            index = file.readline().decode()
        if "," + name + " " in index:
            return (_FILE,) + (0,) * 9
        if "," + name.rstrip("/") + "/" in index:
            return (_FOLDER,) + (0,) * 9
        raise OSError(errno.ENOENT)

    def open(self, name: str, mode: str) -> object:
        file = open(self._path, "rb")
        entry = file.readline().decode().split("," + name + " ")[1]
        file.seek(int(entry.split(",")[0]), 1)
        return deflate.DeflateIO(file, deflate.ZLIB, 0, True)


vfs.mount(Pack(os.getcwd().rstrip("/") + "/firmware.pack"), "/packed")
sys.path.insert(0, "/packed")

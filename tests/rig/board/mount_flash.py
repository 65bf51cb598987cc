"""Mounts the rig's flash, and on first use formats it and copies the settings onto it."""

import os
import sys

import vfs
from stand_ins import Hardware, call

file_system = vfs.VfsLfs2 if sys.argv[2] == "lfs" else vfs.VfsFat
try:
    flash = file_system(Hardware())
    flash.stat("/wristlab.json")
except OSError:
    file_system.mkfs(Hardware())
    flash = file_system(Hardware())
    for name in os.listdir(sys.argv[3]):
        with open(sys.argv[3] + "/" + name, "rb") as source, flash.open("/" + name, "wb") as target:
            target.write(source.read())
vfs.mount(flash, "/flash")
os.chdir("/flash")
# Every module keeps its path in the heap, so that must not depend on where the checkout is.
for index, name in ((-2, "/d"), (-1, "/s")):
    vfs.mount(vfs.VfsPosix(sys.path[index]), name)
    sys.path[index] = name
call("B")

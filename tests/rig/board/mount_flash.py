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
call("B")

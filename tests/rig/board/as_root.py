"""Like a fresh board: the flash is the whole file system, and only what is installed can be
imported.
"""

import os
import sys

import vfs

flash = __import__("mount_flash").flash
del sys.modules["mount_flash"]
os.chdir("/")
for name in ("/flash", "/d", "/s", "/"):
    vfs.umount(name)
vfs.mount(flash, "/")
sys.path[:] = ["", ".frozen", "/lib"]
if "boot.py" in os.listdir():
    __import__("boot")
if sys.argv[-1] == "boot":
    __import__("main")

"""Arguments: the rig's socket, 'lfs' or 'fat', and a folder of files for a new flash."""

import sys

__import__("mount_flash")
del sys.modules["mount_flash"]
__import__("main")

"""Runs the firmware with sockets that raise the error number in the last argument now and then."""

import socket
import sys

__import__("mount_flash")
del sys.modules["mount_flash"]


class FailingSocket:
    getaddrinfo, AF_INET, SOCK_STREAM = staticmethod(socket.getaddrinfo), 2, 1
    calls = 0

    def __init__(self):
        self._inner = socket.socket()

    def __getattr__(self, name):
        FailingSocket.calls += 1
        if FailingSocket.calls % 100 == 0 and name in ("write", "readinto"):
            raise OSError(int(sys.argv[-1]))
        return getattr(self._inner, name)


FailingSocket.socket = FailingSocket
sys.modules["socket"] = FailingSocket
__import__("main")

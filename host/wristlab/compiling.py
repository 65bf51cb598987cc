"""Numba's compiler, with a cache wherever one can be written, and a word when it has to work."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from wristlab.errors import notices

NOTICE = "Compiling for this processor. That takes some seconds, the first time only."


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit`, releasing the GIL. A read-only install compiles again in each run.

    The function cannot make arrays. Without Numba's reference counting it compiles much sooner.
    """
    options = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True} | options

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # it found no folder for the cache
            return numba.njit(**options)(function)

    return decorate


class _Announcer(event.Listener):
    """Numba calls it only for what is not in the cache."""

    has_spoken = False

    def on_start(self, started: event.Event) -> None:
        if not self.has_spoken and started.data["dispatcher"].__module__.startswith("wristlab"):
            self.has_spoken = True
            notices.info(NOTICE)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())

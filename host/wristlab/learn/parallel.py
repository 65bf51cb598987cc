"""Folds side by side, on this machine's cores or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from wristlab.errors import TrainingError
from wristlab.learn.folds import FOLDS

_DASK_TIMEOUT_S = 10
_COMPLAINT_OF_NO_FILTERS = "`sklearn.utils.parallel.delayed` should be used"


def in_parallel(work: Callable[..., Any], jobs: Iterable[Any], dask: str | None) -> Iterator[Any]:
    """Results in order. A job is the arguments of `work`, and `dask` a scheduler's address."""
    if dask:
        yield from _on_cluster(work, jobs, dask)
        return
    cores = min(os.cpu_count() or 1, FOLDS)
    with _keeping_warning_filters(), threadpool_limits(1), ThreadPoolExecutor(cores) as threads:
        yield from threads.map(lambda job: work(*job), jobs)


@contextmanager
def _keeping_warning_filters() -> Iterator[None]:
    """A forest empties and refills the process's filters for each tree, which threads garble.

    No filter can hide its complaint about that, so the complaint is dropped where it is shown.
    """
    show = warnings.showwarning

    def show_others(message: Warning | str, *details: Any, **named: Any) -> None:
        if not str(message).startswith(_COMPLAINT_OF_NO_FILTERS):
            show(message, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = show_others
        yield


def _on_cluster(work: Callable[..., Any], jobs: Iterable[Any], address: str) -> list[Any]:
    import joblib

    try:
        from distributed import Client

        client = Client(address, timeout=_DASK_TIMEOUT_S)
    except ImportError:
        raise TrainingError("--dask needs the extra: pip install 'wristlab[dask]'.") from None
    except (OSError, ValueError) as error:
        raise TrainingError(f"No Dask scheduler answers at {address} ({error}).") from None
    with client, joblib.parallel_config("dask"):
        return list(joblib.Parallel(-1)(joblib.delayed(work)(*job) for job in jobs))

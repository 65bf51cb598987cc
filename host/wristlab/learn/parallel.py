"""Folds side by side, on this machine's cores or on a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

from wristlab.errors import TrainingError
from wristlab.learn.folds import FOLDS

_DASK_TIMEOUT_S = 10


def in_parallel(work: Callable[..., Any], jobs: Iterable[Any], dask: str | None) -> Iterator[Any]:
    """Results in order. A job is the arguments of `work`, and `dask` a scheduler's address."""
    if dask:
        yield from _on_cluster(work, jobs, dask)
        return
    with threadpool_limits(1), ThreadPoolExecutor(min(os.cpu_count() or 1, FOLDS)) as threads:
        yield from threads.map(lambda job: work(*job), jobs)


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

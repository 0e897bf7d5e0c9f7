"""Runs calls on threads, and limits the threads of the numerical libraries in child processes."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""Environment variables that limit a process's numerical libraries to one core, for child processes that compute."""

Item = TypeVar("Item")
Value = TypeVar("Value")


def on_threads(function: Callable[[Item], Value], items: Sequence[Item], threads: int) -> list[Value]:
    """Apply `function` to each item on a pool of threads, and return the results in the order of the items.

    This helps only for calls that spend their time outside Python, such as on a disk or in Arrow. No call is still
    running when this function returns or raises.
    """
    if min(len(items), threads) <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)

"""Run a kernel on several cores.

Work is cut into tasks that do not depend on the number of threads, and threads claim them one
by one, so the answer is the same for any number. The threads are Python's own: they sleep when
idle, which keeps a busy machine usable, and they leave the caller free to hear Ctrl-C.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numba
import numpy as np

SHARED_WORK = 60_000  # with fewer evaluations than this, waking a thread costs more than it saves
LONG_WORK = 20_000_000  # with more, the caller only waits, so that it can be interrupted

_local = threading.local()
_lock = threading.Lock()
_blas: dict[str, Any] = {"users": 0}


def available() -> int:
    """The number of threads to use: the innermost `limited`, or else Numba's setting."""
    if getattr(_local, "count", None):
        return int(_local.count)
    try:
        numba.threading_layer()
    except ValueError:  # nobody has called set_num_threads; asking would start Numba's own pool
        return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return int(numba.get_num_threads())


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="vfi")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def limited(count: int | None = None) -> Iterator[None]:
    """Use `count` threads of ours, and one of BLAS, whose idle threads would spin against ours."""
    before = getattr(_local, "count", None)
    _local.count = count or before
    with _lock:
        if not _blas["users"]:
            _blas["limit"] = _libraries().limit(limits=1)
        _blas["users"] += 1
    try:
        yield
    finally:
        _local.count = before
        with _lock:
            _blas["users"] -= 1
            if not _blas["users"]:
                _blas["limit"].restore_original_limits()


def run(kernel: Callable[..., int], arguments: tuple[Any, ...], scratch: int, work: float) -> int:
    """Call ``kernel(*arguments, scratch, control)`` on each thread and add up the results.

    Each call gets `scratch` doubles of its own. ``control[0]`` counts the tasks claimed, and
    ``control[1]`` tells the kernel to give up. `work` is a rough count of evaluations.
    """
    control = np.zeros(2, np.int64)
    count = available() if work >= SHARED_WORK else 1
    joins_in = work < LONG_WORK

    def call() -> int:
        return kernel(*arguments, np.empty(scratch), control)

    futures = []
    try:
        futures = [_pool().submit(call) for _ in range(count - joins_in)]
        total = 0
        if joins_in:
            total = call()
            futures = [future for future in futures if not future.cancel()]
        while futures and wait(futures, timeout=0.1).not_done:
            pass
        return total + sum(future.result() for future in futures)
    except BaseException:
        control[1] = 1
        raise

"""One accelerated iteration, for policy values, consumption rules and distributions alike."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.anderson import extrapolate
from .._validate import Array

MEMORY = 8


def to_host(x: Any) -> Array:
    """A NumPy array with the contents of a NumPy or CuPy array."""
    return np.asarray(x.get() if hasattr(x, "get") else x)


def fixed_point(
    advance: Callable[[Array], tuple[Array, Array]],
    x: Array,
    target: float,
    limit: int,
    patience: int = 12,
    xp: Any = np,
) -> tuple[Array, float]:
    """Iterate ``x, residual = advance(x)`` until no residual exceeds `target`.

    The next start is the combination of recent results whose residuals cancel best (Anderson's
    method). Gives up after `limit` calls, or `patience` calls without progress. Returns the
    best result and its largest residual.
    """
    results, residuals = np.empty((2, MEMORY, x.size if xp is np else 0))
    gram, work = np.empty((2, MEMORY, MEMORY + 1))
    best, least, idle = x, math.inf, 0
    last, last_size, count, pause, rest = x, math.inf, 0, 1, 0
    for _ in range(limit):
        x, residual = advance(x)
        size = float(xp.abs(residual).max())
        idle = 0 if size < least else idle + 1
        if size < least:
            best, least = x, size
        if least <= target or idle >= patience:
            break
        if count > 1 and not size < 2 * last_size:  # misled: go back, and on plainly for a while
            x, count, rest, pause = last, 0, pause - 1, min(2 * pause, 16)
            continue
        if not math.isfinite(size):
            break
        last, last_size, rest = x, size, rest - 1
        if xp is np and rest < 0:  # on a GPU plain steps are cheap, and all stays on the device
            slot, count = count % MEMORY, count + 1
            results[slot], residuals[slot] = x.ravel(), residual.ravel()
            x = np.empty(x.shape)
            extrapolate(results, residuals, slot, min(count, MEMORY), gram, work, x.ravel())
    return best, least

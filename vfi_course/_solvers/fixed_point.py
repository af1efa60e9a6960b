"""One accelerated iteration, for policy values, consumption rules and distributions alike."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._validate import Array

MEMORY = 6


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
    results, residuals = xp.empty((2, MEMORY, x.size))
    gram = np.zeros((MEMORY, MEMORY))
    best, least, idle, count = x, math.inf, 0, 0
    for _ in range(limit):
        x, residual = advance(x)
        size = float(xp.abs(residual).max())
        idle = 0 if size < least else idle + 1
        if size < least:
            best, least = x, size
        if least <= target or idle >= patience:
            break
        if count > 1 and not size < 4 * least:  # the combination misled: go on plainly
            x, count = best, 0
            continue
        if not math.isfinite(size):
            break
        slot, count = count % MEMORY, count + 1
        kept = min(count, MEMORY)
        results[slot], residuals[slot] = x.ravel(), residual.ravel()
        gram[slot, :kept] = gram[:kept, slot] = to_host(residuals[:kept] @ residuals[slot])
        if kept > 1:
            norms = np.sqrt(gram.diagonal()[:kept])
            cosines = gram[:kept, :kept] / norms / norms[:, None] + 1e-13 * np.eye(kept)
            weights = np.linalg.solve(cosines, 1 / norms) / norms
            moves = results[:kept] - results[slot]
            x = x + (xp.asarray(weights / weights.sum()) @ moves).reshape(x.shape)
    return best, least

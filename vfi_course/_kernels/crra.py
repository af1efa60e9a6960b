"""The reward of a `Savings` model: compiled once, for every such model."""

import functools
import math
from typing import Any

from .jit import Pointer, helper, row_kernel
from .logarithm import log


@helper
def power(c: float, eta: float) -> float:
    """``c**-eta``. The C library's power is some ten times slower than a division."""
    if eta == 1:
        return 1 / c
    if eta == 2:
        return 1 / (c * c)
    if eta == 3:
        return 1 / (c * c * c)
    if eta == 1.5:
        return 1 / (c * math.sqrt(c))
    return c**-eta


def _row(p: Pointer, a: Pointer, z: Pointer, d: Pointer, x: Pointer, n: int, out: Pointer) -> None:
    """A `ROW` function. `p` is (eta, price, weight, constant, limit), and ``a[0]`` resources.

    A limit that depends on the state is NaN in `p`, and stands in ``a[1]``.
    """
    eta, price, weight, constant, cash = p[0], p[1], p[2], p[3], a[0]
    limit = p[4] if p[4] == p[4] else a[1]
    if eta == 1:
        whole = n & -4  # as many as fill vector registers
        for j in range(whole):
            c = cash - price * x[j]
            out[j] = weight * log(c) + constant if (c > 0) & (x[j] >= limit) else -math.inf
        for j in range(whole, n):
            c = cash - price * x[j]
            out[j] = weight * math.log(c) + constant if (c > 0) & (x[j] >= limit) else -math.inf
    elif eta == 2:
        for j in range(n):
            c = cash - price * x[j]
            out[j] = constant - weight / c if (c > 0) & (x[j] >= limit) else -math.inf
    else:
        scale, at_zero = weight / (1 - eta), 0.0 if eta < 1 else -math.inf
        for j in range(n):
            c = cash - price * x[j]
            utility = scale * c * power(c, eta) if c > 0 else at_zero
            out[j] = utility + constant if (c >= 0) & (x[j] >= limit) else -math.inf


@functools.cache
def row() -> Any:
    return row_kernel(_row)

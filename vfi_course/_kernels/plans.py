"""The order in which a search visits the states, and which earlier answers bound each one."""

import functools
from typing import NamedTuple

import numpy as np

from .._validate import Array

ALL, CLIMB, BISECT = None, 1, 2  # ways to scan the choices between two bounds


class Stage(NamedTuple):
    """Visits whose blocks do not depend on one another."""

    visits: Array  # rows (state, state that gives the lower bound, the upper bound); -1 for none
    blocks: Array  # block b is visits[blocks[b]:blocks[b + 1]], in that order


def _visits(*columns: Array | int) -> Array:
    return np.stack(np.broadcast_arrays(*columns), axis=1, dtype=np.int32, casting="unsafe")


def levels(n: int) -> list[Array]:
    """Divide and conquer: the ends, then again and again the states halfway between known ones."""
    result = [_visits(np.array([0]), -1, -1)] + [_visits(np.array([n - 1]), 0, -1)] * (n > 1)
    stride = 1 << max(n - 2, 1).bit_length()
    while stride := stride // 2:
        i = np.arange(stride, n - 1, 2 * stride)
        result.append(_visits(i, i - stride, np.minimum(i + stride, n - 1)))
    return [level for level in result if len(level)]


@functools.lru_cache(maxsize=24)
def plan(order: str, n: int) -> tuple[Stage, ...]:
    """Stages for the order "free", "previous" or "divide"."""
    i = np.arange(n)
    if order == "previous":
        return (Stage(_visits(i, i - 1, -1), np.array([0, n])),)
    if order != "divide":
        blocks = np.append(np.arange(0, n, max(n // 16, 1)), n)
        return (Stage(_visits(i, -1, -1), blocks),)
    visits = np.concatenate(levels(n))
    size = 1 << max(n.bit_length() - 3, 0)
    state = visits[:, 0]
    first = (state % size == 0) | (state == n - 1)
    if n < 512:
        return (Stage(visits, np.array([0, n])),)
    rest = visits[~first]
    rest = rest[np.argsort(rest[:, 0] // size, kind="stable")]
    blocks = np.searchsorted(rest[:, 0] // size, np.arange((n - 1) // size + 2))
    return Stage(visits[first], np.array([0, first.sum()])), Stage(rest, blocks)

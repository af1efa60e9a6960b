"""Grids for an endogenous state. Each includes both of its ends exactly."""

import numpy as np

from . import _validate as validate
from ._validate import Array

__all__ = ["even", "logarithmic", "quadratic"]


def even(low: float, high: float, n: int) -> Array:
    """Return `n` equally spaced points from `low` to `high`.

    Examples
    --------
    >>> vfi.grids.even(0, 4, 3)
    array([0., 2., 4.])
    """
    low = validate.number("low", low)
    n = validate.integer("n", n)
    validate.require_memory(f"A grid of {n:,} points", 24 * n, "Use fewer points.")
    return np.linspace(low, validate.number("high", high, above=low), n)


def quadratic(low: float, high: float, n: int) -> Array:
    """Return `n` points whose distance from `low` grows with the square of their index.

    Examples
    --------
    >>> vfi.grids.quadratic(0, 4, 3)
    array([0., 1., 4.])
    """
    points = even(low, high, n)
    points[1:-1] = low + (points[1:-1] - low) ** 2 / (high - low)
    return points


def logarithmic(low: float, high: float, n: int, *, shift: float = 0.0) -> Array:
    """Return `n` points at which ``log(point + shift)`` is equally spaced.

    A `shift` above ``-low`` lets the grid start at zero or below.

    Examples
    --------
    >>> vfi.grids.logarithmic(1, 100, 3)
    array([  1.,  10., 100.])
    """
    points = even(low, high, n)
    if low + validate.number("shift", shift) <= 0:
        raise ValueError(f"A logarithmic grid needs low + shift > 0; pass a shift above {-low:g}.")
    points[1:-1] = np.geomspace(low + shift, high + shift, len(points))[1:-1] - shift
    return points

"""A continuous policy between its nodes.

A policy has a kink where a limit starts to bind, and a smooth curve drawn across it would
ripple. So each run of unconstrained nodes gets a curve of its own, which is continued into the
next cell until it meets the limit.
"""

from typing import Any

import numpy as np

from .._lottery import cells
from .._model import Model, as_tuple
from .._validate import Array
from .basis import Basis
from .interpolated import choice_bounds
from .options import Options


def _smooth(x: Array, y: Array, at: Array, options: Options) -> Array:
    if options.spline == "shape":
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(x, y)(at)
    kind = "linear" if options.interpolation == "linear" else "cubic"
    return Basis(x, Options(interpolation=kind, spline=options.spline)).interpolate(y[None], at)[0]


def policy_between(model: Model, options: Options, s: int, policy: Array, at: Array) -> Array:
    """The policy of shock `s` at the points `at`, from its values at the nodes."""
    basis = Basis(as_tuple(model.grid)[0], options)
    nodes, z = basis.nodes, model._z(s)
    low, high = choice_bounds(model, nodes, z)
    side: Any = (policy >= high).astype(int) - (policy <= low)
    low, high = choice_bounds(model, at, z)
    free = (side == 0) | (options.optimizer == "golden")  # as published: one curve through all
    if options.interpolation == "chebyshev" and not side.any():
        return np.clip(basis.interpolate(policy[None], at)[0], low, high)

    cell = cells(nodes, at)
    result = np.interp(at, nodes, policy)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], free, [0]])))
    for first, end in edges.reshape(-1, 2):
        inside = (cell >= first - 1) & (cell < end)
        if end - first > 1 and inside.any():
            result[inside] = _smooth(nodes[first:end], policy[first:end], at[inside], options)
    held = side[cell] + side[cell + 1]
    result = np.where(held == -2, low, np.where(held == 2, high, result))
    for node in (cell, cell + 1):
        result = np.where(at == nodes[node], policy[node], result)
    return np.clip(result, low, high)

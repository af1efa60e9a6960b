"""What several analyses need from a solution."""

from typing import Any

import numpy as np

from .._lottery import lottery
from .._model import as_tuple
from .._solvers.solution import Solution
from .._validate import Array


def require_solution(solution: Any) -> None:
    if not isinstance(solution, Solution):
        raise ValueError(f"solution must be what vfi.solve(model) returns, not {solution!r}.")


def subdivided(axis: Array, parts: int) -> Array:
    """`axis` with each interval cut into equal parts."""
    return np.interp(np.arange((len(axis) - 1) * parts + 1) / parts, np.arange(len(axis)), axis)


def moves(solution: Solution) -> tuple[Array, Array]:
    """Where each state leads, as a lottery over grid points.

    Indices and weights run over (period, z, a, next z, neighbour); the axes for the period and
    for next period's shock have length 1 when nothing depends on them.
    """
    model, data = solution.model, solution._data
    if "index" in data:
        index = data["index"][..., None, None].astype(np.intp)
        weight = np.ones(index.shape)
    elif "targets" in data:
        index, weight = lottery(as_tuple(model.grid), np.moveaxis(data["targets"], -1, 0))
    else:
        policy = model._inward(as_tuple(solution.policy)[0])
        index, weight = lottery(as_tuple(model.grid), [policy[..., None]])
    return (index, weight) if model.horizon else (index[None], weight[None])


def is_held(solution: Solution, policy: Array, limit: Array) -> Array:
    """Whether choices sit on their lower limit; on a grid, on the first point that obeys it."""
    axis = as_tuple(solution.model.grid)[0]
    if solution._options.interpolation is None:
        first = axis[np.minimum(np.searchsorted(axis, limit), len(axis) - 1)]
        limit = np.where(limit >= axis[0], first, limit)
    return policy <= limit + 1e-13 * max(abs(axis[0]), abs(axis[-1]))

"""Where the iteration starts: a user's guess, or the solution on a coarser grid."""

from typing import Any

import numpy as np

from .. import _validate as validate
from .._model import Model, as_tuple, like
from .._validate import Array


def thinned(grid: Any, factor: float) -> Any:
    """About one in `factor` of the grid's points, with its ends; None if none can be spared."""
    axes = as_tuple(grid)
    factor **= 1 / len(axes)
    counts = [min(len(axis), max(round(len(axis) / factor), 12)) for axis in axes]
    if counts == [len(axis) for axis in axes]:
        return None
    kept = [
        axis[np.linspace(0, len(axis) - 1, n).round().astype(int)] for axis, n in zip(axes, counts)
    ]
    return like(grid, kept)


def finite(value: Array) -> Array:
    """Replace -inf: a guess must not condemn a state that has a feasible choice."""
    known = np.isfinite(value)
    return value if known.all() else np.where(known, value, value[known].min(initial=0.0))


def transfer(value: Array, source: tuple[Array, ...], target: tuple[Array, ...]) -> Array:
    """Interpolate an (m, n) array linearly from one product of grids to another."""
    value = finite(value).reshape(len(value), *map(len, source))
    for k, (old, new) in enumerate(zip(source, target), start=1):
        rows = np.moveaxis(value, k, -1)
        lines = np.array([np.interp(new, old, row) for row in rows.reshape(-1, len(old))])
        value = np.moveaxis(lines.reshape(*rows.shape[:-1], -1), -1, k)
    return np.ascontiguousarray(value.reshape(len(value), -1))


def recurrent_range(grid: Array, coarse: Array, policy: Array) -> tuple[int, int]:
    """Indices of `grid` around the interval to which a monotone policy on `coarse` confines all."""
    lowest, highest = policy.min(axis=0), policy.max(axis=0)
    index = np.arange(len(coarse))
    first, last = np.argmax(lowest <= index), len(coarse) - 1 - np.argmax((highest >= index)[::-1])
    ends = coarse[np.clip([min(first, last) - 2, max(first, last) + 2], 0, len(coarse) - 1)]
    return int(np.searchsorted(grid, ends[0])), int(np.searchsorted(grid, ends[1]))


def from_guess(guess: Any, model: Model, nodes: tuple[Array, ...]) -> tuple[Array, Array | None]:
    """The value at `nodes`, and the policy if `guess` is a solution with one state."""
    if hasattr(guess, "model"):
        other = guess.model
        if (other._mn[0], len(other._sizes), other.horizon) != (model._mn[0], len(nodes), None):
            raise ValueError(
                "A solution given as guess needs an infinite horizon, and as many shock values "
                "and endogenous states as the model."
            )
        source = as_tuple(other.grid)
        value, policy = (other._inward(x) for x in (guess.value, as_tuple(guess.policy)[0]))
        return transfer(value, source, nodes), transfer(policy, source, nodes)
    values = validate.array("guess", guess, finite=False)
    if not (values < np.inf).all():
        raise ValueError("guess contains NaN or +inf; use finite numbers.")
    if values.ndim and values.squeeze().shape != np.empty(model._shape, bool).squeeze().shape:
        raise ValueError(
            f"guess must be a number, a Solution or an array of shape {model._shape}, not "
            f"{values.shape}."
        )
    values = values.reshape(model._shape) if values.ndim else np.full(model._shape, values)
    return transfer(model._inward(values), as_tuple(model.grid), nodes), None

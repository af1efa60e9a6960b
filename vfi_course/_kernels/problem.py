"""A model as the flat arrays that kernels read."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from .._functions import plain
from .._model import Model, like, points
from .._savings import Savings
from .._validate import Array
from . import crra
from .rewards import Call, compiled, pack


class Problem(NamedTuple):
    row: int  # address of the reward's ROW function
    params: Array
    states: Array  # (m or 1, n, k): what the reward needs to know of each state
    shocks: Array  # (m, k)
    decisions: Array  # (number of decisions, k); (1, 0) if there are none
    choices: Array  # (number of choices, k)
    table: Array  # (m, n, number of choices) of rewards, or empty


def _size(grid: Any) -> int:
    return len(grid) if isinstance(grid, tuple) else 0


def reward_call(model: Model) -> Call:
    a, d, z = _size(model.grid), _size(model.decisions), _size(model._z())
    if model.law is not None:
        return Call("x, state, shock, params", d, a, z, long=True)
    arguments = (
        "x, state, shock, params" if model.decisions is None else "other, x, state, shock, params"
    )
    return Call(
        arguments, a, a, z, fixed=d, long=not model.monotone, limited=model.limits is not None
    )


def law_address(model: Model) -> int:
    a, d, z = _size(model.grid), _size(model.decisions), _size(model._z())
    call = Call("x, state, shock, other, params", d, a, z, fixed=z, results=a)
    return int(compiled("law", model.law, call, model.params).address)


def reward_address(model: Model) -> int:
    if isinstance(model, Savings):
        return int(crra.row().address)
    return int(compiled("reward", model.reward, reward_call(model), model.params).address)


def lay_out(model: Model, row: int, nodes: Array | None = None) -> Problem:
    """Flatten `model`, whose states are its grid points unless `nodes` are given."""
    choices = points(model.grid)
    a = choices if nodes is None else np.array(nodes)[:, None]
    states, params = a[None], pack(model.params)
    if isinstance(model, Savings):
        cash = model._cash if nodes is None else model._resources_at(nodes, model._z())
        states, limit = cash[..., None], -math.inf if model.limit is None else model.limit
        if callable(limit):
            states = np.stack([cash, model._limits_at(a[:, 0], model._z())[0]], axis=-1)
            limit = math.nan
        params = np.array([model.eta, model.price, model.weight, model.constant, limit])
    elif model.limits is not None:
        bounds = model._limits_at(a[:, 0], model._z())
        states = np.stack(np.broadcast_arrays(a[:, 0], *bounds), axis=-1)
    decisions = points(model.decisions)
    if model.law is not None:
        choices, decisions = decisions, points(None)
    shocks = model._chain.values.reshape(model._mn[0], -1)
    arrays = (params, states, shocks, decisions, choices, np.empty((0, 0, 0)))
    return Problem(row, *(np.require(x, float, ["C", "W"]) for x in arrays))


def bad_reward(model: Model, s: int, a: Any, choice: Any) -> ValueError:
    """Explain a NaN or +inf from a kernel, by calling the user's function in plain Python."""
    state = (like(model.grid, np.ravel(a)), model._z(s), model.params)
    grid, name = (model.grid, "a_next") if model.law is None else (model.decisions, "d")
    extras: list[Any] = [()]
    if model.law is None and model.decisions is not None:
        extras = [(like(model.decisions, d),) for d in points(model.decisions)]
    outcome = "returned NaN or +inf"
    # An exception spoils a whole row, so the choice that the kernel names may be innocent.
    for x, d in itertools.product([np.ravel(choice), *points(grid)], extras):
        try:
            with np.errstate(all="ignore"):
                result = plain(model.reward)(*d, like(grid, x), *state)
        except Exception as error:
            outcome, choice = f"gave NaN or failed ({type(error).__name__}: {error})", x
            break
        if result is None or not result < math.inf:
            word = "None" if result is None else "+inf" if result > 0 else "NaN"
            outcome, choice = f"returned {word}", x
            break
    return ValueError(
        f"reward {outcome} at the state {model._describe(s, a)} with {name} = "
        f"{', '.join(f'{x:.6g}' for x in np.ravel(choice))}. It must return a number everywhere: "
        "-math.inf for an infeasible choice."
    )

"""Simulated histories, and responses to a shock."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _validate as validate
from .._functions import on_arrays, require_arguments
from .._kernels import paths as kernels
from .._lottery import lottery, nearest
from .._model import Model, as_tuple, like, points
from .._savings import Savings
from .._solvers.solution import Solution, shock_lottery
from .._validate import Array
from .common import moves, require_solution, subdivided


@dataclass(frozen=True, eq=False)
class Simulation:
    _model: Model
    a: Any
    a_next: Any
    z: Any
    z_index: Array
    d: Any

    def evaluate(self, function: Callable[..., Any]) -> Array:
        """Apply a function with the same arguments as the reward to every period of every path."""
        model = self._model
        names = (
            ["d"] * (model.decisions is not None) + ["a_next"] * (model.law is None) + ["a", "z"]
        )
        require_arguments("function", function, ", ".join([*names, "p"]))
        if not model.by_age:
            return on_arrays(function, *(getattr(self, name) for name in names), model.params)
        columns = []
        for t in range(self.z_index.shape[1]):
            now = [
                like(x, [part[:, t] for part in as_tuple(x)])
                for x in (getattr(self, n) for n in names)
            ]
            columns.append(on_arrays(function, *now, model._at_age(t).params))
        return np.stack(columns, axis=-1)

    @property
    def consumption(self) -> Array:
        model = self._model
        if not isinstance(model, Savings):
            raise AttributeError("Only a Savings model knows its consumption; use evaluate().")
        return self.evaluate(
            lambda a_next, a, z, p: model.resources(a, z, p) - model.price * a_next
        )


def cumulative(weight: Array) -> Array:
    total = np.cumsum(weight, axis=-1)
    return total / total[..., -1:]


def _draw(index: Array, weight: Array, draws: Array) -> Array:
    """Play one lottery, or one for each path."""
    pick = (cumulative(weight) <= draws[:, None]).sum(axis=-1)
    return np.broadcast_to(index, (len(draws), index.shape[-1]))[np.arange(len(draws)), pick]


def first_states(solution: Solution, start: Any) -> list[Array]:
    """`start`, checked; by default the middle of the grid, or for a newborn the state nearest 0."""
    axes = as_tuple(solution.model.grid)
    if start is None:
        return [
            np.array(np.clip(0, x[0], x[-1]) if solution.model.horizon else x[len(x) // 2])
            for x in axes
        ]
    return solution._states(start, "start")


def _follow_grid(
    solution: Solution, first: list[Array], shocks: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The states along each path, one array for each grid, and their flat indices."""
    model = solution.model
    state = np.empty(shocks.shape, np.intp)
    state[:, 0] = _draw(*lottery(as_tuple(model.grid), first), rng.random(len(shocks)))
    opening = solution._data["value"].reshape(-1, *model._mn)[0]
    if (opening[shocks[:, 0], state[:, 0]] == -np.inf).any():
        raise ValueError("No feasible plan exists from the first state; pass another start.")
    index, weight = moves(solution)
    kernels.follow_grid(index, cumulative(weight), shocks, rng.random(shocks[:, 1:].shape), state)
    return np.moveaxis(points(model.grid)[state], -1, 0), state


def _follow_curve(solution: Solution, first: Array, shocks: Array) -> tuple[Array, Array]:
    """The same for a continuous policy, with the index of the nearest grid point."""
    model, (axis,) = solution.model, as_tuple(solution.model.grid)
    knots = subdivided(axis, max(10_000 // len(axis), 1))
    at, ages = like(model.grid, [knots]), model._ages[: shocks.shape[1] - 1]
    rows = [as_tuple(solution.policy_at(at, age=t))[0].reshape(len(knots), -1).T for t in ages]
    a = np.empty(shocks.shape)
    a[:, 0] = first
    kernels.follow_curve(knots, np.array(rows, order="C"), shocks, a)
    return a[None], nearest(axis, a)


def simulate(
    solution: Solution,
    periods: int | None = None,
    *,
    paths: int = 1,
    start: Any = None,
    z: Any = None,
    burn_in: int = 0,
    seed: int | None = 0,
) -> Simulation:
    """Simulate the policy.

    A solution on the grid stays on it: a start between grid points, or a law of motion that
    leads there, is a lottery over the neighbours. A continuous policy is followed on a table
    of about 10,000 points, linearly between them.

    Parameters
    ----------
    periods : int
        Length of each path; by default the horizon, or 1,000.
    paths : int
        Number of independent paths. With a horizon, they are those of survivors.
    start : number, array or a tuple of them, optional
        The first state: one, or one for each path. By default the middle of the grid, or with
        a horizon the state nearest zero.
    z : number, array or a tuple of them, optional
        The first value of the shock. By default it is drawn from the stationary distribution.
    burn_in : int
        Periods to run first and throw away.
    seed : int or None
        The same seed gives the same paths.

    Returns
    -------
    simulation
        With arrays ``a``, ``a_next``, ``z``, ``z_index`` and ``d``, of shape (paths, periods), or
        tuples of them. ``evaluate(function)`` applies any function with the reward's arguments,
        and a `Savings` model has ``consumption``.

    Examples
    --------
    >>> solution = vfi.solve(vfi.models.stochastic_growth(n=20), interpolation="cubic")
    >>> history = vfi.simulate(solution, 100, paths=5, burn_in=200, seed=1)
    >>> history.evaluate(lambda k_next, k, z, p: z * k**p.alpha).shape  # output
    (5, 100)
    """
    require_solution(solution)
    model, (values, P) = solution.model, solution.model._chain
    periods = validate.integer("periods", (model.horizon or 1000) if periods is None else periods)
    paths, burn_in = validate.integer("paths", paths), validate.integer("burn_in", burn_in, 0)
    total = periods + burn_in
    if model.horizon and (burn_in or periods > model.horizon):
        raise ValueError(f"A life has {model.horizon} periods, and no burn_in.")
    validate.require_memory(
        f"A simulation of {paths * total:,} periods", 72 * paths * total, "Use fewer."
    )
    first = first_states(solution, start)
    if first[0].shape not in ((), (1,), (paths,)):
        raise ValueError(f"start must be one state, or one for each of the {paths} paths.")
    rng = np.random.default_rng(seed)
    shocks = np.empty((paths, total + 1), np.intp)
    opening: tuple[Array, Array] = (
        (np.arange(len(P)), model._chain.stationary()) if z is None else shock_lottery(values, z)
    )
    shocks[:, 0] = _draw(*opening, rng.random(paths))
    kernels.draw_chain(cumulative(P), rng.random((paths, total)), shocks)

    if solution._options.interpolation is None:
        a, state = _follow_grid(solution, first, shocks, rng)
    else:
        a, state = _follow_curve(solution, first[0], shocks)
    age = np.arange(total) if model.horizon else np.zeros(total, int)
    kept, d = np.s_[..., burn_in:total], None
    if model.decisions is not None:
        tables = [model._inward(x).reshape(-1, *model._mn) for x in as_tuple(solution.decision)]
        d = like(model.decisions, [x[age, shocks[:, :-1], state[:, :-1]][kept] for x in tables])
    now, ahead = like(model.grid, a[kept]), like(model.grid, a[..., burn_in + 1 :])
    return Simulation(model, now, ahead, model._z(shocks[kept]), shocks[kept], d)


def impulse_response(
    solution: Solution,
    function: Callable[..., Any],
    z: Any,
    baseline: Any,
    *,
    start: Any = None,
    periods: int = 40,
    paths: int = 10_000,
    seed: int | None = 0,
) -> Array:
    """Return how the expected path of `function` changes if today's shock is `z`, not `baseline`.

    `function` takes the reward's arguments. Both sets of paths begin at `start` and share their
    random numbers. The other arguments are those of `simulate`.

    Examples
    --------
    >>> solution = vfi.solve(vfi.models.stochastic_growth(n=20), interpolation="cubic")
    >>> vfi.impulse_response(solution, lambda k_next, k, z, p: z, 1.02, 1.0)[:3].round(3)
    array([0.02 , 0.018, 0.017])
    """
    hit, calm = (
        simulate(solution, periods, paths=paths, start=start, z=first, seed=seed).evaluate(function)
        for first in (z, baseline)
    )
    return (hit - calm).mean(axis=0)

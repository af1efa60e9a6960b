"""Distributions of many agents over the states."""

from typing import Any

import numpy as np

from .. import _validate as validate
from .._kernels import threads
from .._kernels.households import push
from .._lottery import lottery, transitions
from .._model import Model, as_tuple, like, points
from .._solvers.bellman import Step, compiled, repeated
from .._solvers.fixed_point import fixed_point
from .._solvers.solution import Solution
from .._validate import Array
from .common import moves, require_solution
from .simulate import first_states, simulate

PILE = 1e-4  # a larger share at the top of the grid means that the grid is too short


def forward(P: Array, index: Array, weight: Array) -> Step:
    """The map that moves an (m, n) distribution a number of periods on."""
    if index.shape[2] > 1:  # the next state depends on the next shock
        matrix = transitions(P, index, weight).T
        return repeated(lambda mass: (matrix @ mass.ravel()).reshape(mass.shape))
    fixed = [np.array(x, order="C") for x in (index[:, :, 0], weight[:, :, 0], P.T)]
    saved = np.empty(index.shape[:2])
    return compiled(
        lambda times, mass, out: push(times, *fixed, np.ascontiguousarray(mass), saved, out)
    )


def share_at_top(model: Model, distribution: Array) -> float:
    """The largest share on the last point of a grid, unless that is a declared limit."""
    if model.limits is not None and not model.by_age:
        top = as_tuple(model.grid)[0][-1:]
        if (model._limits_at(top, model._z())[1] <= top).all():
            return 0.0
    axes = [k + bool(model.horizon) for k, size in enumerate(model._sizes) if size > 3]
    return max((float(distribution.take(-1, axis=k).sum()) for k in axes), default=0.0)


def _closed_classes(matrix: Any, alive: Array) -> list[Array]:
    """The sets of states that can be neither left nor split."""
    from scipy.sparse.csgraph import connected_components

    count, label = connected_components(matrix, connection="strong")
    source = np.repeat(label, np.diff(matrix.indptr))
    closed = np.ones(count, bool)
    closed[source[source != label[matrix.indices]]] = closed[label[~alive]] = False
    order = np.argsort(label, kind="stable")
    starts = np.searchsorted(label[order], np.arange(count + 1))
    return [order[starts[k] : starts[k + 1]] for k in np.flatnonzero(closed)]


def _solve_directly(matrix: Any, classes: list[Array], mass: Array) -> Array:
    """The long-run average of the distributions that follow from `mass`."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    result, transient = np.zeros(len(mass)), np.ones(len(mass), bool)
    transient[np.concatenate(classes)] = False
    if len(classes) > 1:  # each class ends up with its own mass and what drains into it
        passing = np.flatnonzero(transient & (mass > 0))
        if len(passing):
            system = sparse.identity(len(passing)) - matrix[passing][:, passing].T
            mass = mass + matrix[passing].T @ np.atleast_1d(spsolve(system.tocsc(), mass[passing]))
    for states in classes:
        share = np.ones(len(states))
        if len(states) > 1:  # fix the share of the state with the most inflow; solve for the rest
            inner = matrix[states][:, states]
            likely = share
            for _ in range(50):
                likely = likely + inner.T @ likely
            rest = np.arange(len(states)) != likely.argmax()
            system = sparse.identity(len(states) - 1) - inner[rest][:, rest].T
            share[rest] = spsolve(system.tocsc(), inner[~rest][:, rest].toarray().ravel())
        result[states] = share / share.sum() * (mass[states].sum() if len(classes) > 1 else 1)
    return result


def long_run(
    solution: Solution, method: str = "auto", guess: Array | None = None, target: float = 1e-14
) -> tuple[Array, int]:
    """The stationary distribution, shaped like the value, and the number of closed classes."""
    model, P = solution.model, solution.model._chain.P
    alive = model._inward(solution.value) > -np.inf
    if not alive.any():
        raise ValueError("No state has a feasible plan, so there is no distribution.")
    index, weight = (x[0] for x in moves(solution))
    matrix = transitions(P, index, weight)
    classes = _closed_classes(matrix, alive.ravel())
    mass = alive / alive.sum()
    if method == "simulate":
        mass = _by_simulation(solution, alive)
    elif method == "iterate" or (method == "auto" and len(classes) == 1 and mass.size > 600):
        step = forward(P, index, weight)
        if guess is not None and len(classes) == 1 and (guess[model._outward(alive)] > 0).any():
            mass = model._inward(guess) * alive

        def advance(mass: Array) -> tuple[Array, Array]:
            mass = step(mass, 29)
            new = step(mass, 1)
            return (new + mass) / 2, new - mass  # the average damps a cycle

        mass, size = fixed_point(
            advance, mass / mass.sum(), target, 500 if method == "auto" else 50_000, patience=200
        )
        if size > max(target, 1e-11) and method == "auto":
            return long_run(solution, "direct")
        if size > max(target, 1e-11):
            validate.warn("The distribution did not settle by iteration; use method='direct'.")
        recurrent = np.zeros(mass.size, bool)
        recurrent[np.concatenate(classes)] = True
        mass = mass * recurrent.reshape(mass.shape)
    else:
        mass = _solve_directly(matrix, classes, mass.ravel()).reshape(mass.shape)
    mass = np.maximum(mass, 0)
    return model._outward(mass / mass.sum()), len(classes)


def _by_simulation(solution: Solution, alive: Array) -> Array:
    model, (m, n) = solution.model, solution.model._mn
    usable = np.flatnonzero(alive.all(axis=0))
    if not len(usable):
        raise ValueError("method='simulate' needs a grid point that is feasible under every shock.")
    first = points(model.grid)[np.resize(usable[:: max(len(usable) // 500, 1)], 1000)]
    history = simulate(solution, 2000, paths=1000, start=like(model.grid, first.T), burn_in=2000)
    index, weight = lottery(as_tuple(model.grid), as_tuple(history.a))
    return np.bincount(
        (index + n * history.z_index[..., None]).ravel(), weight.ravel(), m * n
    ).reshape(m, n)


def stationary_distribution(
    solution: Solution, *, method: str = "auto", start: Any = None
) -> Array:
    """Return the long-run share of agents in each state, as an array shaped like the value.

    A choice between grid points is split between its two neighbours so as to keep its mean. If
    the distribution is not unique, this warns and returns the one reached from equal shares.
    It also warns if over 0.01% of the mass is on the last point of a grid.

    With a horizon, it is the population in which an equal cohort is born every period at the
    state `start` (see `cohort`) and thins out with survival.

    Parameters
    ----------
    method : {"auto", "iterate", "direct", "simulate"}
        Push the distribution forward, solve a sparse linear system, or as a cross-check count
        two million simulated periods.

    Examples
    --------
    >>> mass = vfi.stationary_distribution(vfi.solve(vfi.models.huggett(), method="egm"))
    >>> mass.sum(axis=0).round(3)  # the unemployed and the employed
    array([0.13, 0.87])
    """
    require_solution(solution)
    validate.option("method", method, ("auto", "iterate", "direct", "simulate"))
    model = solution.model
    if model.horizon:
        size = (
            np.ones(model.horizon)
            if model.survival is None
            else np.cumprod([1, *model.survival[:-1]])
        )
        distribution = (cohort(solution, start=start).T * size / size.sum()).T
    elif start is not None:
        raise ValueError("start is where cohorts are born, so it needs a model with a horizon.")
    else:
        with threads.limited():
            distribution, classes = long_run(solution, method)
        if classes > 1:
            validate.warn(
                f"The stationary distribution is not unique: {classes} sets of states are never "
                "left, so where agents end up depends on where they start. A coarse grid can "
                "cause this."
            )
    if (top := share_at_top(model, distribution)) > PILE:
        validate.warn(
            f"Mass piles up at the top of the grid: {top:.2%} of it. Raise the upper bound."
        )
    return distribution


def cohort(solution: Solution, *, start: Any = None) -> Array:
    """Return the distribution of one cohort's survivors at each age, shaped like the value.

    All are born at the state `start`, by default the one nearest zero, with shocks from the
    chain's stationary distribution. Each age sums to 1, so the profile of any array ``x``
    shaped like the value is ``(x * mass)`` summed over all axes but the first.

    Examples
    --------
    >>> solution = vfi.solve(vfi.models.aiyagari(n=200).replace(horizon=40), method="egm")
    >>> assets = (solution.policy * vfi.cohort(solution)).sum(axis=(1, 2))
    >>> assets.shape, float(assets[-1])
    ((40,), 0.0)
    """
    require_solution(solution)
    model = solution.model
    if not model.horizon:
        raise ValueError("cohort needs a model with a horizon; use stationary_distribution.")
    index, weight = lottery(as_tuple(model.grid), first_states(solution, start))
    born = np.bincount(index.ravel(), weight.ravel(), model._mn[1])
    ages = [np.outer(model._chain.stationary(), born / born.sum())]
    if (model._inward(solution.value)[0][ages[0] > 0] == -np.inf).any():
        raise ValueError("No feasible plan exists from the first state; pass another start.")
    for index, weight in zip(*(x[:-1] for x in moves(solution))):
        ages.append(forward(model._chain.P, index, weight)(ages[-1], 1))
    return model._outward(np.array(ages))

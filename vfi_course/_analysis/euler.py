"""Euler errors and multipliers of a `Savings` model, from its policy alone.

With a lower limit L(a, z) on a', resources R(a, z) and the multiplier mu >= 0, an optimum has

    price u'(c) - mu = beta E[R_a(a', z') u'(c') - L_a(a', z') mu' | z],    mu (a' - L) = 0.

The error e is the relative change in today's consumption that would make this hold.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .. import _validate as validate
from .._lottery import lottery, mix, transitions
from .._savings import Savings
from .._solvers.fixed_point import fixed_point
from .._solvers.solution import Solution, shock_lottery
from .._validate import Array
from .common import is_held, require_solution, subdivided

_tables: WeakKeyDictionary[Solution, tuple[Array, Array]] = WeakKeyDictionary()


class _Conditions:
    """Both sides of the optimality condition, at a column of states `a` and a row of shocks."""

    def __init__(self, solution: Solution, count_multiplier: bool = True) -> None:
        require_solution(solution)
        if not isinstance(solution.model, Savings) or solution.model.horizon:
            raise ValueError(
                "The Euler equation is known only for a Savings model with an infinite horizon, "
                "such as the built-in growth and household models. Write yours with vfi.Savings."
            )
        self.solution, self.model = solution, solution.model
        self.table: tuple[Array, Array] | None = None
        if count_multiplier and callable(self.model.limit):
            if solution not in _tables:
                _tables[solution] = self._multipliers()
            self.table = _tables[solution]

    def _policies(self, a: Array) -> Array:
        """The policy of every state of the chain, along a new last axis."""
        known = np.isfinite(a)
        policy = self.solution.policy_at(np.where(known, a, self.model.grid[0]))
        return np.where(known[..., None], policy.reshape(*a.shape, self.model._mn[0]), np.nan)

    def _marginal_utility(self, a: Array, z: Any, policy: Array) -> Array:
        c = self.model._resources_at(a, z) - self.model.price * policy
        return np.where(c > 0, c, np.nan) ** -self.model.eta

    def today(self, a: Array, z: Array | None) -> tuple[Array, Array, Array]:
        """The choice, whether it is on the limit, and ``price u'(c)``."""
        policy = self._policies(a) if z is None else self.solution.policy_at(a[:, None], z)
        shock = self.model._z(np.s_[:]) if z is None else z
        held = is_held(self.solution, policy, self.model._limits_at(a[:, None], shock)[0])
        return policy, held, self.model.price * self._marginal_utility(a[:, None], shock, policy)

    def tomorrow(self, a: Array, z: Array | None = None) -> Array:
        """The marginal value of `a`, with a last axis for the shocks `z` or the chain's."""
        model = self.model

        def at_shocks(rows: Array) -> Array:
            if z is None:
                return rows
            index, weight = shock_lottery(model._chain.values, z)
            return mix(rows[:, index], weight)

        shock = model._z(np.s_[:]) if z is None else z
        known = np.where(np.isfinite(a), a, model.grid[0])[:, None]
        returns, drift = model._slopes_at(known, shock)
        result = returns * self._marginal_utility(known, shock, at_shocks(self._policies(a)))
        if self.table is not None:
            knots, table = self.table
            result -= drift * at_shocks(
                np.stack([np.interp(a, knots, row) for row in table], axis=-1)
            )
        return result

    def gain(self, policy: Array, held: Array | None = None) -> Array:
        """The right-hand side under the chain, at every state or only where `held`."""
        result, P = np.zeros(policy.shape), self.model._chain.P
        states = np.argwhere(np.ones(policy.shape) if held is None else held)
        for part in np.array_split(states, 1 + len(states) * len(P) // 500_000):  # to bound memory
            i, s = part.T
            result[i, s] = self.model.beta * mix(self.tomorrow(policy[i, s]), P[s])
        return result

    def _multipliers(self) -> tuple[Array, Array]:
        """Today's multiplier depends on tomorrow's: a fixed point, found on fine knots."""
        model = self.model
        knots = subdivided(model.grid, max(2000 // len(model.grid), 1))
        policy, held, cost = self.today(knots, None)
        gap = np.nan_to_num(np.where(held, cost - self.gain(policy, held), 0)).T
        drift = np.broadcast_to(model._slopes_at(knots, model._z())[1], gap.shape)
        index, weight = lottery((knots,), [np.nan_to_num(policy.T)[..., None]])
        ahead = transitions(model.beta * model._chain.P, index, weight * held.T[..., None, None])
        scale = np.nanmedian(cost)

        def advance(mu: Array) -> tuple[Array, Array]:
            for _ in range(10):
                old, mu = mu, np.maximum(gap + (ahead @ (drift * mu).ravel()).reshape(mu.shape), 0)
            return mu, (mu - old) / scale

        return knots, fixed_point(advance, np.zeros(gap.shape), 1e-13, 2000, patience=50)[0]


def euler_errors(
    solution: Solution,
    a: Any = None,
    z: Any = None,
    *,
    quadrature: int | None = None,
    kuhn_tucker: bool = True,
) -> Array:
    """Return absolute Euler errors, as a share of consumption, for a `Savings` model.

    Parameters
    ----------
    a : array, optional
        States to test. By default they span the grid evenly: 20,000 without shocks, else 2,000.
    z : array, optional
        Values of the shock to test; only with `quadrature`. By default 21 of them, over the
        range from which no quadrature node leaves the chain's range.
    quadrature : int, optional
        By default expectations use the model's own chain, which measures the solver's error.
        With this many Gauss-Hermite nodes they use the AR(1) process that the chain stands for,
        with the policy interpolated in both states, which adds the chain's error.
    kuhn_tucker : bool
        Count the multiplier of the model's limit. A choice on the limit then has no error
        unless the household would rather save more. The ends of the grid count as limits too;
        `check` tells whether they should. False tests the plain Euler equation.

    Returns
    -------
    array
        Of shape ``(len(a),)`` without shocks, and otherwise with a last axis for the shock.
        NaN where no feasible plan exists.

    Examples
    --------
    >>> solution = vfi.solve(vfi.models.ramsey(n=250))
    >>> print(f"{vfi.euler_errors(solution).max():.3e}")
    4.235e-02
    """
    conditions = _Conditions(solution, kuhn_tucker)
    model, process = conditions.model, conditions.model._chain.process
    if a is None:
        a = np.linspace(model.grid[0], model.grid[-1], 20_000 if model.shock is None else 2_000)
    a = validate.vector("a", a)
    if quadrature is None:
        if z is not None:
            raise ValueError(
                "z needs quadrature=; the chain gives expectations only at its own states."
            )
        policy, held, cost = conditions.today(a, None)
        gain = conditions.gain(policy)
    elif process is None:
        raise ValueError(
            "quadrature needs a shock made by vfi.shocks.ar1, which knows its process."
        )
    else:
        rho, sigma, scale = process
        draws, weights = np.polynomial.hermite_e.hermegauss(
            validate.integer("quadrature", quadrature)
        )
        if z is None:
            reach = np.log(model._chain.values[-1] / scale)
            reach = min(max(reach - sigma * draws[-1], 0) / max(abs(rho), 1e-9), reach) * (1 - 1e-9)
            z = scale * np.exp(np.linspace(-reach, reach, 21))
        z = validate.vector("z", z)
        policy, held, cost = conditions.today(a, z)
        ahead = scale * (z[:, None] / scale) ** rho * np.exp(sigma * draws)
        columns = [conditions.tomorrow(policy[:, k], ahead[k]) @ weights for k in range(len(z))]
        gain = model.beta * np.stack(columns, axis=-1) / weights.sum()
    with np.errstate(divide="ignore"):
        errors = (np.maximum(gain, 0) / cost) ** (-1 / model.eta) - 1
    if kuhn_tucker:
        errors = np.where(held | (policy <= model.grid[0]), np.minimum(errors, 0), errors)
        errors = np.where(policy >= model.grid[-1], np.maximum(errors, 0), errors)
    errors = abs(errors)
    return errors[:, 0] if model.shock is None else errors


def multiplier(solution: Solution, a: Any = None) -> Array:
    """Return the multiplier on the lower limit of a `Savings` model, in units of its reward.

    It is given at the states `a`, by default the grid, with a last axis for the shock.

    Examples
    --------
    >>> mu = vfi.multiplier(vfi.solve(vfi.models.huggett(), method="egm"))
    >>> (mu[0] > 0).tolist()  # at the credit limit, only the unemployed want to borrow more
    [True, False]
    """
    conditions = _Conditions(solution)
    model = conditions.model
    policy, held, cost = conditions.today(
        validate.vector("a", model.grid if a is None else a), None
    )
    mu = model.weight * np.where(held, np.maximum(cost - conditions.gain(policy, held), 0), 0)
    return mu[:, 0] if model.shock is None else mu


def kink(solution: Solution) -> Array:
    """Return, for each shock, the lowest state at which the lower limit starts or stops binding.

    The entry is NaN if the limit binds nowhere on the grid, or everywhere.

    Examples
    --------
    >>> vfi.kink(vfi.solve(vfi.models.huggett(), method="egm")).round(2)
    array([-1.94,   nan])
    """
    conditions = _Conditions(solution, count_multiplier=False)
    grid = conditions.model.grid
    held = conditions.today(grid, None)[1]
    result = np.full(held.shape[1], np.nan)
    for s in np.flatnonzero((held != held[0]).any(axis=0)):
        i = int(np.argmax(held[:, s] != held[0, s]))
        low, high = grid[i - 1], grid[i]
        for _ in range(4):  # each round narrows the interval 256 times
            trial = np.linspace(low, high, 257)
            i = max(int(np.argmax(conditions.today(trial, None)[1][:, s] != held[0, s])), 1)
            low, high = trial[i - 1], trial[i]
        result[s] = (low + high) / 2
    return result

"""A perfect-foresight path from one stationary equilibrium to another.

Given a path of prices, households are solved backward and their distribution is moved forward.
Prices are then corrected by Newton's method, with the Jacobian of the final equilibrium. That
takes one backward pass, because there the effect of a price on a choice depends only on how far
ahead the price lies (as in the sequence-jacobian package).
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validate as validate
from .._functions import require_arguments
from .._kernels import threads
from .._lottery import lottery, mix
from .._model import Model
from .._solvers.converge import operator
from .._solvers.egm import EndogenousGrid
from .._solvers.fixed_point import fixed_point
from .._solvers.horizon import backward
from .._validate import Array
from .distribution import forward
from .equilibrium import Equilibrium

STEP = 1e-6  # of a price, for a numerical derivative


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Transition:
    price: Array
    residual: Array
    policy: Array
    distribution: Array
    converged: bool

    def __repr__(self) -> str:
        largest = abs(self.residual).max()
        return f"Transition(periods={len(self.price)}, largest residual={largest:.1e})"


class _Households:
    """The households' side of the market, with the final equilibrium as its terminal condition."""

    def __init__(self, after: Equilibrium) -> None:
        self.model, self.options = after.solution.model, after.solution._options
        self.grid, self.P = self.model.grid, self.model._chain.P
        self.value, self.policy = (np.array(after.solution._data[x]) for x in ("value", "policy"))
        self.mass, self.slope = self.model._inward(after.distribution), self.value
        op = operator(self.model, self.options)
        if isinstance(op, EndogenousGrid):
            self.slope = op.marginal_value(self.policy)
            settling = 1000 if callable(op.model.limit) else 0  # for the limit's multiplier
            for _ in range(settling):
                self.slope = op.step(self.slope)[1]

    def policies(self, models: list[Model]) -> Array:
        for model in models:
            if model._shape != self.model._shape or not np.array_equal(model.grid, self.grid):
                raise ValueError(
                    "Every model in a transition needs the same grid and number of shocks. Build "
                    "them from one model with replace(). If a debt limit moves, let the state be "
                    "the distance from it."
                )
        steps = backward(
            models, lambda model: operator(model, self.options), self.value, self.slope
        )
        return np.array([sweep.policy for _, _, sweep in steps][::-1])

    def move(self, policy: Array, P: Array, mass: Array) -> Array:
        return forward(P, *lottery((self.grid,), [policy[..., None]]))(mass, 1)

    def jacobian(self, calm: Array, bumped: Model, T: int) -> Array:
        """d(assets at t) / d(price at s), for a price that turns the final model into `bumped`."""
        ahead = self.policies([self.model] * (T - 1) + [bumped])[::-1]  # s periods before the news
        news = np.empty((T, T))
        news[0] = ((ahead - calm) * self.mass).sum(axis=(1, 2))
        moved = [
            self.move(a, self.P, self.mass) - self.move(b, self.P, self.mass)
            for a, b in zip(ahead, calm)
        ]
        index, weight = lottery((self.grid,), [self.policy])
        rows, expected = np.arange(len(self.P))[:, None, None], [self.policy]
        for _ in range(T - 2):  # assets that a household in each state expects to choose later
            expected.append(mix((self.P @ expected[-1])[rows, index], weight))
        news[1:] = np.reshape(expected, (T - 1, -1)) @ np.reshape(moved, (T, -1)).T
        for t in range(1, T):
            news[t, 1:] += news[t - 1, :-1]
        return news / STEP


def transition(
    household: Callable[[float, float, int], Model],
    before: Equilibrium,
    after: Equilibrium,
    periods: int,
    *,
    supply: float | Callable[[float, int], float] = 0.0,
    tol: float = 1e-8,
) -> Transition:
    """Find the prices that clear the asset market at every date after an unexpected change.

    The economy rests in `before` until date 0, when everyone learns the whole future. From date
    `periods` on it is in `after`. Both come from `equilibrium`, with linear or cubic
    interpolation or the endogenous grid method, on one grid.

    Parameters
    ----------
    household : function
        ``household(price, previous, t)`` returns the model of date `t`. `price` clears the market
        for assets carried from `t` to ``t + 1``, and `previous` is that of the date before. A bond
        price enters through `price`; an interest rate that is paid at `t` is `previous`.
    supply : float or function ``supply(price, t)``
        The assets that households must carry out of date `t`.
    tol : float
        The largest excess demand allowed at any date.

    Returns
    -------
    transition
        With the paths of the ``price`` and the ``residual``, the ``policy`` and the
        ``distribution`` at each date, and ``converged``.

    Examples
    --------
    >>> base = vfi.models.huggett(n=100, q=1.0)
    >>> calm = vfi.equilibrium(lambda q: base.replace(price=q), (1.0, 1.05), method="egm")
    >>> path = vfi.transition(lambda q, previous, t: base.replace(price=q), calm, calm, 20)
    >>> bool(abs(path.price - calm.price).max() < 1e-8)
    True
    """
    require_arguments("household", household, "price, previous, t")
    T, tol = validate.integer("periods", periods, 2), validate.number("tol", tol, above=0)
    for end in (before, after):
        if not isinstance(end, Equilibrium):
            raise ValueError("before and after must be what vfi.equilibrium returns.")
        model = end.solution.model
        if (
            end.solution._options.interpolation not in ("linear", "cubic")
            or model.horizon
            or isinstance(model.grid, tuple)
        ):
            raise ValueError(
                "A transition needs equilibria solved with method='egm', or linear or cubic "
                "interpolation."
            )
    if before.distribution.shape != after.distribution.shape or not np.array_equal(
        before.solution.model.grid, model.grid
    ):
        raise ValueError(
            "before and after need the same grid; if a limit moves, measure assets from it."
        )
    supplied: Any = supply if callable(supply) else lambda price, t: supply
    side, final = _Households(after), after.price
    best: list[Transition] = []

    def advance(prices: Array) -> tuple[Array, Array]:
        path = [before.price, *prices, final]
        try:
            models = [household(path[t + 1], path[t], t) for t in range(T + 1)]
            policy = side.policies(models)[:T]
        except ValueError:
            if not best:
                raise
            return prices, np.full(T, np.inf)  # a step too far
        mass = [model._inward(before.distribution)]
        for t in range(T - 1):
            mass.append(side.move(policy[t], models[t]._chain.P, mass[t]))
        residual = (policy * mass).sum(axis=(1, 2)) - [supplied(x, t) for t, x in enumerate(prices)]
        size = abs(residual).max()
        if not best or size < abs(best[0].residual).max():
            arrays = model._outward(policy), model._outward(np.array(mass))
            best[:] = [Transition(prices, residual, *arrays, bool(size <= tol))]
        return prices - np.linalg.solve(jacobian, residual), residual

    with threads.limited():
        calm = side.policies([side.model] * (T + 1))[::-1]
        jacobian = side.jacobian(calm, household(final + STEP, final, T), T + 1)[:T, :T]
        jacobian += side.jacobian(calm, household(final, final + STEP, T), T + 1)[:T, 1:]
        jacobian -= np.eye(T) * (supplied(final + STEP, T) - supplied(final, T)) / STEP
        fixed_point(advance, np.full(T, final), tol, 100, patience=8)
    result = best[0]
    if not result.converged:
        validate.warn(
            "The transition did not converge: excess demand is still "
            f"{abs(result.residual).max():.1e}. Make the change smaller or more gradual."
        )
    elif (gap := abs(result.distribution[-1] - after.distribution).sum()) > 1e-2:
        validate.warn(
            f"After {T} periods the distribution is still {gap:.1e} away from its new one; "
            "raise periods."
        )
    return result

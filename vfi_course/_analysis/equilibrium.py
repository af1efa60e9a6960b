"""The price at which a market clears, in a stationary economy of many households."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _validate as validate
from .._functions import require_arguments
from .._kernels import threads
from .._model import Model, as_tuple
from .._solvers.solution import Solution
from .._solvers.solve import solve
from .._validate import Array
from .distribution import PILE, long_run, share_at_top, stationary_distribution


@dataclass(frozen=True, eq=False)
class Equilibrium:
    price: float
    residual: float
    solves: int
    solution: Solution = field(repr=False)
    distribution: Array = field(repr=False)


def _assets(solution: Solution, distribution: Array) -> float:
    held = distribution > 0
    return float(as_tuple(solution.policy)[0][held] @ distribution[held])


def _forecast(
    tried: dict[float, Equilibrium], price: float, model: Model
) -> tuple[Solution | None, Array | None]:
    """A solution and a distribution to start from, on the line through the two nearest prices."""
    near = sorted(tried.values(), key=lambda x: abs(x.price - price))[:2]
    if not near:
        return None, None
    first, second = near[0], near[-1]
    if any(x.distribution.shape != model._shape for x in near):
        return first.solution, None
    one, other = first.solution._data, second.solution._data
    if first is second or "policy" not in one or one["value"].shape != other["value"].shape:
        return first.solution, first.distribution
    share = np.clip((price - first.price) / (second.price - first.price), -1, 1)
    data = one | {x: one[x] + share * (other[x] - one[x]) for x in ("value", "policy")}
    mass = first.distribution + share * (second.distribution - first.distribution)
    return replace(first.solution, _data=data), np.maximum(mass, 0)


def equilibrium(
    household: Callable[[float], Model],
    bracket: tuple[float, float],
    *,
    supply: float | Callable[[float], float] = 0.0,
    demand: Callable[[Solution, Array], float] | None = None,
    price_tol: float = 1e-10,
    **options: Any,
) -> Equilibrium:
    """Find the price at which households hold what is supplied, by Brent's method.

    Each solve starts from the solutions at the nearest prices tried so far.

    Parameters
    ----------
    household : function
        ``household(price)`` returns the model at that price, such as an interest rate.
    bracket : (low, high)
        Prices at which excess demand has opposite signs.
    supply : float or function of the price
        The net supply of the asset: zero for bonds, or the capital that firms want.
    demand : function, optional
        ``demand(solution, distribution)``. By default, the mean of next period's state.
    price_tol : float
        How closely to locate the price.
    **options
        Passed to `solve`. On the grid excess demand jumps, so prefer an interpolation.

    Returns
    -------
    equilibrium
        With ``price``, the ``residual`` (demand minus supply), the number of ``solves``, and the
        ``solution`` and ``distribution`` at that price.

    Raises
    ------
    ValueError
        If the bracket holds no root, if households cannot repay the debt that their limit
        allows, or if at the root their assets run into the top of the grid.

    Examples
    --------
    >>> market = vfi.equilibrium(lambda r: vfi.models.huggett(r=r), (-0.05, 0.0), method="egm")
    >>> print(f"{market.price:.3%}")
    -2.357%
    """
    from scipy.optimize import brentq

    require_arguments("household", household, "price")
    if np.shape(bracket) != (2,):
        raise ValueError("bracket must be a pair of prices, (low, high).")
    low, high = sorted(validate.number("bracket", end) for end in bracket)
    price_tol = validate.number("price_tol", price_tol, above=0)
    tried: dict[float, Equilibrium] = {}
    classes: dict[float, int] = {}

    def excess(price: float) -> float:
        if price in tried:
            return tried[price].residual
        try:
            model = household(price)
            guess, mass = (None, None) if model.horizon else _forecast(tried, price, model)
            cold = guess is None or options.get("coarse")
            solution = solve(model, **(options if cold else {**options, "guess": guess}))
        except ValueError as error:
            raise ValueError(f"At the price {price:g}: {error}") from None
        if model.limits is not None and not model.horizon and solution.value.min() == -np.inf:
            raise ValueError(
                f"At the price {price:g} some households have no feasible plan: their limit is "
                "beyond the natural debt limit. Tighten it, or narrow the bracket."
            )
        if model.horizon:
            mass, classes[price] = stationary_distribution(solution), 1
        else:  # far from the root, a rough distribution gives the same next step
            gaps = [abs(x.residual) for x in tried.values()]
            nearness = min(gaps) / (max(gaps) or 1) if len(gaps) > 1 else 0.01
            mass, classes[price] = long_run(
                solution, guess=mass, target=max(1e-9 * nearness, 1e-14)
            )
        wanted = (demand or _assets)(solution, mass)
        residual = validate.number(
            "demand minus supply", wanted - (supply(price) if callable(supply) else supply)
        )
        tried[price] = Equilibrium(price, residual, len(tried) + 1, solution, mass)
        return residual

    def piled(price: float) -> float:
        return share_at_top(tried[price].solution.model, tried[price].distribution)

    with threads.limited():
        if excess(low) * excess(high) > 0:
            diverges = " Assets diverge to the top of the grid there; raise it." * (
                max(piled(low), piled(high)) > PILE
            )
            raise ValueError(
                f"The bracket holds no root: excess demand is {excess(low):.4g} at {low:g} and "
                f"{excess(high):.4g} at {high:g}. Move or widen the bracket.{diverges}"
            )
        price = brentq(excess, low, high, xtol=price_tol)
        excess(price)
    if piled(price) > PILE:
        raise ValueError(
            f"The market clears at {price:g} only because the grid ends: {piled(price):.2%} of "
            "households are at its top. Raise the upper bound. If beta times the gross return is "
            "1 or more, assets diverge and no bound is enough."
        )
    if classes[price] > 1:
        validate.warn(
            "At the equilibrium price the stationary distribution is not unique; use a finer grid."
        )
    return replace(tried[price], solves=len(tried))

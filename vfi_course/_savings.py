"""The shape most models here share:  c = resources(a, z) - price * a',  with CRRA utility."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _validate as validate
from ._functions import derivative, on_arrays, require_arguments
from ._model import Model
from ._validate import Array


class Savings(Model):
    """A consumption-saving problem. Every function that takes a `Model` takes this too.

    Consumption is ``c = resources(a, z, p) - price * a_next``, and its reward is
    ``weight * c**(1 - eta) / (1 - eta) + constant``, with ``log c`` at ``eta = 1``. Knowing
    this form gives first-order conditions, Euler errors and the endogenous grid method, and
    nothing has to be compiled. Monotonicity and concavity are worked out from the grid.

    The arguments not listed here are those of `Model`, with one endogenous state.

    Parameters
    ----------
    resources : function
        ``resources(a, z, p)``: what there is to divide between consumption and saving.
    eta : float
        Relative risk aversion, above zero. Consumption must be positive; below 1, it may be zero.
    price : float
        Price today of one unit of ``a_next``.
    limit : float or function ``limit(a, z, p)``, optional
        Lowest ``a_next`` allowed. Give it even if it is the grid's first point, so that
        `check` knows that it is a real constraint.
    weight : float
        Scale of the reward, above zero. It does not scale a `terminal` value.
    constant : float
        Level of the reward. It changes the value, never the policy.

    Examples
    --------
    >>> model = vfi.Savings(lambda a, z, p: (1 + p.r) * a + z, np.linspace(0, 10, 200),
    ...                     beta=0.95, eta=2, limit=0, params={"r": 0.02},
    ...                     shock=vfi.shocks.iid([0.5, 1.5]))
    >>> model.monotone
    True
    """

    resources: Callable[..., Any]
    eta: float
    price: float
    limit: Any
    weight: float
    constant: float

    def __init__(
        self,
        resources: Callable[..., Any],
        grid: Any,
        *,
        beta: float,
        eta: float,
        shock: Any = None,
        params: Mapping[str, Any] | None = None,
        price: float = 1.0,
        limit: float | Callable[..., Any] | None = None,
        weight: float = 1.0,
        constant: float = 0.0,
        horizon: int | None = None,
        by_age: Mapping[str, Any] | None = None,
        survival: Any = None,
        terminal: Any = None,
    ) -> None:
        require_arguments("resources", resources, "a, z, p")
        if callable(limit):
            require_arguments("limit", limit, "a, z, p")
        elif limit is not None:
            limit = validate.number("limit", limit)
        form: dict[str, Any] = dict(
            resources=resources,
            eta=validate.number("eta", eta, above=0),
            price=validate.number("price", price, above=0),
            limit=limit,
            weight=validate.number("weight", weight, above=0),
            constant=validate.number("constant", constant),
        )
        common: dict[str, Any] = dict(
            grid=grid, beta=beta, shock=shock, params=params,
            horizon=horizon, by_age=by_age, survival=survival, terminal=terminal,
        )  # fmt: skip
        limits = None if limit is None else functools.partial(_limits, limit)
        super().__init__(functools.partial(_reward, **form), limits=limits, **common)
        if isinstance(self.grid, tuple):
            raise ValueError("Savings has one endogenous state, so grid must be one array.")
        self.__dict__.update(form, _arguments=form | {name: vars(self)[name] for name in common})
        del self.__dict__["monotone"], self.__dict__["concave"]  # found on first use, below

    @functools.cached_property
    def monotone(self) -> bool:  # type: ignore[override]
        """Whether resources and the limit never fall along the grid."""
        if self.by_age:
            return all(age.monotone for age in self._periods())
        curves = [self._cash]
        if callable(self.limit):
            curves.append(self._limits_at(self.grid, self._z())[0])
        return all(bool((x[:, 1:] >= x[:, :-1]).all()) for x in curves)

    @functools.cached_property
    def concave(self) -> bool:  # type: ignore[override]
        """Whether resources are concave along the grid."""
        if self.by_age:
            return all(age.concave for age in self._periods())
        steps = np.diff(self.grid)
        noise = 16 * validate.EPS * abs(self._cash).max() / np.minimum(steps[1:], steps[:-1])
        return bool((np.diff(np.diff(self._cash) / steps) <= noise).all())

    @functools.cached_property
    def _cash(self) -> Array:
        """Resources at every state."""
        cash = self._resources_at(self.grid, self._z())
        if not np.isfinite(cash).all():
            s, i = np.argwhere(~np.isfinite(cash))[0]
            raise ValueError(
                f"resources returned {cash[s, i]} at {self._describe(s, self.grid[i])}; "
                "it must be finite on the whole grid."
            )
        return cash

    def _resources_at(self, a: Array, z: Any) -> Array:
        return on_arrays(self.resources, a, z, self.params)

    def _slopes_at(self, a: Array, z: Any) -> tuple[Array, Array | float]:
        """Derivatives of resources and of the limit with respect to `a`."""
        moves = derivative(self.limit, a, z, self.params) if callable(self.limit) else 0.0
        return derivative(self.resources, a, z, self.params), moves


def _limits(limit: Any, a: Any, z: Any, p: Any) -> tuple[Any, float]:
    return (limit(a, z, p) if callable(limit) else limit), math.inf


def _reward(a_next: float, a: float, z: Any, p: Any, **form: Any) -> float:
    """The reward in plain Python. The solver uses the compiled one in `_kernels.crra`."""
    c, eta = form["resources"](a, z, p) - form["price"] * a_next, form["eta"]
    barred = form["limit"] is not None and a_next < _limits(form["limit"], a, z, p)[0]
    if barred or c < 0 or (c == 0 and eta >= 1):
        return -math.inf
    utility = math.log(c) if eta == 1 else c ** (1 - eta) / (1 - eta)
    return form["weight"] * utility + form["constant"]

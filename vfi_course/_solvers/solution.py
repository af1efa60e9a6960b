"""What `solve` returns."""

import functools
import html
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _validate as validate
from .._lottery import lottery, mix, nearest
from .._model import Model, as_tuple, like
from .._savings import Savings
from .._validate import Array
from .basis import Basis
from .options import Options
from .policy_curve import policy_between

HISTORY = np.dtype(
    [("change", float), ("span", float), ("moved", np.int64), ("evaluations", np.int64)]
)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A solved model. `solve` and `load` make these.

    Arrays have shape ``(*grid sizes, m)``, without the last axis if there is no shock, and with
    a first axis for the period if there is a horizon. Where the model has a tuple of grids,
    the policy or the decision is a tuple of arrays.

    Attributes
    ----------
    model : Model
    value : array
        ``-inf`` in a state from which no feasible plan exists.
    policy : array
        Next period's state; NaN where the value is ``-inf``. Under a law of motion that
        depends on next period's shock, its conditional mean.
    policy_index : array
        Index of the grid point at, or nearest to, `policy`; -1 where the value is ``-inf``.
    decision : array or None
        The best of the model's decisions, if it has any.
    decision_index : array or None
        Its index in the grid of decisions.
    converged : bool
    iterations : int
        Sweeps on the model's own grid.
    evaluations : int
        Calls of the reward, coarse grids included and spot checks excluded.
    history : record array
        For each iteration, the largest ``change`` in the value, the ``span`` of the changes,
        how many choices ``moved``, and the ``evaluations``.
    error_bound : float or None
        On the grid, a bound on the distance from `value` to the exact solution of the discrete
        problem, rounding included. None with interpolation, where no such bound exists.

    Examples
    --------
    >>> solution = vfi.solve(vfi.models.stochastic_growth(n=200))
    >>> solution.value.shape, solution.converged
    ((200, 9), True)
    >>> solution.policy_at([40.0, 45.0], z=1.0).round()
    array([40., 45.])
    """

    model: Model
    converged: bool
    iterations: int
    evaluations: int
    history: Any
    error_bound: float | None
    _options: Options
    # Arrays at the nodes, shaped (m, n) or (periods, m, n): "value"; one of "index", "policy"
    # and "targets"; and "decision" if the model has any.
    _data: dict[str, Array]

    def __post_init__(self) -> None:
        for array in self._data.values():
            array.flags.writeable = False

    # The public arrays are derived on first use.

    @functools.cached_property
    def value(self) -> Array:
        if self._options.interpolation == "chebyshev":
            return self._at_grid("value")
        return self.model._outward(self._data["value"]).copy()

    @functools.cached_property
    def policy(self) -> Any:
        model = self.model
        if self._options.interpolation == "chebyshev":
            return like(model.grid, [self._at_grid("policy")])
        if "index" in self._data:
            return self._points(model.grid, self.policy_index)
        if "policy" in self._data:
            return like(model.grid, [model._outward(self._data["policy"]).copy()])
        targets = np.moveaxis(self._data["targets"], -1, 0)
        P = model._chain.P[:, None, :]
        usual = np.take_along_axis(
            targets, np.broadcast_to(P.argmax(-1)[..., None], targets[..., :1].shape), -1
        )
        mean = usual[..., 0] + mix(targets - usual, P)
        return like(
            model.grid, model._outward(np.where(self._data["value"] > -math.inf, mean, math.nan))
        )

    @functools.cached_property
    def policy_index(self) -> Any:
        grid = self.model.grid
        if "index" in self._data:
            return self._indices(grid, self._data["index"])
        pairs = zip(as_tuple(grid), as_tuple(self.policy))
        return like(grid, [np.where(np.isnan(x), -1, nearest(axis, x)) for axis, x in pairs])

    @functools.cached_property
    def decision_index(self) -> Any:
        if self.model.decisions is None:
            return None
        flat = self._data["decision"]
        if self._options.interpolation == "chebyshev":  # that of the nearest node
            (axis,) = as_tuple(self.model.grid)
            flat = flat[..., nearest(Basis(axis, self._options).nodes, axis)]
        return self._indices(self.model.decisions, flat)

    @functools.cached_property
    def decision(self) -> Any:
        decisions = self.model.decisions
        return None if decisions is None else self._points(decisions, self.decision_index)

    @functools.cached_property
    def consumption(self) -> Array:
        """Consumption at each state, for a `Savings` model."""
        model = self.model
        if not isinstance(model, Savings):
            raise AttributeError("Only the solution of a Savings model knows its consumption.")
        cash = model._outward(np.array([age._cash for age in model._periods()]))
        return cash.reshape(self.value.shape) - model.price * self.policy

    def _beyond_grid(self, k: int, sign: int) -> Array:
        """The states from which the law of motion can take state `k` past an end of its grid."""
        axis = as_tuple(self.model.grid)[k]
        excess = sign * (self._data["targets"][..., k] - axis[0 if sign < 0 else -1])
        possible = (excess > 1e-12 * (axis[-1] - axis[0])) & (self.model._chain.P[:, None] > 0)
        return possible.any(axis=-1) & (self._data["value"] > -math.inf)

    def _states(self, a: Any, name: str) -> list[Array]:
        """States given by a user, as one array for each grid, inside it."""
        axes = as_tuple(self.model.grid)
        given = a if isinstance(self.model.grid, tuple) else (a,)
        if not isinstance(given, tuple | list) or len(given) != len(axes):
            raise ValueError(
                f"{name} must be a tuple with an entry for each of the {len(axes)} states."
            )
        return list(np.broadcast_arrays(*(_within(name, x, axis) for x, axis in zip(given, axes))))

    def _indices(self, grid: Any, flat: Array) -> Any:
        sizes = [len(axis) for axis in as_tuple(grid)]
        parts = np.unravel_index(self.model._outward(flat), sizes)
        return like(grid, [np.where(self.value > -math.inf, part, -1) for part in parts])

    @staticmethod
    def _points(grid: Any, indices: Any) -> Any:
        pairs = zip(as_tuple(grid), as_tuple(indices))
        return like(grid, [np.append(axis, math.nan)[index] for axis, index in pairs])

    def _at_grid(self, name: str) -> Array:
        model = self.model
        axes, shocks = as_tuple(model.grid), range(model._mn[0])
        rows = np.array([[self._curve(name, s, axes, age) for s in shocks] for age in model._ages])
        return model._outward(rows if model.horizon else rows[0]).copy()

    def _curve(
        self, name: str, s: int, a: tuple[Array, ...], age: int | None, part: int = 0
    ) -> Array:
        """The value or the policy of shock `s` at flat arrays of states."""
        model, options, when = self.model, self._options, () if age is None else (age,)
        if options.interpolation is None:
            data = as_tuple(getattr(self, name))[part][when].reshape(model._mn[::-1])[:, s]
            index, weight = lottery(as_tuple(model.grid), a)
            return mix(data[index], weight)
        data = self._data[name][when][s]
        if name == "value":
            return Basis(as_tuple(model.grid)[0], options).interpolate(data[None], a[0])[0]
        return policy_between(model if age is None else model._at_age(age), options, s, data, a[0])

    def _at(self, name: str, a: Any, z: Any, age: int | None, part: int = 0) -> Any:
        model, m = self.model, self.model._mn[0]
        if (age is None) != (model.horizon is None):
            raise ValueError("Give age=, the period, if and only if the model has a horizon.")
        if age is not None and validate.integer("age", age, 0) >= (model.horizon or 0):
            raise ValueError(f"age must be below the horizon, {model.horizon}.")
        states = self._states(a, "a")
        if z is None or model.shock is None:
            flat = tuple(x.ravel() for x in states)
            result = np.stack([self._curve(name, s, flat, age, part) for s in range(m)], axis=-1)
            return result.reshape(states[0].shape + model._shape[len(states) :])[()]
        index, weight = shock_lottery(model.shock.values, z)
        *states, _ = np.broadcast_arrays(*states, index[..., 0])
        result = np.zeros(states[0].shape)
        for s in np.unique(index):
            share = np.broadcast_to((weight * (index == s)).sum(axis=-1), result.shape)
            if (used := share > 0).any():
                result[used] += share[used] * self._curve(
                    name, s, tuple(x[used] for x in states), age, part
                )
        return result[()]

    def value_at(self, a: Any, z: Any = None, *, age: int | None = None) -> Any:
        """The value at states `a`, which may lie between grid points but not beyond the grid.

        `z` is a value of the shock, not an index; it broadcasts with `a`, and between two of
        the chain's values the result is linear. Without `z`, the last axis runs over all shocks.
        A solution on the grid is interpolated linearly, any other by its own kind of curve.
        """
        return self._at("value", a, z, age)

    def policy_at(self, a: Any, z: Any = None, *, age: int | None = None) -> Any:
        """Next period's state at states `a`. The arguments are those of `value_at`."""
        parts = range(len(self.model._sizes))
        return like(self.model.grid, [self._at("policy", a, z, age, part) for part in parts])

    def plot(self, *, age: int | None = None) -> Any:
        """Draw the value and the policy, and return the Matplotlib figure."""
        from .._plots import plot_solution

        return plot_solution(self, age)

    def _summary(self) -> dict[str, str]:
        bound = (
            "none, with interpolation" if self.error_bound is None else f"{self.error_bound:.1e}"
        )
        return {
            "states": " x ".join(map(str, self.model._shape)),
            "choices": self._options.interpolation or "on the grid",
            "converged": "yes" if self.converged else "NO",
            "iterations": f"{self.iterations:,}",
            "evaluations": f"{self.evaluations:,}",
            "error bound": bound,
        }

    def __repr__(self) -> str:
        return "Solution\n" + "\n".join(f"  {k:<12} {v}" for k, v in self._summary().items())

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{k}</th><td>{html.escape(v)}</td></tr>" for k, v in self._summary().items()
        )
        return f'<table class="dataframe">{"".join(rows)}</table>'


def _within(name: str, x: Any, axis: Array) -> Array:
    x = validate.array(name, x)
    slack = 8 * validate.EPS * max(abs(axis[0]), abs(axis[-1]))
    outside = x[(x < axis[0] - slack) | (x > axis[-1] + slack)]
    if outside.size:
        raise ValueError(
            f"{name} = {outside[0]:g} lies outside the solved range [{axis[0]:g}, {axis[-1]:g}]. "
            "Nothing is extrapolated; solve on a wider grid."
        )
    return np.clip(x, axis[0], axis[-1])


def shock_lottery(values: Array, z: Any) -> tuple[Array, Array]:
    """The states of the chain, and their weights, that stand for the shock `z`."""
    if len(np.unique(values, axis=0)) < len(values):
        raise ValueError("Two states of the chain share a value; leave z out to get every state.")
    if values.ndim == 1:
        order = np.argsort(values)
        index, weight = lottery((values[order],), [_within("z", z, values[order])])
        return order[index], weight
    wanted = np.stack(np.broadcast_arrays(*z), axis=-1) if isinstance(z, tuple) else np.asarray(z)
    if wanted.shape[-1:] == values.shape[1:]:
        matches = np.isclose(wanted[..., None, :], values, rtol=1e-12, atol=0).all(axis=-1)
        if matches.any(axis=-1).all():
            return matches.argmax(axis=-1)[..., None], np.ones(1)
    raise ValueError("With several shocks, z must be one of the rows of the chain's values.")

"""A dynamic program, as data:  v(a, z) = max reward(a', a, z) + beta E[v(a', z') | z]."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from . import _validate as validate
from ._functions import Params, on_arrays, require_arguments
from ._validate import Array
from .shocks import Chain, _as_chain

NO_SHOCK = Chain(np.ones(1), np.ones((1, 1)))


def as_tuple(grid: Any) -> tuple[Any, ...]:
    return () if grid is None else grid if isinstance(grid, tuple) else (grid,)


def like(grid: Any, parts: Any) -> Any:
    """Return `parts` as a tuple if `grid` is one, and its only element otherwise."""
    return tuple(parts) if isinstance(grid, tuple) else parts[0]


def points(grid: Any) -> Array:
    """Return every point of a product of grids, one to a row; the last varies fastest."""
    if grid is None:
        return np.zeros((1, 0))
    if not isinstance(grid, tuple):
        return grid[:, None].copy()
    mesh = np.meshgrid(*grid, indexing="ij", copy=False)
    return np.stack(mesh, axis=-1).reshape(-1, len(mesh))


class Model:
    """A dynamic program, defined by its reward.

    A model is immutable and copies the arrays it is given. Each argument is an attribute.

    Parameters
    ----------
    reward : function
        ``reward(a_next, a, z, p)`` in plain scalar Python; ``-math.inf`` marks an infeasible
        choice. With `decisions` it is ``reward(d, a_next, a, z, p)``, and with a `law` it is
        ``reward(d, a, z, p)``.
    grid : increasing array, or a tuple of them
        Values of the endogenous state. With a tuple, ``a`` and ``a_next`` are tuples.
    beta : float
        Discount factor: in [0, 1), or any non-negative number with a `horizon`.
    shock : (values, P), quantecon.MarkovChain or shocks.Chain, optional
        Values of shape (m, k) make ``z`` a tuple. Without a shock ``z`` is 1.0.
    params : mapping, optional
        Numbers and arrays, read as ``p.name``. New values never recompile the reward.
    decisions : increasing array, or a tuple of them, optional
        Choices that are not next period's state, such as hours.
    monotone : bool
        Promise that the best ``a_next`` never falls as ``a`` rises, whatever the value
        function. It holds if the reward has increasing differences in ``(a_next, a)`` and
        the feasible interval moves up with ``a``.
    concave : bool
        Promise that the reward and the value function are concave in ``a_next``.
    limits : function, optional
        ``limits(a, z, p)`` returns the lowest and the highest feasible ``a_next``. With
        interpolation, a choice that is held back by a limit lies exactly on it.
    law : function, optional
        ``law(d, a, z, z_next, p)`` returns next period's state, which is then not chosen
        directly and may fall between grid points.
    horizon : int, optional
        Number of periods. By default there is no end.
    by_age : mapping, optional
        Parameters with one value for each period, read as ``p.name`` like the others.
    survival : array of length `horizon`, optional
        ``survival[t]`` is the chance of living from period ``t`` to ``t + 1``.
    terminal : function ``terminal(a, z, p)`` or array, optional
        Value of the state after the last period. Zero by default.

    Examples
    --------
    >>> def reward(k_next, k, z, p):
    ...     c = k**p.alpha - k_next
    ...     return math.log(c) if c > 0 else -math.inf
    >>> model = vfi.Model(reward, np.linspace(0.1, 0.3, 50), beta=0.95, params={"alpha": 0.3})
    >>> model.replace(beta=0.9, alpha=0.4).params
    {'alpha': 0.4}
    """

    reward: Callable[..., Any]
    grid: Any
    beta: float
    shock: Chain | None
    params: Params
    decisions: Any
    monotone: bool
    concave: bool
    limits: Callable[..., Any] | None
    law: Callable[..., Any] | None
    horizon: int | None
    by_age: Params
    survival: Array | None
    terminal: Any
    _arguments: dict[str, Any]

    def __init__(
        self,
        reward: Callable[..., Any],
        grid: Any,
        *,
        beta: float,
        shock: Any = None,
        params: Mapping[str, Any] | None = None,
        decisions: Any = None,
        monotone: bool = False,
        concave: bool = False,
        limits: Callable[..., Any] | None = None,
        law: Callable[..., Any] | None = None,
        horizon: int | None = None,
        by_age: Mapping[str, Any] | None = None,
        survival: Any = None,
        terminal: Any = None,
    ) -> None:
        for name, flag in (("monotone", monotone), ("concave", concave)):
            if not isinstance(flag, bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {flag!r}.")
        fields = dict(
            reward=reward,
            grid=validate.axes("grid", grid),
            beta=validate.number("beta", beta),
            shock=None if shock is None else _as_chain(shock),
            params=Params({} if params is None else params),
            decisions=None if decisions is None else validate.axes("decisions", decisions),
            monotone=bool(monotone),
            concave=bool(concave),
            limits=limits,
            law=law,
            horizon=None if horizon is None else validate.integer("horizon", horizon),
            by_age=Params({} if by_age is None else by_age),
            survival=None if survival is None else validate.vector("survival", survival),
            terminal=terminal,
        )
        if terminal is not None and not callable(terminal):
            fields["terminal"] = validate.array("terminal", terminal, finite=False)
        self.__dict__.update(fields, _arguments=fields)
        self._check_choices()
        self._check_horizon()

    def _check_choices(self) -> None:
        arguments = "a_next, a, z, p" if self.decisions is None else "d, a_next, a, z, p"
        if self.law is not None:
            arguments = "d, a, z, p"
            require_arguments("law", self.law, "d, a, z, z_next, p")
            if self.decisions is None:
                raise ValueError(
                    "With a law of motion, decisions must give the grid to choose from."
                )
        require_arguments("reward", self.reward, arguments)
        if self.limits is not None:
            require_arguments("limits", self.limits, "a, z, p")
        ordered = len(self._sizes) == 1 and self.law is None
        if not ordered and (self.monotone or self.concave or self.limits is not None):
            raise ValueError(
                "monotone, concave and limits describe the choice of a single next state. With "
                "several states or a law of motion, leave them out and mark what is infeasible "
                "with -math.inf."
            )

    def _check_horizon(self) -> None:
        if self.beta < 0 or (self.beta >= 1 and self.horizon is None):
            raise ValueError(
                f"beta must lie in [0, 1) unless there is a horizon, but is {self.beta:g}."
            )
        profiles = {f"by_age[{name!r}]": self.by_age[name] for name in self.by_age}
        if self.survival is not None:
            profiles["survival"] = self.survival
            if not ((self.survival >= 0) & (self.survival <= 1)).all():
                raise ValueError("survival holds probabilities, which must lie in [0, 1].")
        if self.horizon is None and (profiles or self.terminal is not None):
            raise ValueError("by_age, survival and terminal need a horizon, the number of periods.")
        for name, profile in profiles.items():
            if np.shape(profile)[:1] != (self.horizon,):
                raise ValueError(f"{name} needs one entry for each of the {self.horizon} periods.")
        if callable(self.terminal):
            require_arguments("terminal", self.terminal, "a, z, p")
        elif self.terminal is not None and self.terminal.shape not in ((), self._shape):
            raise ValueError(f"terminal must have shape {self._shape}, not {self.terminal.shape}.")

    def replace(self, **changes: Any) -> Self:
        """Return a variant. Name constructor arguments or parameters; `params` is merged."""
        arguments = dict(self._arguments)
        params = {**vars(self.params), **vars(Params(changes.pop("params", None) or {}))}
        for name, value in changes.items():
            if name not in arguments and name not in params:
                known = ", ".join([*arguments, *params])
                raise ValueError(f"replace does not know {name!r}; it can change {known}.")
            for target in (arguments, params):  # beta, for one, may be both
                if name in target:
                    target[name] = value
        return type(self)(**{**arguments, "params": params})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A model is immutable; use model.replace({name}=...).")

    def __repr__(self) -> str:
        parts = [f"states={' x '.join(map(str, self._shape))}", f"beta={self.beta:g}"]
        parts += [f"horizon={self.horizon}"] if self.horizon else []
        return f"{type(self).__name__}({', '.join(parts)}, params={self.params})"

    # Inside the package an array over states has shape (m, n): the shock first, then all
    # endogenous states flattened. Users see (*grid sizes, m).

    @property
    def _chain(self) -> Chain:
        return NO_SHOCK if self.shock is None else self.shock

    @property
    def _sizes(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in as_tuple(self.grid))

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._sizes if self.shock is None else (*self._sizes, len(self.shock.P))

    @property
    def _mn(self) -> tuple[int, int]:
        return len(self._chain.P), math.prod(self._sizes)

    @property
    def _ages(self) -> list[int | None]:
        """Every value that the argument ``age`` can take."""
        return [*range(self.horizon)] if self.horizon else [None]

    def _outward(self, x: Array) -> Array:
        return np.swapaxes(x, -1, -2).reshape(*x.shape[:-2], *self._shape)

    def _inward(self, x: Array) -> Array:
        ages = x.shape[: x.ndim - len(self._shape)]
        return np.ascontiguousarray(np.swapaxes(x.reshape(*ages, *self._mn[::-1]), -1, -2))

    def _z(self, index: Any = np.s_[:, None]) -> Any:
        """The shock as user functions see it; by default as a column of all its values."""
        values = self._chain.values
        return values[index] if values.ndim == 1 else tuple(z[index] for z in values.T)

    def _describe(self, s: int, a: Any) -> str:
        def text(x: Any) -> str:
            parts = [f"{part:.6g}" for part in np.ravel(x)]
            return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"

        return f"a = {text(a)}" + (
            "" if self.shock is None else f", z = {text(self.shock.values[s])}"
        )

    def _limits_at(self, a: Any, z: Any) -> Array:
        """The declared limits on ``a_next``, stacked along a new first axis."""
        a = like(self.grid, [a])
        bounds = on_arrays(self.limits or _unlimited, a, z, self.params, outputs=2)
        if np.isnan(bounds).any():
            raise ValueError("limits returned NaN; use -math.inf or math.inf for no limit.")
        return bounds

    def _on(self, grid: Any) -> Self:
        """``replace(grid=grid)`` for part of the model's own grid, which needs no validation."""
        variant, kind = object.__new__(type(self)), type(self)
        for name, value in vars(self).items():
            if not isinstance(getattr(kind, name, None), functools.cached_property):
                vars(variant)[name] = value
        vars(variant).update(grid=grid, _arguments=self._arguments | {"grid": grid})
        return variant

    def _periods(self) -> list[Self]:
        """The problem of each period, or just this one if there is no horizon."""
        return [self._at_age(t) for t in range(self.horizon)] if self.horizon else [self]

    def _at_age(self, t: int) -> Self:
        """The problem of period `t` alone, with survival folded into the discount factor."""
        return self.replace(
            params={name: self.by_age[name][t] for name in self.by_age},
            beta=self.beta * (1.0 if self.survival is None else self.survival[t]),
            horizon=1,
            by_age=None,
            survival=None,
        )


def _unlimited(a: Any, z: Any, p: Any) -> tuple[float, float]:
    return -math.inf, math.inf

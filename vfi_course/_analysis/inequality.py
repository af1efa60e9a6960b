"""Aggregates and inequality in a cross-section."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _validate as validate
from .._model import as_tuple
from .._solvers.solution import Solution
from .._validate import Array
from .common import is_held, require_solution
from .distribution import stationary_distribution


@dataclass(frozen=True, eq=False)
class CrossSection:
    mean: float
    std: float
    gini: float
    constrained: float
    lorenz: tuple[Array, Array] = field(repr=False)
    _values: Array = field(repr=False)

    def quantile(self, q: Any) -> Any:
        """The least value with at least the share `q` of agents at or below it."""
        q = validate.array("q", q)
        if not ((q >= 0) & (q <= 1)).all():
            raise ValueError("q holds shares of the population, which must lie in [0, 1].")
        return self._values[np.searchsorted(self.lorenz[0][1:-1], q)]


def cross_section(solution: Solution, values: Any = None, distribution: Any = None) -> CrossSection:
    """Summarise a variable over the population.

    Parameters
    ----------
    values : array that broadcasts to the shape of the value, optional
        The variable in each state. By default the (first) endogenous state.
    distribution : array shaped like the value, optional
        By default the stationary distribution.

    Returns
    -------
    summary
        With ``mean``, ``std``, ``quantile(q)``, ``gini``, the Lorenz curve ``lorenz`` as (shares of
        agents, shares of the total), and the share of agents whose choice is ``constrained`` by
        the lower limit or the grid's first point. If the mean is not clearly positive, as for
        bonds in zero net supply, the Gini coefficient and the shares of the total are NaN.

    Examples
    --------
    >>> solution = vfi.solve(vfi.models.aiyagari(n=300), method="egm")
    >>> vfi.cross_section(solution).gini > vfi.cross_section(solution, solution.consumption).gini
    True
    """
    require_solution(solution)
    model, shape = solution.model, solution.value.shape
    axis = as_tuple(model.grid)[0]
    mass = (
        stationary_distribution(solution)
        if distribution is None
        else validate.array("distribution", distribution)
    )
    if mass.shape != shape or mass.min() < 0 or abs(mass.sum() - 1) > 1e-6:
        raise ValueError(f"distribution must have shape {shape}, no negative entry, and sum to 1.")
    if values is None:
        values = axis.reshape(-1, *[1] * (len(model._shape) - 1))
    try:
        x = np.broadcast_to(np.asarray(values, float), shape)[mass > 0]
    except ValueError:
        raise ValueError(f"values must broadcast to the shape {shape}.") from None
    order = np.argsort(x)
    x, w = x[order], mass[mass > 0][order] / mass.sum()
    mean = float(w @ x)
    people = np.append(0, np.cumsum(w))
    owned = np.append(0, np.cumsum(w * x)) / (mean if mean > 1e-4 * (w @ abs(x)) else np.nan)
    gini = 1 - float(w @ (owned[1:] + owned[:-1]))

    lowest = np.array(axis[0])
    if model.limits is not None:
        limits = [age._limits_at(axis, model._z())[0] for age in model._periods()]
        lowest = np.maximum(model._outward(np.array(limits)).reshape(shape), axis[0])
    constrained = float(mass[is_held(solution, as_tuple(solution.policy)[0], lowest)].sum())
    return CrossSection(
        mean, float(np.sqrt(w @ (x - mean) ** 2)), gini, constrained, (people, owned), x
    )

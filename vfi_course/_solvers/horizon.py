"""Backward induction: one sweep for each period, last period first."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._functions import derivative, on_arrays
from .._model import Model, as_tuple, like
from .._validate import Array
from .basis import Basis
from .bellman import Operator, Sweep
from .egm import EndogenousGrid
from .options import Options


def terminal_values(
    model: Model, nodes: tuple[Array, ...], options: Options
) -> tuple[Array, Array]:
    """The value after the last period at `nodes`, and for the endogenous grid method its slope."""
    shape = (model._mn[0], math.prod(map(len, nodes)))
    slope, egm = np.zeros(shape), options.method == "egm"
    if model.terminal is None:
        return np.zeros(shape), slope
    if callable(model.terminal):
        a = like(model.grid, [x.ravel() for x in np.meshgrid(*nodes, indexing="ij")])
        value = on_arrays(model.terminal, a, model._z(), model.params)
    else:
        value = model._inward(np.broadcast_to(model.terminal, model._shape)).copy()
    if not (value < math.inf).all() or (options.interpolation and not np.isfinite(value).all()):
        raise ValueError("terminal must be finite at every state, or -inf without interpolation.")
    if callable(model.terminal):
        return value, derivative(model.terminal, a, model._z(), model.params) if egm else slope
    if options.interpolation == "chebyshev":
        cubic = dataclasses.replace(options, interpolation="cubic", nodes=None, terms=None)
        value = Basis(as_tuple(model.grid)[0], cubic).interpolate(value, nodes[0])
    return value, np.gradient(value, nodes[0], axis=1) if egm else slope


def backward(
    models: Sequence[Model], build: Callable[[Model], Operator], value: Array, slope: Array
) -> Iterator[tuple[Operator, Array, Sweep]]:
    """Yield each period's operator, the value it was applied to, and the result, last first."""
    for model in reversed(models):
        op = build(model)
        if isinstance(op, EndogenousGrid):
            policy, slope = op.step(slope)
            sweep = op.as_sweep(policy, value)
        else:
            sweep = op.sweep(op.xp.asarray(value), op.fast)
        yield op, value, sweep
        value = sweep.value

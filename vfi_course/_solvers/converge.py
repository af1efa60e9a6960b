"""An infinite horizon: pick the operator, find it a good start, and iterate."""

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np

from .._model import Model, as_tuple, like
from .._savings import Savings
from .._validate import Array
from . import gpu, start
from .basis import Basis
from .bellman import Operator
from .egm import EndogenousGrid, iterate_egm
from .grid import GridOperator
from .interpolated import InterpolatedOperator
from .law import LawOperator
from .loop import Iteration, Outcome
from .options import Options
from .progress import Progress
from .searching import SearchOperator

SMALL = 200  # a grid of no more points than this is solved without a coarser one
SMALL_CURVE = 24  # the same with interpolation
STEP = 8  # how many times coarser that grid is


def operator(model: Model, options: Options) -> Operator:
    if model.law is not None:
        return LawOperator(model, options)
    if isinstance(model, Savings) and options.method == "egm":
        return EndogenousGrid(model, options)
    if options.interpolation:
        return InterpolatedOperator(model, options)
    return (
        gpu.GpuOperator(model, options)
        if gpu.wanted(model, options)
        else GridOperator(model, options)
    )


def nodes_of(model: Model, options: Options) -> tuple[Array, ...]:
    axes = as_tuple(model.grid)
    return (Basis(axes[0], options).nodes,) if options.interpolation == "chebyshev" else axes


Run = tuple[Operator, Outcome]


def converge(
    model: Model,
    options: Options,
    guess: Any,
    report: Progress,
    seed: Run | None = None,
    draft: bool = False,
) -> Run:
    """Iterate to the end. `seed` is a coarser solution, and a `draft` is only a start itself."""
    op, nodes, value, policy = operator(model, options), nodes_of(model, options), None, None
    automatic = options.method == options.search == "auto"
    coarse = automatic if options.coarse is None else options.coarse
    if guess is not None:
        value, policy = start.from_guess(guess, model, nodes)
    elif coarse and options.interpolation != "chebyshev":
        with contextlib.suppress(ValueError):  # if the fault is real, the full grid will show it
            # Working outward must repay its compilation, which it does soonest without shocks.
            large = model._mn[1] > (SMALL if seed or model.shock is None else STEP * SMALL)
            ordered = large and model.monotone and model.decisions is None
            if automatic and ordered and not draft and isinstance(op, GridOperator):
                seed = _coarser(op, max(model._mn[1] / SMALL, STEP), seed, report)
                value = None if seed is None else _from_the_centre(op, seed, report)
            if value is None and (seed := _coarser(op, STEP, seed, report)):
                value = _value_at(nodes, seed)
    warm = value is not None
    if value is None and automatic and isinstance(op, SearchOperator):
        value = op.standing_still()
    if value is None:
        value = np.zeros((model._mn[0], math.prod(map(len, nodes))))
    if isinstance(op, EndogenousGrid):
        return op, iterate_egm(op, value, policy)
    op.prepare()
    return op, Iteration(op, draft, warm).run(op.xp.asarray(value), report)


def _coarser(op: Operator, factor: float, seed: Run | None, report: Progress) -> Run | None:
    """A draft on one in `factor` of the grid's points, unless `seed` is about as fine."""
    options = dataclasses.replace(op.options, backend="cpu")
    if options.method == "value" and options.interpolation:  # as Heer and Maußner do
        options = dataclasses.replace(options, method="modified")
    if op.model._mn[1] <= (SMALL_CURVE if options.interpolation else SMALL):
        return seed
    grid = start.thinned(op.model.grid, factor)
    if grid is None:
        return seed
    if seed is not None:
        (old,), (new,) = as_tuple(seed[0].model.grid), as_tuple(grid)
        if len(new) < 2 * np.count_nonzero((new[0] <= old) & (old <= new[-1])):
            return seed
    before, outcome = converge(op.model._on(grid), options, None, report, seed, draft=True)
    op.evaluations += before.evaluations
    return None if outcome.failure else (before, outcome)


def _value_at(nodes: tuple[Array, ...], seed: Run) -> Array:
    op, outcome = seed
    if isinstance(op, InterpolatedOperator):
        return op.basis.interpolate(outcome.value, nodes[0])
    return start.transfer(outcome.value, as_tuple(op.model.grid), nodes)


def _from_the_centre(op: GridOperator, seed: Run, report: Progress) -> Array | None:
    """Solve alone the range that the policy never leaves, if it is narrow, and work outward.

    Every other state leads towards that range, so it then needs just one maximisation.
    """
    model, (axis,), (fewer,) = op.model, as_tuple(op.model.grid), as_tuple(seed[0].model.grid)
    first, last = start.recurrent_range(axis, fewer, seed[1].sweep.policy)
    if seed[1].value.min() == -math.inf or last - first >= 0.6 * len(axis):
        return None
    centre = model._on(like(model.grid, [axis[first : last + 1]]))
    inner, exact = converge(centre, seed[0].options, None, report, seed)
    op.evaluations += inner.evaluations
    if exact.failure or exact.value.min() == -math.inf:
        return None
    return op.spread(first, exact.sweep._replace(value=exact.value))

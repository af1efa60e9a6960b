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

SMALL = 200  # a grid of no more points than this is solved without a coarser one
SMALL_CURVE = 24  # the same with interpolation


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


def converge(
    model: Model, options: Options, guess: Any, report: Progress, draft: bool = False
) -> tuple[Operator, Outcome]:
    op, nodes, value, policy = operator(model, options), nodes_of(model, options), None, None
    automatic = options.method == options.search == "auto"
    if guess is not None:
        value, policy = start.from_guess(guess, model, nodes)
    elif options.interpolation != "chebyshev" and (
        options.coarse or automatic and options.coarse is None
    ):
        outward = (
            automatic and model.monotone and model.decisions is None and type(op) is GridOperator
        )
        with contextlib.suppress(ValueError):  # if the fault is real, the full grid will show it
            value = _from_coarser(op, report, outward and not draft)
    warm = value is not None
    if value is None and automatic and isinstance(op, GridOperator):
        value = op.standing_still()
    if value is None:
        value = np.zeros((model._mn[0], math.prod(map(len, nodes))))
    if isinstance(op, EndogenousGrid):
        return op, iterate_egm(op, value, policy)
    if isinstance(op, GridOperator):
        op.prepare()
    return op, Iteration(op, draft, warm).run(op.xp.asarray(value), report)


def _from_coarser(op: Any, report: Progress, outward: bool) -> Array | None:
    """A first value from the solution on a coarser grid, or None if there is none."""
    model, options = op.model, dataclasses.replace(op.options, backend="cpu")
    if options.method == "value" and options.interpolation:  # as Heer and Maußner do
        options = dataclasses.replace(options, method="modified")
    factor = max(model._mn[1] / SMALL, 8) if outward else 8
    small = start.coarser(model, SMALL_CURVE if options.interpolation else SMALL, factor)
    if small is None:
        return None
    before, outcome = converge(small, options, None, report, draft=True)
    op.evaluations += before.evaluations
    if outcome.failure:
        return None
    axes, fewer = as_tuple(model.grid), as_tuple(small.grid)
    if isinstance(before, InterpolatedOperator):
        return before.basis.interpolate(outcome.value, axes[0])

    # Most states lead towards a range that is never left. If it is narrow, solve it alone;
    # each other state then needs one maximisation, taken in order from there outward.
    if outward and outcome.value.min() > -math.inf:
        first, last = start.recurrent_range(axes[0], fewer[0], outcome.sweep.policy)
        if last - first < 0.6 * len(axes[0]):
            core = model.replace(grid=like(model.grid, [axes[0][first : last + 1]]))
            inner, exact = converge(core, options, None, report)
            op.evaluations += inner.evaluations
            if not exact.failure and exact.value.min() > -math.inf:
                return op.spread(first, exact.value, exact.sweep.policy)
    return (
        start.transfer(outcome.value, fewer, axes)
        if factor <= 16
        else _from_coarser(op, report, False)
    )

"""`solve`: pick an operator, start it well, iterate, and test what was assumed."""

import dataclasses
import math
from typing import Any

import numpy as np

from .. import _validate as validate
from .._kernels import threads as pool
from .._model import Model, as_tuple
from .._savings import Savings
from .._validate import EPS, Array
from . import horizon, start
from .bellman import Operator, Sweep
from .converge import converge, nodes_of, operator
from .egm import EndogenousGrid
from .fixed_point import to_host
from .interpolated import InterpolatedOperator
from .loop import DIVERGES, REFUTED
from .options import NEED_CONCAVE, Options
from .progress import Progress
from .searching import SearchOperator
from .solution import HISTORY, Solution
from .spot_check import Sample


def solve(
    model: Model,
    *,
    method: str = "auto",
    search: str = "auto",
    interpolation: str | None = None,
    tol: float = 1e-8,
    backend: str = "auto",
    guess: Any = None,
    coarse: bool | None = None,
    stop: str = "span",
    patience: int | None = None,
    max_iter: int | None = None,
    howard_steps: int | None = None,
    window: int | tuple[int, int] | None = None,
    spline: str | None = None,
    optimizer: str = "auto",
    nodes: int | None = None,
    terms: int | None = None,
    memory: float = 2**29,
    threads: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """Solve a dynamic program.

    With the defaults the policy is optimal for the discrete problem, ties at rounding level
    aside. A named method or search runs as the textbook states it.

    Parameters
    ----------
    model : Model
    method : {"auto", "value", "policy", "modified", "egm"}
        How the value is updated after each maximisation: not at all, by a linear solve, or by
        `howard_steps` steps. The linear solve is a sparse LU, or with shocks and over 20,000
        states an iteration to rounding level. "egm" is the endogenous grid method, for `Savings`
        models.
    search : str
        How the best grid point is found: "brute", "monotone", "concave", "monotone-concave",
        "binary", "local" or "divide". Naming a search declares what it assumes. "auto" divides
        and conquers if the model is monotone, and otherwise tries every choice.
    interpolation : {None, "linear", "cubic", "chebyshev"}
        None keeps choices on the grid.
    tol : float
        The largest error in the value, or with ``stop="sup"`` the largest last step.
        "auto" and "policy" go beyond it, until the policy cannot be improved.
    backend : {"auto", "cpu", "gpu"}
        "auto" takes a GPU if there is one and a sweep has a billion choices to try.
    guess : number, array or Solution, optional
        The first value function; zero by default. A `Solution` may have another grid.
    coarse : bool, optional
        Start from solutions on coarser grids. By default, only if method and search are "auto".
    stop : {"span", "sup"}
        "span" stops on the MacQueen-Porteus bounds once the policy has settled, and lets a
        search that is valid for any value have the last word. "sup" is the textbook rule: it
        stops when a whole iteration moves no value by `tol`, and trusts the search.
    patience : int, optional
        Also stop once the policy has not changed for this many iterations.
    max_iter : int, optional
        Warn and give up after this many iterations. The default grows with 1 / (1 - beta).
    howard_steps : int, default 35
        Applications of the policy after each maximisation, for "modified".
    window : int or (below, above), default 5
        How far "local" looks around the previous state's choice.
    spline : {"not-a-knot", "secant", "shape"}, default "not-a-knot"
        End conditions of the cubic spline, or Schumaker's shape-preserving spline.
    optimizer : {"auto", "golden"}
        "auto" solves the first-order condition. "golden" is Heer and Maußner's method: golden
        section alone, and one curve through the policy even where it has a kink.
    nodes : int, optional
        Chebyshev nodes; by default as many as grid points.
    terms : int, optional
        Chebyshev polynomials; by default as many as nodes.
    memory : float, default 512 MiB
        Budget in bytes for a table of rewards, which takes ``8 m n**2``. Without the table the
        answer is the same.
    threads : int, optional
        By default Numba's setting, which is every core. It never changes the answer.
    progress : bool, optional
        By default a bar appears after three seconds in a terminal or a notebook, unless the
        environment variable ``VFI_PROGRESS`` is 0.

    Examples
    --------
    >>> solution = vfi.solve(vfi.models.ramsey(n=250))
    >>> solution.converged, solution.error_bound < 1e-8
    (True, True)
    """
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, such as vfi.Model(...), not {model!r}.")
    options = Options(
        method=method, search=search, interpolation=interpolation, tol=tol, backend=backend,
        stop=stop, patience=patience, max_iter=max_iter, howard_steps=howard_steps, window=window,
        coarse=coarse, spline=spline, optimizer=optimizer, nodes=nodes, terms=terms,
        memory=memory, progress=progress,
    )  # fmt: skip
    if guess is not None and (coarse or model.horizon):
        raise ValueError("guess cannot be combined with a coarse start or a finite horizon.")
    with pool.limited(None if threads is None else validate.integer("threads", threads)):
        return solve_with(model, options, guess)


def solve_with(model: Model, options: Options, guess: Any = None) -> Solution:
    options.require_fit(model)
    _require_memory(model, options)
    with Progress(options.progress) as report:
        run = _finite if model.horizon else _infinite
        solution, false_claim = run(model, options, guess, report)
    if false_claim and options.search == "auto":
        validate.warn(
            f"The model is not monotone: {false_claim}. Solving again by exhaustive "
            "search; pass monotone=False."
        )
        again = solve_with(model.replace(monotone=False, concave=False), options, guess)
        return dataclasses.replace(again, model=model)
    if false_claim:
        validate.warn(
            f"The model is not monotone: {false_claim}. search={options.search!r} may "
            "have given a wrong answer; use search='brute'."
        )
        bound = None if options.interpolation else math.inf
        return dataclasses.replace(solution, error_bound=bound)
    if not np.isfinite(solution._data["value"].max()):
        validate.warn("No state has a feasible plan: the value is -inf everywhere.")
    if model.law is not None:
        ends = [
            solution._beyond_grid(k, sign) for k in range(len(model._sizes)) for sign in (-1, 1)
        ]
        if count := np.logical_or.reduce(ends).sum():
            validate.warn(
                f"In {count:,} state(s) the law of motion leads beyond the grid, and was held "
                "at its end. "
                "Widen the grid, or keep the state inside it with min and max."
            )
    return solution


def _require_memory(model: Model, options: Options) -> None:
    (m, n), k = model._mn, len(model._sizes)
    decisions = math.prod(map(len, as_tuple(model.decisions)))
    each: float = 120 + 8 * k + 40 * (model.horizon or 0)
    if model.law is not None:
        each += 8 * m * (k * (model.horizon or 1) + 5 * 2**k)
    elif options.method == "policy":
        each += 40 * int(np.count_nonzero(model._chain.P)) / m
    size = each * m * n + 8 * decisions * (len(as_tuple(model.decisions)) + 2)
    what = f"A problem of {m * n:,} states" + (
        f" and {decisions:,} decisions" if decisions > 1 else ""
    )
    validate.require_memory(what, size, "Use fewer grid points, with interpolation if you can.")


def _infinite(
    model: Model, options: Options, guess: Any, report: Progress
) -> tuple[Solution, str | None]:
    op, outcome = converge(model, options, guess, report)
    failure = outcome.failure
    if isinstance(op, InterpolatedOperator) and not failure and op.swings(outcome.value):
        failure = DIVERGES
    false_claim = _spot_check(op, outcome.start, outcome.sweep, not failure)
    if failure == REFUTED:
        false_claim = false_claim or failure
    elif failure and not false_claim:
        validate.warn(f"The iteration did not converge: {failure}.")
    data = _keep(op, outcome.value, outcome.sweep)
    history = np.array(outcome.history, HISTORY).view(np.recarray)
    bound = outcome.bound if op.discrete else None
    solution = Solution(
        model, not failure, len(history), op.evaluations, history, bound, options, data
    )
    return solution, false_claim


def _finite(
    model: Model, options: Options, guess: None, report: Progress
) -> tuple[Solution, str | None]:
    ages = model._periods()
    last = horizon.terminal_values(ages[-1], nodes_of(model, options), options)
    periods, records, bound, false_claim = [], [], 0.0, None
    steps = horizon.backward(ages, lambda age: operator(age, options), *last)
    for k, (op, ahead, sweep) in enumerate(steps):
        periods.append(_keep(op, sweep.value, sweep))
        size = [abs(start.finite(to_host(v))).max() for v in (ahead, sweep.value)]
        bound = max(bound, op.model.beta * bound + (len(ahead) + 6) * EPS * sum(size))
        if op.discrete and op.fast != op.safe:  # the bound must not rest on a shortcut
            exact = op.sweep(ahead, op.safe).value
            bound += np.subtract(
                exact, sweep.value, out=np.zeros_like(exact), where=exact > sweep.value
            ).max()
        records.append((math.nan, math.nan, sweep.value.size, op.evaluations))
        report(math.nan)
        if k % max(len(ages) // 4, 1) == 0 or k == len(ages) - 1:
            false_claim = false_claim or _spot_check(op, ahead, sweep, k == len(ages) - 1)
    data = {name: np.stack([period[name] for period in periods[::-1]]) for name in periods[0]}
    history = np.array(records, HISTORY).view(np.recarray)
    total, error = int(history.evaluations.sum()), float(bound) if op.discrete else None
    return Solution(model, True, len(ages), total, history, error, options, data), false_claim


def _keep(op: Operator, value: Array, sweep: Sweep) -> dict[str, Array]:
    return {"value": to_host(value), **op.choices(sweep)}


def _spot_check(op: Operator, ahead: Array, sweep: Sweep, concavity: bool) -> str | None:
    """Warn if concavity was declared falsely; return the evidence if monotonicity was."""
    model = op.model
    if not isinstance(op, SearchOperator) or isinstance(op, EndogenousGrid):
        return None
    proven = isinstance(model, Savings)  # its structure was read off the grid, not promised
    monotone = op.monotone and not (proven and model.monotone)
    named = op.options.search in NEED_CONCAVE
    concave = concavity and (named and not model.concave if proven else named or model.concave)
    if not (monotone or concave) or not (op.discrete or np.isfinite(ahead).all()):
        return None
    ahead = op.xp.asarray(ahead)
    future = to_host(op.expect(ahead))
    if isinstance(op, InterpolatedOperator):
        future = op.basis.fit(future)[0]
    sample = Sample(op, future)
    if concave and (evidence := sample.not_concave()):
        validate.warn(
            f"The model is not concave: {evidence}. Pass concave=False, and use no "
            "search that relies on it."
        )
    if not monotone:
        return None
    if op.fast not in (op.safe, "near") or not op.discrete:
        return sample.not_monotone(op.maximise(future, op.safe).value)
    return sample.not_monotone(to_host(sweep.value))

"""The checks that Nakajima (2007) asks of every solution, done for you."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np

from .._functions import plain
from .._kernels import threads
from .._model import Model, as_tuple, like, points
from .._savings import Savings
from .._solvers.bellman import magnitude
from .._solvers.options import Options
from .._solvers.searching import SearchOperator
from .._solvers.solution import Solution
from .._solvers.solve import solve_with
from .._solvers.spot_check import Sample
from .._solvers.start import finite
from .._validate import EPS, Array, SolverWarning
from .common import require_solution, subdivided
from .report import Finding, Report

AFFORDABLE = 5e9  # evaluations of the reward in one exhaustive sweep


def check(solution: Solution, *, refine: bool = True) -> Report:
    """Test a solution as a careful user would by hand, and report in plain words.

    The findings are named "converged"; "bounds" (does a choice sit on an end of the grid that
    is not a real constraint?); "structure" (are the declared properties true?); "search" (does
    trying every choice agree?); "tolerance" and "grid" (does a smaller tolerance change any
    choice, or a finer grid move over 2% of them by over 1% of the grid's range, or by half as
    much as the state ever moves in a period?).

    Parameters
    ----------
    refine : bool
        Pass False if the state is discrete by nature. A grid of consecutive integers is never
        refined. If it starts at zero, or has only two points, those ends are real constraints.

    Returns
    -------
    report
        It prints as a table. ``report.ok`` is False if any finding is a problem, and
        ``report[name]``, like each of ``report.findings``, has ``name``, ``ok`` (None if not run)
        and ``message``.

    Examples
    --------
    >>> vfi.check(vfi.solve(vfi.models.ramsey(n=250))).ok
    True
    >>> vfi.check(vfi.solve(vfi.models.ramsey(n=250, bounds=(0.5, 0.8))))["bounds"].ok
    False
    """
    require_solution(solution)
    if missing := getattr(solution.model.reward, "missing", None):
        raise ValueError(missing)
    done = solution.converged
    tests = {"bounds": _bounds, "structure": _structure, "search": _search, "tolerance": _tolerance}
    ending = f"{'Converged' if done else 'Gave up'} after {solution.iterations:,} iteration(s)."
    findings = [Finding("converged", done, ending)]
    with warnings.catch_warnings(), threads.limited():
        warnings.simplefilter("ignore", SolverWarning)
        findings += [Finding(name, *test(solution)) for name, test in tests.items()]
        findings.append(Finding("grid", *(_grid(solution) if refine else (None, "Not asked for."))))
    return Report(tuple(findings))


Verdict = tuple[bool | None, str]


def _work(model: Model) -> float:
    m, n = model._mn
    return m * n * (m if model.law else n) * len(points(model.decisions)) * (model.horizon or 1)


def _is_whole(axis: Array) -> bool:
    """Whether `axis` is a run of integers, and so presumably discrete by nature."""
    return bool((np.diff(axis) == 1).all() and axis[0] == round(axis[0]))


def _could_pass(
    model: Model, state: tuple[int, int], ahead: list[float], k: int, sign: int
) -> bool:
    """Whether the model itself would allow a choice a little beyond the grid's end."""
    axis = as_tuple(model.grid)[k]
    ahead[k] += sign * 1e-6 * (axis[-1] - axis[0])
    a = [x[j] for x, j in zip(as_tuple(model.grid), np.unravel_index(state[1], model._sizes))]
    here = (like(model.grid, a), model._z(state[0]), model.params)
    if model.limits is not None:
        low, high = model.limits(*here)
        if not low <= ahead[k] <= high:
            return False
    reward = plain(model.reward)
    extras = (
        [()]
        if model.decisions is None
        else [(like(model.decisions, d),) for d in points(model.decisions)]
    )
    try:
        with np.errstate(all="ignore"):
            return any(reward(*d, like(model.grid, ahead), *here) > -math.inf for d in extras)
    except (ArithmeticError, ValueError, IndexError):  # the reward is not defined out there
        return False


def _at_end(
    solution: Solution, ages: list[Model], policies: list[Array], k: int, sign: int
) -> tuple[int, bool]:
    """How many choices sit on an end of grid `k`, and whether only the grid holds them there."""
    model = solution.model
    if model.law is not None:
        count = int(solution._beyond_grid(k, sign).sum())
        return count, count > 0
    axis = as_tuple(model.grid)[k]
    end = axis[0 if sign < 0 else -1]
    hits = np.argwhere(policies[k] == end)
    natural = _is_whole(axis) and (len(axis) <= 2 or (end == 0 and sign < 0))
    if natural or len(axis) == 1:
        return len(hits), False
    sample = hits[:: max(len(hits) // 50, 1)]
    return len(hits), any(
        _could_pass(ages[t], (s, i), [x[t, s, i] for x in policies], k, sign) for t, s, i in sample
    )


def _bounds(solution: Solution) -> Verdict:
    model, faults, real = solution.model, [], 0
    policies = [model._inward(x).reshape(-1, *model._mn) for x in as_tuple(solution.policy)]
    ages = model._periods()
    for k, axis in enumerate(as_tuple(model.grid)):
        for word, end, sign in (("lower", axis[0], -1), ("upper", axis[-1], 1)):
            count, blocked = _at_end(solution, ages, policies, k, sign)
            if blocked:
                which = f" of grid {k}" if len(policies) > 1 else ""
                faults.append(f"The {word} bound{which}, {end:.6g}, binds in {count:,} state(s).")
            else:
                real += count
    if faults:
        cure = "Widen the grid, or if this is a real constraint, declare it in the model."
        return False, " ".join([*faults, cure])
    if real:
        where = "an end of the grid, where the model has a real constraint"
        return True, f"{real:,} choice(s) sit on {where}."
    return True, "No choice is held back by an end of the grid."


def _structure(solution: Solution) -> Verdict:
    model = solution.model
    if isinstance(model, Savings) or not (model.monotone or model.concave):
        return True, "No property was taken on trust."
    value = model._inward(solution.value)
    if model.horizon:
        model, value = model._at_age(0), value[min(1, len(value) - 1)]
    op = SearchOperator(model, Options())
    future = op.expect(value)
    sample, faults = Sample(op, future, 4_000_000), []
    if model.monotone and (evidence := sample.not_monotone(op.maximise(future, "divide").value)):
        faults.append(f"Declared monotone, but {evidence}.")
    if model.concave and (evidence := sample.not_concave()):
        faults.append(f"Declared concave, but {evidence}.")
    if faults:
        return False, " ".join(faults)
    return True, f"What was declared holds in {len(sample.states):,} sampled states."


def _again(solution: Solution, model: Model, **changes: Any) -> Solution:
    old = solution._options
    options = dataclasses.replace(
        old,
        method="egm" if old.method == "egm" else "auto",
        search="auto",
        stop="span",
        coarse=None,
        howard_steps=None,
        window=None,
        patience=None,
        max_iter=None,
        backend="auto",
        progress=False,
    )
    return solve_with(
        model, dataclasses.replace(options, **changes), None if model.horizon else solution
    )


def _improvable(solution: Solution, value: Array, search: str) -> tuple[int, float]:
    """In how many states `search` beats the solution's choice against `value`, and by how much."""
    op = SearchOperator(solution.model, Options())
    future, policy = op.expect(np.array(value)), solution._data["index"]
    best = op.maximise(future, op.safe if search == "auto" else search)
    held = op.rewards_of(policy) + np.take_along_axis(future, policy, axis=1)
    held = np.where(solution._data["value"] > -math.inf, held, -math.inf)
    gain = np.subtract(best.value, held, out=np.zeros(held.shape), where=best.value > held)
    noise = 32 * EPS * magnitude(finite(best.value), finite(best.reward))
    return int((gain > noise).sum()), float(gain.max())


def _shifts(solution: Solution, other: Solution) -> tuple[Array, float]:
    """How far the policy moves at each state, as a share of the range; and the value at most."""
    model = solution.model
    mesh = like(model.grid, np.meshgrid(*as_tuple(model.grid), indexing="ij"))
    ages = model._ages
    value = np.array([other.value_at(mesh, age=t) for t in ages]).reshape(solution.value.shape)
    policy = np.array([as_tuple(other.policy_at(mesh, age=t)) for t in ages])
    both = np.isfinite(value) & np.isfinite(solution.value)
    shares = [
        abs(policy[:, k].reshape(old.shape) - old)[both] / (axis[-1] - axis[0] or 1)
        for k, (old, axis) in enumerate(zip(as_tuple(solution.policy), as_tuple(model.grid)))
    ]
    gap = abs(value[both] - solution.value[both]).max(initial=0)
    return np.append(np.max(shares, axis=0), 0), float(gap)


def _motion(solution: Solution) -> float:
    """The largest change of a state in one period, as a share of its range."""
    model, shares = solution.model, []
    for k, (axis, policy) in enumerate(zip(as_tuple(model.grid), as_tuple(solution.policy))):
        change = np.nan_to_num(model._inward(policy) - points(model.grid)[:, k])
        shares.append(abs(change).max() / (axis[-1] - axis[0] or 1))
    return float(max(shares))


def _is_plain(solution: Solution) -> bool:
    return "index" in solution._data and not solution.model.horizon


def _search(solution: Solution) -> Verdict:
    model = solution.model
    if _work(model) > AFFORDABLE:
        return None, "Trying every choice would take too long; check a smaller grid."
    if _is_plain(solution):
        count, gain = _improvable(solution, solution._data["value"], "brute")
        if count:
            where = f"in {count:,} state(s), by up to {gain:.2g}"
            return False, f"An exhaustive sweep finds a better choice {where}."
    else:
        shares, gap = _shifts(solution, _again(solution, model, method="auto", search="brute"))
        if solution._options.method == "egm":  # another approximation, so close is enough
            shares = shares / 1e3
        if shares.max() > 1e-5 and gap > 1e-10:
            return False, f"Exhaustive search gives other choices, and values up to {gap:.2g} away."
    return True, "An exhaustive sweep agrees."


def _tolerance(solution: Solution) -> Verdict:
    if solution.model.horizon:
        return True, "Backward induction has no tolerance."
    tighter = _again(solution, solution.model, tol=min(solution._options.tol / 1000, 1e-9))
    shares, gap = _shifts(solution, tighter)
    count = int((shares > 1e-6).sum())
    if _is_plain(solution):
        count = _improvable(solution, tighter._data["value"], "auto")[0]
    moved = f"{count:,} choice(s)" if count else "no choice"
    return not count, f"A smaller tolerance changes {moved}, and the value by {gap:.1e}."


def _finer(grid: Any, least: int) -> Any:
    """Each axis with twice the points, or about `least`, unless it is a run of integers."""
    axes = [x if _is_whole(x) else subdivided(x, max(2, least // len(x))) for x in as_tuple(grid)]
    return like(grid, axes)


def _grid(solution: Solution) -> Verdict:
    model, options = solution.model, solution._options
    if isinstance(model.terminal, np.ndarray) and model.terminal.ndim:
        return None, "The terminal value is known only on this grid."
    least = 200 if len(model._sizes) == 1 and not options.interpolation else 0
    changes = {"grid": _finer(model.grid, least)}
    if model.decisions is not None:
        changes["decisions"] = _finer(model.decisions, 0)
    fine = model.replace(**changes)
    if fine._sizes == model._sizes and points(fine.decisions).size == points(model.decisions).size:
        return None, "The grid is a run of integers, which is taken to be exact."
    if not model.monotone and _work(fine) > 4 * AFFORDABLE:
        return None, "A finer grid would take too long; compare with a coarser one."
    more = {
        name: 2 * getattr(options, name) for name in ("nodes", "terms") if getattr(options, name)
    }
    try:
        refined = _again(solution, fine, **more)
    except ValueError as error:
        return None, f"The model cannot be solved on a finer grid: {error}"
    shares, gap = _shifts(solution, refined)
    motion = _motion(refined)
    ok = bool((shares > min(0.01, motion / 2 + 1e-9)).mean() <= 0.02)
    text = (
        f"A finer grid moves the policy by up to {shares.max():.2%} of the range, "
        f"and the value by {gap:.1e}."
    )
    if not ok and motion < 0.02:
        text += f" The state itself moves by at most {motion:.2%} in a period."
    return ok, text + ("" if ok else " Use more points.")

"""Which method reaches a given accuracy first?"""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _validate as validate
from .._model import Model
from .._solvers.solution import Solution
from .._solvers.solve import solve
from .euler import euler_errors


class Entry(NamedTuple):
    name: str
    n: int
    error: float
    seconds: float
    reached: bool


def race(
    model: Callable[[int], Model],
    target: float,
    methods: Mapping[str, Mapping[str, Any]],
    *,
    error: Callable[[Solution], float] | None = None,
    time_limit: float = 10.0,
    max_n: int = 1_000_000,
) -> list[Entry]:
    """Find the grid that each method needs for an error of `target`, time it there, and rank.

    The grid grows until the target is met, and is then narrowed to within 10%. It starts at 3
    points with interpolation and at 200 without, because on a very coarse grid the policy is to
    stand still, which has a deceptively small Euler error.

    Parameters
    ----------
    model : function
        ``model(n)`` returns the model on `n` grid points.
    methods : mapping
        From names to the options of `solve`.
    error : function of a solution, optional
        By default its largest Euler error.
    time_limit : float
        A method gives up once a solve takes more seconds than this.
    max_n : int
        It also gives up if it needs more points than this.

    Returns
    -------
    list
        Of entries with ``name``, ``n``, ``error``, ``seconds`` (compilation excluded) and whether
        the target was ``reached``. The fastest comes first, and those that gave up come last.

    Examples
    --------
    >>> entries = vfi.race(vfi.models.ramsey, 1e-3, {"spline": {"interpolation": "cubic"}})
    >>> entries[0].reached, entries[0].n
    (True, 3)
    """
    target = validate.number("target", target, above=0)
    time_limit = validate.number("time_limit", time_limit, above=0)
    max_n = validate.integer("max_n", max_n, 3)
    measure = error or (lambda solution: float(np.nanmax(euler_errors(solution))))

    def timed(n: int, options: Mapping[str, Any]) -> tuple[Solution, float]:
        instance, begin = model(n), time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", validate.SolverWarning)
            return solve(instance, **{"progress": False, **options}), time.perf_counter() - begin

    def attempt(name: str, n: int) -> Entry:
        solution, seconds = timed(n, methods[name])
        if seconds > time_limit and n < 100:  # it was compiling
            solution, seconds = timed(n, methods[name])
        size = float(measure(solution)) if solution.converged else math.inf
        return Entry(name, n, size, seconds, size <= target)

    entries = []
    for name in methods:
        smooth = methods[name].get("interpolation") or methods[name].get("method") == "egm"
        first = min(3 if smooth else 200, max_n)
        failed, entry = first - 1, attempt(name, first)
        while not entry.reached and entry.seconds <= time_limit and entry.n < max_n:
            failed, entry = entry.n, attempt(name, min(2 * entry.n, max_n))
        while entry.reached and entry.n > max(failed + 1, 1.1 * failed):
            middle = attempt(name, (failed + entry.n) // 2)
            failed, entry = (failed, middle) if middle.reached else (middle.n, entry)
        repeats = 2 if entry.seconds < 0.1 else int(entry.n == first)  # the first may have compiled
        times = [timed(entry.n, methods[name])[1] for _ in range(repeats)]
        entries.append(entry._replace(seconds=min([entry.seconds, *times])))
    return sorted(entries, key=lambda entry: (not entry.reached, entry.seconds))

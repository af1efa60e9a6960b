"""The iteration: sweep, test, update. Every method, search and representation runs this loop.

With d = Tv - v and b = beta / (1 - beta), the fixed point lies between Tv + b min(d) and
Tv + b max(d) (the bounds of MacQueen and Porteus). The default rule stops on their width and
returns their midpoint.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .._validate import EPS, Array
from .bellman import Operator, Sweep, magnitude

HOWARD_STEPS = 35
REFUTED = "a search that does not rely on monotonicity found a better choice than one that does"
DIVERGES = (
    "the approximation diverges or swings between its nodes, as a smooth curve can where the value "
    "has a kink or a steep end. Use more points there, spline='shape' or interpolation='linear'"
)
Record = tuple[float, float, int, int]  # change, span, choices that moved, evaluations


class Outcome(NamedTuple):
    value: Array
    sweep: Sweep  # the last one
    start: Array  # the value that the last sweep was applied to
    history: list[Record]
    bound: float
    failure: str | None  # why it did not converge


class Residual:
    """Tv - v, and what follows from it.

    States with no feasible choice borrow the data of one that has. No live state leads to
    them, so this changes nothing that matters and keeps -inf out of all arithmetic.
    """

    def __init__(self, op: Operator, v: Array, sweep: Sweep) -> None:
        xp, self.dead, self.settled = op.xp, None, True
        lowest = float(sweep.value.min())
        if lowest == -math.inf:
            self.dead = dead = sweep.value == -math.inf
            self.settled = bool((dead == (v == -math.inf)).all())
            live = divmod(int(dead.argmin()), dead.shape[1])

            def borrow(x: Any) -> Any:
                wide = dead.reshape(dead.shape + (1,) * (x.ndim - 2))
                return xp.where(wide, xp.zeros_like(x[live]) if dead.all() else x[live], x)

            v, sweep = borrow(v), Sweep._make(x if x is None else borrow(x) for x in sweep)
            lowest = float(sweep.value.min())
        self.sweep, self.change = sweep, sweep.value - v
        low, high = float(self.change.min()), float(self.change.max())
        self.settled = self.settled and high < math.inf
        self.largest, self.span = max(-low, high), high - low
        beta = op.model.beta
        self.ahead = beta / (1 - beta)
        self.shift = self.ahead * (low + high) / 2
        # One sweep adds m + 1 terms of at most this size, each with a rounding error.
        size = max(-lowest, float(sweep.value.max())) + max(self.largest, abs(self.shift))
        self.noise = (len(v) + 6) * EPS * size
        self.allowance = self.noise / (1 - beta)
        self.bound = self.ahead * self.span / 2 + self.allowance

    def is_rounding(self, xp: Any) -> bool:
        """Whether the residual is as small as the numbers in each state allow."""
        if self.largest > 4 * self.noise:
            return False
        scale = magnitude(self.sweep.value, self.sweep.reward, xp)
        return bool((xp.abs(self.change) <= 6 * EPS * scale).all())

    def restore(self, value: Array, xp: Any) -> Array:
        return value if self.dead is None else xp.where(self.dead, -math.inf, value)


def iterate(
    op: Operator, v: Array, report: Callable[[float], None], draft: bool, warm: bool
) -> Outcome:
    """Iterate from the finite guess `v` until the stopping rule of `op.options` is met.

    A `draft` is only a start for a finer grid, so the automatic method leaves it unpolished.
    A `warm` guess is close enough for choices to move little.
    """
    xp, o = op.xp, op.options
    method, search = o.method, op.safe if op.fast == "near" else op.fast
    history: list[Record] = []
    shortcut: Array | None = None  # what the fast search made of the value being verified
    policy, least, stalled, still, evaluated = None, math.inf, 0, 0, False
    limit = o.iteration_limit(op.model.beta) + (0 if o.max_iter else v.shape[1])
    failure: str | None = f"it reached max_iter={limit}. Raise max_iter, or use method='auto'"

    for _ in range(limit):
        before, start = op.evaluations, v
        used = search
        sweep = op.sweep(v, search)
        r = Residual(op, v, sweep)
        if shortcut is not None and (shortcut - 64 * r.noise > sweep.value).any():
            failure = REFUTED
            break
        shortcut = None
        moved = v.size if policy is None else int(xp.count_nonzero(r.sweep.policy != policy))
        sizes = (r.largest, r.span) if r.settled else (math.inf, math.inf)
        history.append((*sizes, moved, op.evaluations - before))
        report(sizes[0])
        policy, still = r.sweep.policy, 0 if moved else still + 1
        if not r.settled:  # no Howard steps while states are still turning out to be hopeless
            v, least = sweep.value, math.inf
            search = op.safe if op.fast == "near" else search
            continue
        stalled, least = (0, r.span) if r.span < least else (stalled + 1, least)
        if not op.discrete and (not r.span <= 1e8 * (least + r.allowance) or stalled > 500):
            failure = DIVERGES
            break

        if o.stop == "sup":
            done = r.largest < o.tol
        else:
            close = r.bound <= max(o.tol, 2 * r.allowance)
            if method in ("auto", "policy"):  # go on until no policy can be better
                stuck = stalled >= 10 and r.span <= 8 * r.noise if op.discrete else stalled >= 3
                done = r.is_rounding(xp) or (close and (stuck or (evaluated and not moved)))
            else:
                done = close and (not (moved and op.discrete) or r.span <= r.noise)
            done = done or (stalled >= 100 and r.span <= r.allowance)  # rounding forbids more
        done = done or (draft and method == "auto" and op.discrete and moved < 0.05 * v.size)
        done = done or (o.patience is not None and still >= o.patience)

        # A shortcut may iterate, but under the default rule only a search that is valid for
        # any value decides convergence, or takes over when the shortcut goes round in circles.
        if search != op.safe and not draft and (o.stop == "span" or search == "local"):
            if done or stalled >= 30:
                shortcut = sweep.value if op.discrete else None
                search, done, least, evaluated = op.safe, False, math.inf, False
                continue
        elif op.fast == "near" and (warm or moved < v.size / 2):
            search = "near"
        if done:
            failure = None
            break

        if method == "auto" and not op.discrete and stalled >= 6:
            method = "modified"  # full steps overshoot, so take short ones
        if method == "value":
            v = r.sweep.value
        elif method == "modified":
            steps = HOWARD_STEPS if o.howard_steps is None else o.howard_steps
            v = op.follow(r.sweep)(r.sweep.value, steps)
        else:
            # While many choices still move, a rough value of the policy serves as well.
            rough = method == "auto" and moved > 0 and len(history) < 200 and stalled < 4
            slack = r.span * (0.3 if search == "near" else 0.01 if op.discrete else 0.001)
            v = op.evaluate_policy(r.sweep, slack if rough else 0.0, direct=method == "policy")
            evaluated = not rough
        v = r.restore(v, xp)

    centred = o.stop == "span" and r.settled and math.isfinite(r.shift)
    value = r.restore(r.sweep.value + r.shift, xp) if centred else sweep.value
    if used != op.safe and op.discrete and not draft:  # the bound must not rest on a shortcut
        r = Residual(op, start, op.sweep(start, op.safe))
    bound = r.bound if r.settled else math.inf
    if r.settled and (used != op.safe or not centred):  # add the distance to the midpoint
        middle = r.restore(r.sweep.value + r.shift, xp)
        same = middle == value
        bound += float(xp.abs(xp.where(same, 0.0, middle) - xp.where(same, 0.0, value)).max())
    return Outcome(value, sweep, start, history, bound, failure)

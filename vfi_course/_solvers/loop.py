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
        highest = float(sweep.value.max())
        size = max(-lowest, highest) + max(self.largest, abs(self.shift))
        self.smallest = max(lowest, -highest, 0.0)  # no value is nearer to zero
        self.noise = (len(v) + 6) * EPS * size
        self.allowance = self.noise / (1 - beta)
        self.bound = self.ahead * self.span / 2 + self.allowance

    def is_rounding(self, xp: Any) -> bool:
        """Whether the residual is as small as the numbers in each state allow."""
        if self.largest > 4 * self.noise:
            return False
        if self.largest <= 12 * EPS * self.smallest:  # the test below is sure to pass
            return True
        scale = magnitude(self.sweep.value, self.sweep.reward, xp)
        return bool((xp.abs(self.change) <= 6 * EPS * scale).all())

    def distance_to(self, value: Array, xp: Any) -> float:
        """How far `value` is from the midpoint of the bounds."""
        middle = self.restore(self.sweep.value + self.shift, xp)
        same = middle == value
        return float(xp.abs(xp.where(same, 0.0, middle) - xp.where(same, 0.0, value)).max())

    def restore(self, value: Array, xp: Any) -> Array:
        return value if self.dead is None else xp.where(self.dead, -math.inf, value)


class Iteration:
    """Iterates from a finite guess until the stopping rule of `op.options` is met.

    A `draft` is only a start for a finer grid, so the automatic method leaves it unpolished.
    A `warm` guess is close enough for choices to move little.
    """

    def __init__(self, op: Operator, draft: bool, warm: bool) -> None:
        self.op, self.draft, self.warm = op, draft, warm
        self.method = op.options.method
        self.history: list[Record] = []
        self.moved = 0  # choices that the last sweep changed
        self.still = 0  # sweeps since any choice changed
        self.least, self.stalled = math.inf, 0  # the smallest span, and the sweeps since
        self.evaluated = False  # whether the value is that of the last policy, to rounding

    def run(self, v: Array, report: Callable[[float], None]) -> Outcome:
        op, o = self.op, self.op.options
        first = op.safe if op.fast == "near" else op.fast  # "near" needs a policy to be near to
        search, policy, shortcut = first, None, None
        limit = o.iteration_limit(op.model.beta) + (0 if o.max_iter else v.shape[1])
        failure: str | None = f"it reached max_iter={limit}. Raise max_iter, or use method='auto'"
        for _ in range(limit):
            before, start, used = op.evaluations, v, search
            sweep = op.sweep(v, search)
            r = Residual(op, v, sweep)
            self._record(r, policy, op.evaluations - before)
            report(self.history[-1][0])
            if shortcut is not None and (shortcut - 64 * r.noise > sweep.value).any():
                failure = REFUTED
                break
            policy, shortcut = r.sweep.policy, None
            if not r.settled:  # no Howard steps while states are still turning out to be hopeless
                v, self.least = sweep.value, math.inf
                search = first if op.fast == "near" else search
                continue
            if not op.discrete and not (
                r.span <= 1e8 * (self.least + r.allowance) and self.stalled <= 500
            ):
                failure = DIVERGES
                break

            # The textbook rule measures the whole step, Howard's part of it included.
            ahead = self._update(r, search) if o.stop == "sup" else None
            done = self._is_done(r, ahead)

            # A shortcut may iterate, but under the default rule only a search that is valid for
            # any value decides convergence, or takes over when the shortcut goes round in circles.
            if search != op.safe and not self.draft and (o.stop == "span" or search == "local"):
                if done or self.stalled >= 30:
                    shortcut = sweep.value if op.discrete else None
                    search, self.least, self.evaluated = op.safe, math.inf, False
                    continue
            elif op.fast == "near" and (self.warm or self.moved < v.size / 2):
                search = "near"
            if done and ahead is None:
                failure = None
                break
            v = r.restore(self._update(r, search) if ahead is None else ahead, op.xp)
            if done:
                failure = None
                break

        centred = o.stop == "span" and r.settled and math.isfinite(r.shift)
        value = r.restore(r.sweep.value + r.shift, op.xp) if centred else v
        unproven = used != op.safe and op.discrete and not self.draft
        if unproven:  # the bound must not rest on a shortcut
            r = Residual(op, start, op.sweep(start, op.safe))
        bound = r.bound if r.settled else math.inf
        if r.settled and (unproven or not centred):
            bound += r.distance_to(value, op.xp)
        return Outcome(value, sweep, start, self.history, bound, failure)

    def _record(self, r: Residual, policy: Array | None, evaluations: int) -> None:
        new = r.sweep.policy
        self.moved = new.size if policy is None else int(self.op.xp.count_nonzero(new != policy))
        self.still = 0 if self.moved else self.still + 1
        sizes = (r.largest, r.span) if r.settled else (math.inf, math.inf)
        self.history.append((*sizes, self.moved, evaluations))
        if r.settled:
            self.stalled = 0 if r.span < self.least else self.stalled + 1
            self.least = min(self.least, r.span)

    def _is_done(self, r: Residual, ahead: Array | None) -> bool:
        op, o = self.op, self.op.options
        if o.patience is not None and self.still >= o.patience:
            return True
        if self.draft and self.method == "auto" and op.discrete and self.moved < r.change.size / 5:
            return True
        if ahead is not None:
            return float(op.xp.abs(ahead - r.sweep.value + r.change).max()) < o.tol
        if self.stalled >= 100 and r.span <= r.allowance:  # rounding forbids more
            return True
        close = r.bound <= max(o.tol, 2 * r.allowance)
        if self.method in ("value", "modified"):
            return close and (not (self.moved and op.discrete) or r.span <= r.noise)
        # Go on until no policy can be better.
        stuck = self.stalled >= 10 and r.span <= 8 * r.noise if op.discrete else self.stalled >= 3
        return r.is_rounding(op.xp) or (close and (stuck or (self.evaluated and not self.moved)))

    def _update(self, r: Residual, search: str) -> Array:
        op, steps = self.op, self.op.options.howard_steps
        if self.method == "auto" and not op.discrete and self.stalled >= 6:
            self.method = "modified"  # full steps overshoot, so take short ones
        if self.method == "value":
            return r.sweep.value
        if self.method == "modified":
            return op.follow(r.sweep)(r.sweep.value, HOWARD_STEPS if steps is None else steps)
        # While choices still move, a rough value of the policy serves as well; the cheaper the
        # next sweep, the rougher.
        hurry = self.method == "auto" and len(self.history) < 200 and self.stalled < 4
        self.evaluated = not (hurry and self.moved)
        share = 0.3 if search == "near" else 0.01 if op.discrete else 0.001
        slack = 0.0 if self.evaluated else share * r.span
        return op.evaluate_policy(r.sweep, slack, direct=self.method == "policy")

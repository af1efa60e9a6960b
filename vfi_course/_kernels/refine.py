"""The maximisation between grid points, in the two cells beside the best grid point."""

import math
from typing import Any

from .._validate import EPS, Array
from .crra import power
from .curves import LINEAR, piece
from .jit import claim, helper, kernel, pointer
from .problem import Problem
from .search import locate, rewards

GOLDEN = (3 - math.sqrt(5)) / 2


@kernel
def first_order(
    q: Problem, kind: int, knots: Array, y: Array, d: Array, low: Array, high: Array, start: Array,
    value: Array, reward: Array, policy: Array, cell: Array, scratch: Array, control: Array,
) -> int:  # fmt: skip
    """Solve  price u'(c) = future'(x)  for a `Savings` model, by Newton's method in a bracket."""
    m, n = value.shape
    terms = d.shape[1]
    eta, price, weight, last = q.params[0], q.params[1], q.params[2], len(q.choices) - 2
    count = 0
    while True:
        s = claim(control)
        if s >= m or control[1]:
            break
        values, slopes = pointer(y, s * y.shape[1]), pointer(d, s * terms)
        for i in range(n):
            cash, floor, top = q.states[s, i, 0], low[s, i], high[s, i]
            x = min(max(knots[start[s, i]], floor), top)
            j = min(start[s, i], last)
            while j > 0 and knots[j] > x:
                j -= 1
            while j < last and knots[j + 1] <= x:
                j += 1
            # The objective rises at `a` and falls at `b`, once each has been tried.
            a, b, tried_a, tried_b = max(knots[j], floor), min(knots[j + 1], top), False, False
            for _ in range(200):
                c = cash - price * x
                _, rise, bend = piece(kind, knots, values, slopes, terms, j, x)
                cost = weight * price * power(c, eta) if c > 0 else math.inf
                count += 1
                if rise > cost:
                    if x >= b:  # still rising at the end of the cell: a limit, or move on
                        if x >= top or j == last or tried_b:
                            break
                        j, b = j + 1, min(knots[j + 2], top)
                        a, tried_a = x, True
                        continue
                    a, tried_a = x, True
                else:
                    if x <= a:
                        if x <= floor or j == 0 or tried_a:
                            break
                        j, a = j - 1, max(knots[j - 1], floor)
                        b, tried_b = x, True
                        continue
                    b, tried_b = x, True
                step = (rise - cost) / (eta * price * cost / c - bend)
                if abs(step) <= 2 * EPS * (abs(x) + abs(c)) or b - a <= EPS * abs(x):
                    break
                if a < x + step < b:
                    x += step
                elif tried_a and tried_b:
                    x = (a + b) / 2
                else:
                    x = b if tried_a else a
            scratch[2] = x
            u = rewards(locate(q, s, i, scratch), pointer(scratch, 2), 1)[0]
            value[s, i] = u + piece(kind, knots, values, slopes, terms, j, x)[0]
            reward[s, i], policy[s, i], cell[s, i] = u, x, j
    return count


@helper
def _objective(state: Any, curve: Any, near: int, x: float, scratch: Array) -> Any:
    """The objective at `x`, the reward, and the cell that holds `x`, sought from `near`."""
    kind, knots, y, d, terms = curve
    j = near
    while j > 0 and knots[j] > x:
        j -= 1
    while j < len(knots) - 2 and knots[j + 1] <= x:
        j += 1
    scratch[len(scratch) - 1] = x
    u = rewards(state, pointer(scratch, len(scratch) - 1), 1)[0]
    u = u if u == u else math.inf
    return u + piece(kind, knots, y, d, terms, j, x)[0], u, j


@kernel
def golden_section(
    q: Problem, kind: int, knots: Array, y: Array, d: Array, low: Array, high: Array, start: Array,
    value: Array, reward: Array, policy: Array, cell: Array, polish: bool,
    scratch: Array, control: Array,
) -> int:  # fmt: skip
    """Maximise any reward by golden section; with `polish`, end with a Newton step.

    Comparing values cannot place a smooth maximum more closely than the square root of the
    machine precision. The Newton step, on a five-point derivative, can.
    """
    m, n = value.shape
    last = len(q.choices) - 1
    count = 0
    while True:
        task = claim(control)
        if task >= m * n or control[1]:
            break
        s, i = task // n, task % n
        state, k = locate(q, s, i, scratch), start[s, i]
        curve = (kind, knots, pointer(y, s * y.shape[1]), pointer(d, s * d.shape[1]), d.shape[1])
        floor, top, near = low[s, i], high[s, i], min(k, last - 1)
        a, b = max(knots[max(k - 1, 0)], floor), min(knots[min(k + 1, last)], top)
        if not floor <= knots[k] <= top:  # no grid point lies between the limits
            a, b = floor, top
        x, best, width = a, -math.inf, b - a
        for trial in (min(max(knots[k], a), b), a, b, (a + b) / 2):
            total = _objective(state, curve, near, trial, scratch)[0]
            if total > best:
                x, best = trial, total
        count += 5
        # At an end, a point just inside tells whether the end is the maximum.
        probe = x <= a or x >= b
        while b - a > 1e-13 * (width + abs(x)) and best < math.inf:
            share = 1e-6 if probe else GOLDEN
            trial = x + share * (b - x) if b - x > x - a else x - share * (x - a)
            total = _objective(state, curve, near, trial, scratch)[0]
            count += 1
            if total > best:
                a, b = (x, b) if trial > x else (a, x)
                x, best = trial, total
            elif probe:
                break
            else:
                a, b = (a, trial) if trial > x else (trial, b)
            probe = False
        _, u, j = _objective(state, curve, near, x, scratch)
        h = min(1e-3 * (knots[last] - knots[0]), 0.02 * width, (x - floor) / 2, (top - x) / 2)
        if polish and h > 0 and len(q.decisions) == 1:
            rise = bend = 0.0
            for offset, first, second in ((-2, 1, -1), (-1, -8, 16), (1, 8, 16), (2, -1, -1)):
                change = _objective(state, curve, near, x + offset * h, scratch)[1] - u
                rise, bend = rise + first * change / (12 * h), bend + second * change / (12 * h * h)
            _, slope, curvature = piece(kind, knots, curve[2], curve[3], curve[4], j, x)
            trial = x - (rise + slope) / (bend + curvature)
            count += 5
            if abs(trial - x) < h and (kind != LINEAR or knots[j] < trial < knots[j + 1]):
                total, u_trial, j_trial = _objective(state, curve, near, trial, scratch)
                if total >= best - 8 * EPS * (abs(best) + abs(u)):  # so not across a kink
                    x, best, u, j = trial, total, u_trial, j_trial
        value[s, i], reward[s, i], policy[s, i], cell[s, i] = best, u, x, j
    return count * len(q.decisions)

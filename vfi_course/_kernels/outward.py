"""One pass that values each state from the states nearer the centre, which it leads to."""

import math

import numpy as np

from .._validate import Array
from .jit import claim, kernel, pointer
from .problem import Problem
from .search import locate, rewards


@kernel
def outward(
    q: Problem, discounted: Array, first: int, last: int, future: Array,
    value: Array, reward: Array, policy: Array, scratch: Array, control: Array,
) -> int:  # fmt: skip
    """Extend the last four arrays from the solved points, `first` to `last`, to all others.

    Each search starts from the inner neighbour's choice and walks outward until the objective
    falls. A state that finds nothing feasible that way takes its neighbour's value.
    """
    m, n = value.shape
    x, w, P = pointer(q.choices, 0), pointer(future, 0), pointer(discounted, 0)
    g, u, v = pointer(policy, 0), pointer(reward, 0), pointer(value, 0)
    evaluations = 0
    while True:
        up = claim(control)
        if up >= 2:
            return evaluations
        step, edge, end = (1, last, n) if up else (-1, first, -1)
        for i in range(edge + step, end, step):
            if control[1]:
                break
            for s in range(m):
                state, ahead, at = locate(q, s, i, scratch), pointer(w, s * n), s * n + i
                j, ahead[i] = g[at - step] + step, -math.inf  # so the walk stops short of i
                pair = rewards(state, pointer(x, j - up), np.intp(2))
                held, trial = pair[1 - up], pair[up]
                evaluations += 2
                while trial + ahead[j] > held + ahead[j - step]:
                    j += step
                    held, trial = trial, rewards(state, pointer(x, j), np.intp(1))[0]
                    evaluations += 1
                best = held + ahead[j - step]
                g[at], u[at], v[at] = j - step, held, best if abs(best) < math.inf else v[at - step]
            for s in range(m):
                total = 0.0
                for t in range(m):
                    total += P[s * m + t] * v[t * n + i]
                w[s * n + i] = total

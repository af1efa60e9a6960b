"""One pass that values each state from the states nearer the centre, which it leads to."""

import math

import numpy as np

from .._validate import Array
from .jit import claim, kernel, pointer
from .problem import Problem
from .search import locate, rewards


@kernel
def outward(
    q: Problem, discounted: Array, first: int, last: int, value: Array, future: Array,
    policy: Array, scratch: Array, control: Array,
) -> int:  # fmt: skip
    """Improve `value` and `future` outside the solved points `first` to `last`.

    Each search starts from the inner neighbour's choice and walks outward until the objective
    falls. ``policy[s, side]`` starts as the choice at that side's edge.
    """
    m, n = value.shape
    x, evaluations = pointer(q.choices, 0), 0
    while True:
        side = claim(control)
        if side >= 2:
            break
        step, end = (1, n) if side else (-1, -1)
        chosen = pointer(scratch, 2 * n)  # the other thread must not share this cache line
        for s in range(m):
            chosen[s] = policy[s, side]
        for i in range((last if side else first) + step, end, step):
            if control[1]:
                break
            for s in range(m):
                state, j, best = locate(q, s, i, scratch), int(chosen[s]), -math.inf
                while first <= j < i if side else i < j <= last:
                    # Two choices to a call, since the walk always needs at least two.
                    low = min(max(min(j, j + step), 0), n - 2)
                    u = rewards(state, pointer(x, low), np.intp(2))
                    evaluations += 2
                    near, far = j - low, min(max(j + step - low, 0), 1)
                    here, beyond = u[near] + future[s, j], u[far] + future[s, low + far]
                    if not here > best:
                        break
                    best, chosen[s] = here, j
                    if not beyond > best or low + far == i:
                        break
                    best, chosen[s] = beyond, low + far
                    j += 2 * step
                value[s, i] = best if -math.inf < best < math.inf else value[s, i - step]
            for s in range(m):
                total = 0.0
                for t in range(m):
                    total += discounted[s, t] * value[t, i]
                future[s, i] = total
    return evaluations

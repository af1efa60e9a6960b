"""The maximisation when next period's state follows a law of motion."""

import math

from .._validate import Array
from .jit import Pointer, call_row, claim, helper, kernel, pointer
from .problem import Problem
from .search import argmax, locate, rewards


@helper
def interpolate(axes: Array, sizes: Array, value: Pointer, a: Pointer, work: Pointer) -> float:
    """Multilinear interpolation at `a`, held inside the grid. `axes` is the grids end to end."""
    start, corner = 0, 0
    for k in range(len(sizes)):
        low, high = start, start + sizes[k] - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if axes[middle] <= a[k] else (low, middle)
        if a[k] != a[k]:
            return math.nan
        share = (a[k] - axes[low]) / (axes[high] - axes[low]) if high > low else 0.0
        work[k] = min(max(share, 0.0), 1.0)
        corner, start = corner * sizes[k] + low - start, start + sizes[k]
    total = 0.0
    for bits in range(1 << len(sizes)):
        weight, offset = 1.0, 0
        for k in range(len(sizes)):
            up = (bits >> k) & 1
            weight, offset = weight * (work[k] if up else 1 - work[k]), offset * sizes[k] + up
        if weight > 0:  # 0 * -inf would be NaN
            total += weight * value[corner + offset]
    return total


@kernel
def search(
    q: Problem, law: int, axes: Array, sizes: Array, discounted: Array, future: Array,
    value: Array, reward: Array, policy: Array, targets: Array, scratch: Array, control: Array,
) -> int:  # fmt: skip
    """Choose the best decision in each state. ``targets[s, i, t]`` is where it leads if z' is t."""
    m, n, count, width = value.shape[0], value.shape[1], len(q.choices), len(sizes)
    expected, ahead = pointer(scratch, count), pointer(scratch, 2 * count)
    x, work = pointer(q.choices, 0), pointer(ahead, count * width)
    done = 0
    while True:
        task = claim(control)
        if task >= m * n or control[1]:
            break
        s, i = task // n, task % n
        state = locate(q, s, i, scratch)
        u = rewards(state, x, count)
        for j in range(count):
            expected[j] = 0.0
        for t in range(m):
            if discounted[s, t] > 0:
                z_next = pointer(q.shocks, t * q.shocks.shape[1])
                call_row(law, state[1], state[2], state[3], z_next, x, count, ahead)
                for j in range(count):
                    if u[j] > -math.inf:
                        a = pointer(ahead, j * width)
                        v = interpolate(axes, sizes, pointer(future, t * n), a, work)
                        expected[j] += discounted[s, t] * v
        j = argmax(u, expected, count)
        value[s, i], reward[s, i], policy[s, i] = u[j] + expected[j], u[j], j
        for t in range(m):
            z_next = pointer(q.shocks, t * q.shocks.shape[1])
            chosen = pointer(x, j * q.choices.shape[1])
            out = pointer(targets, (task * m + t) * width)
            call_row(law, state[1], state[2], state[3], z_next, chosen, 1, out)
        done += count
    return done

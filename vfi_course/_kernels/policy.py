"""The value of a policy.

Grid points that the policy leaves for good need no iteration: one pass gives their value.
"""

from .._validate import Array
from .curves import spline_slopes
from .jit import Pointer, fma, helper, kernel, pointer


@kernel
def peel(policy: Array, arrivals: Array, order: Array) -> int:
    """List in `order` the points that nothing leads to, then those only they lead to, and so on.

    Returns how many there are. `arrivals` starts at zero and stays positive at the other points,
    which the policy never leaves.
    """
    m, n = policy.shape
    for i in range(n):
        for s in range(m):
            arrivals[policy[s, i]] += 1
    count = 0
    for i in range(n):
        if arrivals[i] == 0:
            order[count] = i
            count += 1
    done = 0
    while done < count:
        for s in range(m):
            j = policy[s, order[done]]
            arrivals[j] -= 1
            if arrivals[j] == 0:
                order[count] = j
                count += 1
        done += 1
    return count


@kernel
def substitute(order: Array, policy: Array, reward: Array, discounted: Array, value: Array) -> int:
    """Fill in `value` at the peeled points, last first. `discounted` is beta P."""
    m = len(policy)
    for k in range(len(order) - 1, -1, -1):
        i = order[k]
        for s in range(m):
            j, future = policy[s, i], 0.0
            for t in range(m):
                future += discounted[s, t] * value[t, j]
            value[s, i] = reward[s, i] + future
    return 0


@helper
def expect(P: Array, source: Pointer, out: Array) -> None:
    """``out = P @ source``, for few shocks."""
    m, n = out.shape
    for s in range(m):
        row = pointer(out, s * n)
        for i in range(n):
            row[i] = 0.0
        for t in range(0, m, 3):  # three rows to a pass, since memory is what limits it
            t1, t2 = min(t + 1, m - 1), min(t + 2, m - 1)
            p0, p1, p2 = P[s, t], P[s, t1] * (t1 > t), P[s, t2] * (t2 > t1)
            v0, v1, v2 = pointer(source, t * n), pointer(source, t1 * n), pointer(source, t2 * n)
            if p0 + p1 + p2 > 0:
                for i in range(n):
                    row[i] = fma(p2, v2[i], fma(p1, v1[i], fma(p0, v0[i], row[i])))


@kernel
def gather(policy: Array, reward: Array, future: Array, out: Array) -> int:
    """``out[s, i] = reward[s, i] + future[s, policy[s, i]]``, in either precision."""
    m, n = policy.shape
    for s in range(m):
        g, now = pointer(policy, s * n), pointer(reward, s * n)
        ahead, new = pointer(future, s * n), pointer(out, s * n)
        for i in range(n):
            new[i] = now[i] + ahead[g[i]]
    return 0


@kernel
def howard_between(
    steps: int, cell: Array, weights: Array, factors: Array, reward: Array, discounted: Array,
    value: Array, future: Array, slopes: Array, out: Array,
) -> int:  # fmt: skip
    """Howard steps between grid points, on a cubic spline or, without `factors`, a line.

    ``weights[s, i]`` apply to the rise over the choice's cell and to the slopes at its ends.
    """
    m, n = cell.shape
    source = pointer(value, 0)
    for _ in range(steps):
        expect(discounted, source, future)
        source = pointer(out, 0)
        if len(factors):
            spline_slopes(factors, future, slopes)
        for s in range(m):
            y, d = pointer(future, s * n), pointer(slopes, s * n)
            for i in range(n):
                j, w = cell[s, i], pointer(weights, 3 * (s * n + i))
                rise = w[0] * (y[j + 1] - y[j]) + w[1] * d[j] + w[2] * d[j + 1]
                out[s, i] = reward[s, i] + (y[j] + rise)
    return 0

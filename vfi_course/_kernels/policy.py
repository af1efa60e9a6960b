"""The value of a policy on the grid.

Points that the policy leaves for good need no iteration: one pass gives their value.
"""

from .._validate import Array
from .jit import fma, kernel, pointer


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


@kernel
def howard(
    steps: int,
    policy: Array,
    reward: Array,
    discounted: Array,
    value: Array,
    future: Array,
    out: Array,
) -> int:
    """Apply the policy's operator to `value` `steps` times, at least once."""
    m, n = policy.shape
    source = pointer(value, 0)
    for _ in range(steps):
        for s in range(m):
            ahead = pointer(future, s * n)
            for i in range(n):
                ahead[i] = 0.0
            for t in range(0, m, 3):  # three rows to a pass, since memory is what limits it
                t1, t2 = min(t + 1, m - 1), min(t + 2, m - 1)
                p0, p1, p2 = (
                    discounted[s, t],
                    discounted[s, t1] * (t1 > t),
                    discounted[s, t2] * (t2 > t1),
                )
                v0, v1, v2 = (
                    pointer(source, t * n),
                    pointer(source, t1 * n),
                    pointer(source, t2 * n),
                )
                if p0 + p1 + p2 > 0:
                    for i in range(n):
                        ahead[i] = fma(p2, v2[i], fma(p1, v1[i], fma(p0, v0[i], ahead[i])))
        source = pointer(out, 0)
        for s in range(m):
            ahead, now, new = pointer(future, s * n), pointer(reward, s * n), pointer(out, s * n)
            for i in range(n):
                new[i] = now[i] + ahead[policy[s, i]]
    return 0

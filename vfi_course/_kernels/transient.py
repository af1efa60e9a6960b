"""Grid points that a policy leaves for good need no iteration: one pass gives their value."""

from .._validate import Array
from .jit import kernel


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

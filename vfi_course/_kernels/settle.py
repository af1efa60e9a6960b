"""A whole Bellman sweep of a monotone problem, from a policy that is nearly right.

Let g be increasing, and let each state i prefer g(i) to every choice from g(i - 1) to g(i + 1),
the first state looking down to the grid's start and the last up to its end. Then g is optimal,
whatever the value function. For take a choice j with g(k) < j <= g(k + 1) and k >= i. State k
prefers g(k) to j, and by monotonicity so does the lower state i. In the same way i prefers
g(k - 1) to g(k), and so on down to g(i). Choices below g(i) mirror this.

So the proof costs about two evaluations for each choice, where divide and conquer needs log2(n).
"""

import math

import numpy as np

from .._validate import Array
from .jit import claim, kernel, pointer
from .problem import Problem
from .search import first_best, locate, rewards

BUDGET = 8  # evaluations a state, beyond which divide and conquer is as cheap


@kernel
def settle(
    q: Problem, future: Array, value: Array, reward: Array, policy: Array,
    scratch: Array, control: Array,
) -> int:  # fmt: skip
    """Improve `policy` and its `reward` until the condition above holds, and fill in `value`.

    Where the policy is too far off, or a state has nothing feasible, ``value[s, 0]`` is NaN.
    """
    m, n = policy.shape
    evaluations = 0
    while True:
        s = claim(control)
        if s >= m or control[1]:
            return evaluations * len(q.decisions)
        g, v = pointer(policy, s * n), pointer(value, s * n)
        u, w = pointer(reward, s * n), pointer(future, s * n)
        i, allowed = np.intp(0), evaluations + BUDGET * n
        while i < n:
            j, step = g[i], 1
            low, high = g[i - 1] if i else 0, g[i + 1] if i < n - 1 else n - 1
            v[i] = u[i] + w[j]
            start, count = low + (low == j), high - low + 1 - (low == j) - (high == j)
            if count > 0:
                row = rewards(locate(q, s, i, scratch), pointer(q.choices, start), count)
                k = first_best(row, pointer(w, start), np.intp(0), count)
                total, evaluations = row[k] + w[start + k], evaluations + count
                if not total <= v[i] or (total == v[i] and start + k < j):
                    g[i], u[i], v[i] = start + k, row[k], total
                    step = -1 if start + k > j and i else 1  # the state below has more to try
            if (low > j) | (j > high) | (evaluations > allowed) | (not abs(v[i]) < math.inf):
                v[0] = math.nan
                break
            i += step

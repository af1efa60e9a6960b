"""A search that looks only near each state's last choice, at rewards that it has kept.

Late in a solve few choices move, and not far. This search then needs almost no evaluations.
It proves nothing: a search that is valid for any value has the last word.
"""

import math

import numpy as np

from .._validate import Array
from .jit import claim, greater, kernel, lesser, pointer
from .problem import Problem
from .search import first_best, locate, rewards

WIDTH = 4  # choices in a band


@kernel
def search_band(
    q: Problem, future: Array, band: Array, first: Array,
    value: Array, reward: Array, policy: Array, scratch: Array, control: Array,
) -> int:  # fmt: skip
    """Improve `policy`. ``band[s, i]`` holds the rewards of the choices from ``first[s, i]`` on.

    A band moves if it misses the last choice, or if its best choice is on its edge.
    """
    m, n = policy.shape
    top, size = len(q.choices) - WIDTH, q.choices.shape[1]
    zero, width, evaluations = np.intp(0), np.intp(WIDTH), 0
    while True:
        s = claim(control)
        if s >= m or control[1]:
            return evaluations * len(q.decisions)
        g, lows = pointer(policy, s * n), pointer(first, s * n)
        v, u, w = pointer(value, s * n), pointer(reward, s * n), pointer(future, s * n)
        for i in range(n):
            kept, j, low = pointer(band, (s * n + i) * WIDTH), g[i], lows[i]
            stale, best = (j < low) | (j >= low + WIDTH), -math.inf
            while True:
                if stale:
                    low = lesser(greater(j - WIDTH // 2, 0), top)
                    row = rewards(locate(q, s, i, scratch), pointer(q.choices, low * size), width)
                    for k in range(WIDTH):
                        kept[k] = row[k]
                    evaluations += WIDTH
                j = low + first_best(kept, pointer(w, low), zero, width)
                total = kept[j - low] + w[j]
                on_edge = (j == low) & (low > 0) | (j == low + WIDTH - 1) & (low < top)
                stale, best = on_edge & (best < total) & (total < math.inf), total
                if not stale:
                    break
            v[i], u[i], g[i], lows[i] = best, kept[j - low], j, low

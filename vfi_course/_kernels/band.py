"""A search that looks only near each state's last choice, at rewards that it has kept.

Late in a solve few choices move, and not far. This search then needs almost no evaluations.
It proves nothing: a search that is valid for any value has the last word.
"""

import math

from .._validate import Array
from .jit import claim, kernel, pointer
from .problem import Problem
from .search import argmax, locate, rewards

BLOCK = 1024  # states in one task


@kernel
def search_band(
    q: Problem, future: Array, band: Array, first: Array,
    value: Array, reward: Array, policy: Array, scratch: Array, control: Array,
) -> int:  # fmt: skip
    """Improve `policy`. ``band[s, i]`` holds the rewards of the choices from ``first[s, i]`` on.

    A band moves when it is new (`first` is negative) or its best choice is on its edge.
    """
    m, n, width = band.shape
    choices, evaluations = len(q.choices), 0
    blocks = (n + BLOCK - 1) // BLOCK
    while True:
        task = claim(control)
        if task >= m * blocks or control[1]:
            break
        s, start = task % m, task // m * BLOCK
        for i in range(start, min(start + BLOCK, n)):
            kept, j, low = pointer(band, (s * n + i) * width), int(policy[s, i]), int(first[s, i])
            stale, best = not low <= j < low + width or low < 0, -math.inf
            while True:
                if stale:
                    low = min(max(j - width // 2, 0), choices - width)
                    x = pointer(q.choices, low * q.choices.shape[1])
                    row = rewards(locate(q, s, i, scratch), x, width)
                    for k in range(width):
                        kept[k] = row[k]
                    evaluations += width
                j = low + argmax(kept, pointer(future, s * choices + low), width)
                total = kept[j - low] + future[s, j]
                stale = best < total < math.inf and (
                    0 < j == low or j == low + width - 1 < choices - 1
                )
                best = total
                if not stale:
                    break
            value[s, i], reward[s, i], policy[s, i], first[s, i] = best, kept[j - low], j, low
    return evaluations * len(q.decisions)

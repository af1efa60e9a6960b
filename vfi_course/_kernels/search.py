"""The maximisation on a grid:  max over j of  reward(j, i, s) + future[s, j].

Every search is `search` with a plan (the order of the states, see `plans`) and a way to scan
the choices between two bounds. Among equally good choices the first wins. A reward of NaN or
+inf wins outright, so that the caller sees it.
"""

import math
from typing import Any

import numpy as np

from .._validate import Array
from .jit import Pointer, call_row, claim, greater, helper, kernel, lesser, pointer, to_bits
from .plans import BISECT, CLIMB
from .problem import Problem

CHUNK = 128


@helper
def locate(q: Problem, s: int, i: int, scratch: Array) -> Any:
    """Everything `rewards` needs for the state (s, i). `scratch` holds two rows of choices."""
    m, n, k = q.states.shape
    choices = len(q.choices)
    return (
        q.row,
        pointer(q.params, 0),
        pointer(q.states, ((s if m > 1 else 0) * n + i) * k),
        pointer(q.shocks, s * q.shocks.shape[1]),
        pointer(q.decisions, 0),
        q.decisions.shape,
        pointer(scratch, 0),
        pointer(scratch, choices),
    )


@helper
def rewards(state: Any, x: Pointer, count: int) -> Pointer:
    """The rewards of `count` choices starting at `x`, each with its best decision."""
    row, p, a, z, d, (decisions, width), out, spare = state
    call_row(row, p, a, z, d, x, count, out)
    for k in range(1, decisions):
        call_row(row, p, a, z, pointer(d, k * width), x, count, spare)
        for j in range(count):
            out[j] = spare[j] if (spare[j] > out[j]) | (spare[j] != spare[j]) else out[j]
    return out


@helper
def first_best(u: Pointer, w: Pointer, start: int, end: int) -> int:
    """The first j in ``range(start, end)`` that maximises u[j] + w[j]."""
    best, highest = start, -math.inf
    for j in range(start, end):
        total = u[j] + w[j]
        total = total if total == total else math.inf
        best = j if total > highest else best
        highest = total if total > highest else highest
    return best


@helper
def argmax(u: Pointer, w: Pointer, count: int) -> int:
    """`first_best` from 0 to `count`, for rows that may be long."""
    start, end = 0, count
    if count > 24:
        # Find the best chunk first. Doubles are compared as integers in the same order,
        # because the compiler vectorises a maximum only over integers.
        record = -(2**63)
        for first in range(0, count, CHUNK):
            top = -(2**63)
            for j in range(first, lesser(first + CHUNK, count)):
                total = u[j] + w[j]
                bits = to_bits(total if total == total else math.inf)
                top = greater(top, bits ^ ((bits >> 63) & (2**63 - 1)))
            if top > record:
                record, start, end = top, first, lesser(first + CHUNK, count)
    return first_best(u, w, np.intp(start), end)


@helper
def climb(state: Any, x: Pointer, w: Pointer, low: int, high: int) -> tuple[int, float, int]:
    """Walk up from `low` to the first decline. Return the choice, its reward and the steps."""
    best, reward, highest = low, -math.inf, -math.inf
    for j in range(low, high + 1):
        u = rewards(state, pointer(x, j), np.intp(1))[0]
        if not u < math.inf:
            return j, u, j - low + 1
        if u + w[j] > highest:
            best, reward, highest = j, u, u + w[j]
        elif highest > -math.inf:
            return best, reward, j - low + 1
    return best, reward, high - low + 1


@helper
def bisect(state: Any, x: Pointer, w: Pointer, low: int, high: int) -> tuple[int, int, int]:
    """Halve the bounds until three choices are left. Return them and the evaluations."""
    count = 0
    while high - low > 2:
        j = (low + high) // 2
        u = rewards(state, pointer(x, j), np.intp(2))
        count += 2
        if u[1] + w[j + 1] > u[0] + w[j]:
            low = j
        else:
            high = j + 1
    return low, high, count


@kernel
def search(
    q: Problem, future: Array, visits: Array, blocks: Array,
    scan: int | None, window: tuple[int, int] | None,
    value: Array, reward: Array, policy: Array, ceiling: Array, scratch: Array, control: Array,
) -> int:  # fmt: skip
    """Fill `value`, `reward` and `policy` at the visited states; return the evaluations.

    With `scan` None all choices between the bounds are tried, and no other scan is compiled.
    With a `window` the search is local: it looks that far under and over the choice that bounds
    it. For a state with no feasible choice, `policy` and `ceiling` pass on the bounds that the
    state was given; elsewhere both hold its choice.
    """
    m, last, x = len(future), len(q.choices) - 1, pointer(q.choices, 0)
    evaluations = 0
    while True:
        task = claim(control)
        if task >= m * (len(blocks) - 1):
            break
        s, block = task % m, task // m
        w = pointer(future, s * (last + 1))
        for visit in range(blocks[block], blocks[block + 1]):
            if control[1]:
                return evaluations
            entry = pointer(visits, 3 * visit)
            i, left, right = np.intp(entry[0]), entry[1], entry[2]
            state = locate(q, s, i, scratch)
            floor = 0 if left < 0 else policy[s, left]
            top = last if right < 0 else greater(ceiling[s, right], floor)
            low, high, how = floor, top, 0 if scan is None else scan
            if window is not None and left >= 0:
                low, high = greater(floor - window[0], 0), lesser(floor + window[1], last)
            while True:
                if scan is not None and how == CLIMB:
                    j, u, count = climb(state, x, w, low, high)
                else:
                    count = 0
                    if scan is not None and how == BISECT:
                        low, high, count = bisect(state, x, w, low, high)
                    if q.table.size:
                        row = pointer(q.table, (s * q.table.shape[1] + i) * (last + 1) + low)
                    else:
                        row = rewards(state, pointer(x, low * q.choices.shape[1]), high - low + 1)
                        count += high - low + 1
                    j = low + argmax(row, pointer(w, low), high - low + 1)
                    u = row[j - low]
                evaluations += count
                # A shortcut that found nothing feasible, or a local search that ended on the
                # edge of its window, gives way to a look at every choice.
                if scan is None and window is None:
                    break
                shortcut = how == BISECT or window is not None
                on_edge = window is not None and (0 < j == low or j == high < last)
                if not (on_edge or (shortcut and u + w[j] == -math.inf and high - low < last)):
                    break
                low, high, how = 0, last, 0
            dead = u + w[j] == -math.inf
            value[s, i], reward[s, i] = u + w[j], u
            policy[s, i], ceiling[s, i] = (floor, top) if dead else (j, j)
    return evaluations * len(q.decisions)


@kernel
def tabulate(q: Problem, states: Array, table: Array, scratch: Array, control: Array) -> int:
    """Fill row k of `table` with the rewards of every choice in state number ``states[k]``."""
    n, count = q.states.shape[1], len(q.choices)
    done = 0
    while True:
        k = claim(control)
        if k >= len(states) or control[1]:
            break
        row = rewards(
            locate(q, states[k] // n, states[k] % n, scratch), pointer(q.choices, 0), count
        )
        out = pointer(table, k * count)
        for j in range(count):
            out[j] = row[j]
        done += count * len(q.decisions)
    return done


@kernel
def decide(q: Problem, chosen: Array, decision: Array, scratch: Array, control: Array) -> int:
    """Find the best decision in each state, given the next state in ``chosen[s, i]``."""
    m, n, width = chosen.shape
    done = 0
    while True:
        k = claim(control)
        if k >= m * n or control[1]:
            break
        row, p, a, z, d, (decisions, size), out, _ = locate(q, k // n, k % n, scratch)
        highest = -math.inf
        for option in range(decisions):
            call_row(row, p, a, z, pointer(d, option * size), pointer(chosen, k * width), 1, out)
            if out[0] > highest:
                highest, decision[k // n, k % n] = out[0], option
        done += decisions
    return done

"""The grid search as a CUDA kernel: a block for each state, its threads sharing the choices."""

import functools
import math
from collections import namedtuple
from typing import Any

from numba import cuda, float64, int32

from .._model import Model
from .._savings import Savings
from .freeze import freeze
from .problem import reward_call
from .rewards import Call, compiled, unpack

_REWARD = """
def reward(p, a, z, fixed, x):
    {limits}
    params, state, shock, other = {params}, {a}, {z}, {fixed}
    return function({arguments})
"""


def _savings_reward(p: Any, a: Any, z: Any, fixed: Any, x: Any) -> float:
    c = a[0] - p[1] * x[0]
    if c < 0 or (c == 0 and p[0] >= 1) or x[0] < (p[4] if p[4] == p[4] else a[1]):
        return -math.inf
    return p[2] * (math.log(c) if p[0] == 1 else c ** (1 - p[0]) / (1 - p[0])) + p[3]


def _user_reward(function: Any, call: Call, names: tuple[str, ...], fields: tuple[str, ...]) -> Any:
    source = _REWARD.format(
        limits="if x[0] < a[1] or x[0] > a[2]: return -inf" if call.limited else "",
        params=f"Params({', '.join(fields)})",
        a=unpack("a", call.a),
        z=unpack("z", call.z),
        fixed=unpack("fixed", call.fixed),
        arguments=call.arguments.replace("x", unpack("x", call.x)),
    )
    scope: dict[str, Any] = {
        "function": freeze(function, cuda.jit(device=True), {}),
        "Params": namedtuple("Params", names),
        "inf": math.inf,
        "__name__": __name__,
    }
    exec(source, scope)
    return scope["reward"]


def search_kernel(model: Model, threads: int) -> Any:
    if isinstance(model, Savings):
        return _kernel(_savings_reward, threads)
    reward = compiled("reward", model.reward, reward_call(model), model.params, _user_reward)
    return _kernel(reward, threads)


@functools.cache
def _kernel(function: Any, threads: int) -> Any:
    reward_of = cuda.jit(device=True)(function)

    def search(
        params: Any, states: Any, shocks: Any, decisions: Any, choices: Any, table: Any,
        filled: bool, future: Any, visits: Any,
        value: Any, reward: Any, policy: Any, ceiling: Any, tried: Any,
    ) -> None:  # fmt: skip
        totals = cuda.shared.array(threads, float64)
        rewards = cuda.shared.array(threads, float64)
        winners = cuda.shared.array(threads, int32)
        me, visit, s = cuda.threadIdx.x, cuda.blockIdx.x, cuda.blockIdx.y
        i, left, right = visits[visit, 0], visits[visit, 1], visits[visit, 2]
        low = 0 if left < 0 else policy[s, left]
        high = choices.shape[0] - 1 if right < 0 else max(ceiling[s, right], low)
        a = states[s if states.shape[0] > 1 else 0, i]

        # Each thread takes every `threads`-th choice.
        totals[me], rewards[me], winners[me] = -math.inf, -math.inf, low
        for j in range(low + me, high + 1, threads):
            u = -math.inf
            if filled:
                u = table[s, i, j]
            else:
                for d in range(decisions.shape[0]):
                    trial = reward_of(params, a, shocks[s], decisions[d], choices[j])
                    u = max(u, trial if trial == trial else math.inf)
                if table.size > 1:
                    table[s, i, j] = u
            total = u + future[s, j] if u < math.inf else math.inf
            if total > totals[me]:
                totals[me], rewards[me], winners[me] = total, u, j

        # A knock-out tournament finds the best of them; the lower choice wins a tie.
        half = threads // 2
        while half > 0:
            cuda.syncthreads()
            if me < half:
                rival = me + half
                tie = totals[rival] == totals[me] and winners[rival] < winners[me]
                if totals[rival] > totals[me] or tie:
                    totals[me], rewards[me], winners[me] = (
                        totals[rival],
                        rewards[rival],
                        winners[rival],
                    )
            half //= 2
        if me == 0:
            value[s, i], reward[s, i], tried[s, i] = totals[0], rewards[0], high - low + 1
            policy[s, i] = winners[0]
            ceiling[s, i] = winners[0] if totals[0] > -math.inf else high

    return cuda.jit(search)

"""The grid operator on a GPU. Values stay on the device as CuPy arrays; only scalars come back."""

import functools
import importlib.util
import math
from typing import Any

from .._kernels import plans
from .._model import Model, as_tuple
from .._validate import Array
from .bellman import Step, Sweep, repeated
from .options import Options
from .searching import SearchOperator

LARGE = 1e9  # evaluations in one sweep from which "auto" prefers a GPU
THREADS = 128  # in a block, which searches one state; a power of two


@functools.cache
def array_module() -> Any:
    """CuPy, if it and a device that Numba can use are present; otherwise None."""
    if importlib.util.find_spec("cupy") is None:
        return None
    try:
        import cupy
        from numba import cuda

        return cupy if cupy.cuda.runtime.getDeviceCount() and cuda.is_available() else None
    except Exception:  # a missing driver surfaces as one of several libraries' errors
        return None


def wanted(model: Model, options: Options) -> bool:
    if options.backend == "gpu" and array_module() is None:
        raise ValueError(
            "backend='gpu' needs an NVIDIA GPU with its driver, and the packages CuPy and "
            "numba-cuda: pip install cupy-cuda12x 'numba-cuda[cu12]'. In Colab choose Runtime > "
            "Change runtime type > GPU. Or use backend='cpu'."
        )
    if options.backend != "auto":
        return options.backend == "gpu"
    m, n = model._mn
    choices = math.log2(n) if model.monotone else n
    work = m * n * choices * math.prod(map(len, as_tuple(model.decisions)))
    suited = options.search == "auto" and options.suits_gpu(model)
    return work >= LARGE and suited and array_module() is not None


class GpuOperator(SearchOperator):
    def __init__(self, model: Model, options: Options) -> None:
        from .._kernels.cuda import search_kernel

        self.xp = xp = array_module()
        super().__init__(model, options)  # the CPU's reward serves spot checks and messages
        self.kernel = search_kernel(model, THREADS)
        q, n = self.problem, model._mn[1]
        arrays = (q.params, q.states, q.shocks, q.decisions, q.choices)
        self.arrays = [xp.asarray(x) if x.size else xp.zeros((1,) * x.ndim) for x in arrays]
        self.table, self.filled = xp.zeros((1, 1, 1)), False
        # One state after another would leave the device idle, so "monotone" divides and conquers.
        self.fast = self.safe = "brute" if self.safe == "brute" else "divide"
        levels = plans.levels(n) if self.safe == "divide" else [plans.plan("free", n)[0].visits]
        self.levels = [xp.asarray(level) for level in levels]

    def prepare(self) -> None:
        """Have the first exhaustive sweep keep its rewards, so that decisions are tried once."""
        m, n = self.model._mn
        fits = 8 * m * n * n <= self.options.memory and n > 1
        if self.options.search == "auto" and self.safe == "brute" and fits:
            self.table = self.xp.empty((m, n, n))

    def sweep(self, value: Array, search: str) -> Sweep:
        xp, future = self.xp, self.expect(value)
        new, reward = xp.empty(value.shape), xp.empty(value.shape)
        policy, ceiling, tried = (xp.zeros(value.shape, dtype="int32") for _ in range(3))
        for visits in self.levels:
            inputs = (*self.arrays, self.table, self.filled, future, visits)
            launch = self.kernel[(len(visits), len(value)), THREADS]
            launch(*inputs, new, reward, policy, ceiling, tried)
        if not self.filled:
            self.evaluations += int(tried.sum()) * len(self.problem.decisions)
        self.filled = self.table.size > 1
        self.require_numbers(new, policy)
        return Sweep(new, reward, policy)

    def follow(self, sweep: Sweep) -> Step:
        m, n = sweep.policy.shape
        chosen = sweep.policy + n * self.xp.arange(m)[:, None]
        return repeated(lambda v: sweep.reward + (self.discounted @ v).take(chosen))

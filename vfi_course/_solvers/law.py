"""The Bellman operator when next period's state follows a law of motion (Kirkby's Case 2)."""

import math
from typing import Any

import numpy as np

from .._kernels import law, threads
from .._kernels.problem import bad_reward, law_address, lay_out, reward_address
from .._lottery import lottery, transitions
from .._model import Model, as_tuple
from .._validate import Array
from .bellman import Operator, Step, Sweep, repeated
from .options import Options


class LawOperator(Operator):
    """A state between grid points is a lottery over its neighbours, so T is still a contraction."""

    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model, options)
        self.problem, self.law = lay_out(model, reward_address(model)), law_address(model)

    def sweep(self, value: Array, search: str) -> Sweep:
        q, (m, n), sizes = self.problem, value.shape, np.array(self.model._sizes)
        new, reward, policy = np.empty((m, n)), np.empty((m, n)), np.empty((m, n), np.int32)
        targets = np.empty((m, n, m, len(sizes)))
        axes = np.concatenate(as_tuple(self.model.grid))
        arguments = (q, self.law, axes, sizes, self.discounted, value, new, reward, policy, targets)
        scratch = (len(q.choices) + 1) * (len(sizes) + 2)
        self.evaluations += threads.run(
            law.search, arguments, scratch, 4 * m * m * n * len(q.choices)
        )
        if not new.max() < math.inf:
            s, i = np.argwhere(~(new < math.inf))[0]
            a, d = q.states[0, i], q.choices[policy[s, i]]
            if not reward[s, i] < math.inf:
                raise bad_reward(self.model, s, a, d)
            raise ValueError(
                f"law returned NaN or failed at the state {self.model._describe(s, a)} with the "
                f"feasible decision d = {', '.join(f'{x:.6g}' for x in d)}."
            )
        return Sweep(new, reward, policy, np.nan_to_num(targets, copy=False))

    def matrix(self, sweep: Sweep) -> Any:
        ahead = np.moveaxis(sweep.detail, -1, 0)
        return transitions(self.discounted, *lottery(as_tuple(self.model.grid), ahead))

    def follow(self, sweep: Sweep) -> Step:
        matrix = self.matrix(sweep)
        return repeated(lambda v: sweep.reward + (matrix @ v.ravel()).reshape(v.shape))

    def choices(self, sweep: Sweep) -> dict[str, Array]:
        return {"decision": sweep.policy, "targets": sweep.detail}

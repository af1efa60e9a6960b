"""The Bellman operator when next period's state may lie between grid points.

Expectations come first, and one curve is fitted to them for each of today's shocks. The grid
search brackets the best choice, and `refine` finds it.
"""

import math
from typing import Any

import numpy as np

from .._kernels import curves, refine
from .._kernels import policy as kernels
from .._kernels.problem import bad_reward, lay_out
from .._lottery import lottery, transitions
from .._model import Model, as_tuple
from .._savings import Savings
from .._validate import Array
from .basis import Basis
from .bellman import MANY_SHOCKS, Step, Sweep, compiled, repeated
from .options import Options
from .searching import SearchOperator

DENSE = 150  # with no more states than this, a policy is evaluated by a dense linear solve


def choice_bounds(model: Model, a: Array, z: Any) -> tuple[Array, Array]:
    """The lowest and highest next state that both the limits and the grid allow."""
    (axis,), (low, high) = as_tuple(model.grid), model._limits_at(a, z)
    return np.maximum(low, axis[0]), np.minimum(high, axis[-1])


def no_choice(model: Model, s: int, a: float) -> ValueError:
    debt = isinstance(model, Savings) and bool(a < 0)
    return ValueError(
        f"The state {model._describe(s, a)} has no feasible choice within the grid, and a value "
        "of -inf cannot be interpolated. Move the grid's ends to where a choice is always "
        "feasible, declare narrow limits with limits=, or use interpolation=None."
        + " This debt is beyond the natural debt limit, or must be repaid too fast."
        * debt
    )


class InterpolatedOperator(SearchOperator):
    discrete = False

    def __init__(self, model: Model, options: Options, states: Array | None = None) -> None:
        super().__init__(model, options)
        self.basis = basis = Basis(as_tuple(model.grid)[0], options)
        self.states = basis.nodes if states is None else states
        if self.states is not basis.knots:
            problem = lay_out(model, self.problem.row, self.states)
            self.problem = problem._replace(choices=basis.knots[:, None].copy())
        self.low, self.high = choice_bounds(model, self.states, model._z())
        self._require_choice(self.low > self.high)

    def _require_choice(self, hopeless: Array) -> None:
        if hopeless.any():
            s, i = np.argwhere(hopeless)[0]
            raise no_choice(self.model, s, self.state(i))

    def state(self, i: int) -> Any:
        return self.states[i]

    def sweep(self, value: Array, search: str) -> Sweep:
        curve = self.basis.fit(self.discounted @ value)
        new, reward, start, _ = self.maximise(curve[0], search)
        policy, cell = np.empty(new.shape), np.empty(new.shape, np.intp)
        automatic, work = self.options.optimizer == "auto", 100 * new.size
        inputs = (self.basis.kind, self.basis.knots, *curve, self.low, self.high, start)
        arguments = (*inputs, new, reward, policy, cell)
        if automatic and isinstance(self.model, Savings):
            self.run(refine.first_order, *arguments, work=work // 4)
        else:
            work *= len(self.problem.decisions)
            self.run(refine.golden_section, *arguments, automatic, work=work)
        if not reward.max() < math.inf:
            s, i = np.argwhere(~(reward < math.inf))[0]
            raise bad_reward(self.model, s, self.state(i), policy[s, i])
        self._require_choice(reward == -math.inf)
        return Sweep(new, reward, policy, cell)

    def follow(self, sweep: Sweep) -> Step:
        basis, x, cell = self.basis, sweep.policy, sweep.detail
        if len(x) > MANY_SHOCKS or (basis.kind != curves.LINEAR and basis.factors is None):
            return repeated(
                lambda v: sweep.reward + basis.evaluate(basis.fit(self.discounted @ v), x, cell)
            )
        width = np.diff(basis.knots)[cell]
        t, weights = (x - basis.knots[cell]) / width, np.zeros((*x.shape, 3))
        weights[..., 0], factors = t, np.empty((0, 4))
        if basis.factors is not None:  # Hermite's form of the cubic
            bump, factors = width * t * (1 - t), basis.factors
            weights = np.stack([t * t * (3 - 2 * t), bump * (1 - t), -bump * t], axis=-1)
        fixed = (cell, weights, factors, sweep.reward, self.discounted)
        work = np.zeros((2, *x.shape))
        return compiled(lambda times, v, out: kernels.howard_between(times, *fixed, v, *work, out))

    def matrix(self, sweep: Sweep) -> Any:
        if self.basis.kind != curves.LINEAR:
            return None
        return transitions(
            self.discounted, *lottery((self.basis.knots,), [sweep.policy[..., None]])
        )

    def evaluate_policy(self, sweep: Sweep, slack: float, direct: bool) -> Array:
        m, n = sweep.value.shape
        if m * n > DENSE or self.basis.kind == curves.SHAPE:
            return super().evaluate_policy(sweep, slack, direct)
        weights = self.basis.interpolate(np.eye(n), sweep.policy.ravel()).T.reshape(m, n, 1, n)
        system = np.eye(m * n) - (self.discounted[:, None, :, None] * weights).reshape(m * n, -1)
        residual = self.follow(sweep)(sweep.value, 1) - sweep.value
        return sweep.value + np.linalg.solve(system, residual.ravel()).reshape(m, n)

    def swings(self, value: Array) -> bool:
        """Whether the curve through `value` fits at its nodes and means nothing between them."""
        nodes = self.basis.nodes
        middle = (nodes[1:] + nodes[:-1]) / 2
        curve = self.basis.interpolate(value, middle)
        low, high = np.minimum(value[:, 1:], value[:, :-1]), np.maximum(value[:, 1:], value[:, :-1])
        spread = np.ptp(np.sort(value)[:, len(nodes) // 4 : len(nodes) - len(nodes) // 4], axis=1)
        slack = 0.25 * spread[:, None] + 1e-9 * abs(curve)
        suspect = (curve > high + slack) | (curve < low - slack)
        if not suspect.any():
            return False
        truth = InterpolatedOperator(self.model, self.options, middle).sweep(value, self.safe).value
        return bool((suspect & (abs(truth - curve) > slack)).any())

    def choices(self, sweep: Sweep) -> dict[str, Array]:
        return {"policy": sweep.policy, **self.decide(sweep.policy[..., None].copy())}

"""The same problems in other libraries, each written as its users would."""

from collections.abc import Callable
from typing import Any

import numpy as np


def discrete_dp(model: Any, method: str, **options: Any) -> np.ndarray:
    """Build and solve the growth model with eta = 2, in sparse state-action form."""
    from quantecon.markov import DiscreteDP
    from scipy import sparse

    k, (z, P), p = model.grid, model.shock, model.params
    n, m = len(k), len(z)
    c = (z * k[:, None] ** p.alpha + (1 - p.delta) * k[:, None]).reshape(-1, 1) - k
    states, actions = np.nonzero(c > 0)
    columns = (actions[:, None].astype(np.int32) * m + np.arange(m, dtype=np.int32)).ravel()
    starts = np.arange(len(states) + 1, dtype=np.int32) * m
    Q = sparse.csr_matrix((P[states % m].ravel(), columns, starts), shape=(len(states), n * m))
    dp = DiscreteDP(1 - 1 / c[states, actions], Q, model.beta, states, actions)
    return dp.solve(method, **options).sigma.reshape(n, m)


def jax_savings(model: Any, R: float, steps: int, tol: float) -> Callable[[], np.ndarray]:
    """Optimistic policy iteration with eta = 2, in 64 bits, compiled whole."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    beta = model.beta

    @jax.jit
    def solve(a: Any, z: Any, P: Any) -> Any:
        cash = R * a + z[:, None]

        def greedy(v: Any) -> Any:
            c = cash[:, :, None] - a
            return jnp.argmax(jnp.where(c > 0, -1 / c, -jnp.inf) + beta * (P @ v)[:, None], axis=2)

        def update(state: Any) -> Any:
            v, g = state[0], greedy(state[0])
            u = -1 / (cash - a[g])
            new = jax.lax.fori_loop(
                0, steps, lambda _, w: u + beta * jnp.take_along_axis(P @ w, g, axis=1), v
            )
            return new, jnp.abs(new - v).max()

        start = (jnp.zeros(cash.shape), jnp.inf)
        return greedy(jax.lax.while_loop(lambda state: state[1] > tol, update, start)[0]).T

    return lambda: np.asarray(solve(model.grid, *model.shock))


def sequence_jacobian_rate(model: Any, bracket: tuple[float, float], xtol: float) -> float:
    """Aiyagari's interest rate from sequence-jacobian's household block and Brent's method."""
    from scipy.optimize import brentq
    from sequence_jacobian.hetblocks.hh_sim import hh

    grid, (z, P) = np.array(model.grid), model.shock

    def excess(r: float) -> float:
        capital = (0.36 / (r + 0.08)) ** (1 / 0.64)
        inputs = {"a_grid": grid, "y": 0.64 * capital**0.36 * z, "Pi": np.array(P), "r": r}
        return hh.steady_state({**inputs, "beta": model.beta, "eis": 1 / model.eta})["A"] - capital

    return brentq(excess, *bracket, xtol=xtol)

"""The algorithm of Aruoba and Fernández-Villaverde, in single-threaded Numba.

Each search starts at the previous state's choice and stops at the first decline. Output is
computed once, and expectations once per sweep.
"""

import numba
import numpy as np


@numba.njit(cache=True)
def solve(
    grid: np.ndarray, z: np.ndarray, P: np.ndarray, alpha: float, beta: float, tol: float
) -> tuple[np.ndarray, np.ndarray, int]:
    m, n = len(z), len(grid)
    output = z.reshape(m, 1) * grid**alpha
    value, new, policy = np.zeros((m, n)), np.zeros((m, n)), np.zeros((m, n), np.int64)
    change, sweeps = np.inf, 0
    while change > tol:
        expected = P @ value
        change = 0.0
        for s in range(m):
            start = 0
            for i in range(n):
                best = -np.inf
                for j in range(start, n):
                    trial = (1 - beta) * np.log(output[s, i] - grid[j]) + beta * expected[s, j]
                    if trial <= best:
                        break
                    best, start = trial, j
                new[s, i], policy[s, i] = best, start
                change = max(change, abs(best - value[s, i]))
        value, new = new, value
        sweeps += 1
    return value.T, policy.T, sweeps


@numba.njit(cache=True)
def evaluate_once(output: np.ndarray, grid: np.ndarray, beta: float) -> float:
    """The floor for any solver: one evaluation of the reward in every state."""
    total = 0.0
    for i in range(len(grid)):
        for s in range(output.shape[1]):
            total += (1 - beta) * np.log(output[i, s] - grid[i])
    return total

"""The figure that `Solution.plot` draws."""

from typing import Any

import numpy as np

from ._model import as_tuple, like
from ._solvers.solution import Solution


def plot_solution(solution: Solution, age: int | None) -> Any:
    """Value and net change of the first state; any other state is held at its middle point."""
    import matplotlib.pyplot as plt

    model = solution.model
    first, *others = as_tuple(model.grid)
    a = np.linspace(first[0], first[-1], 400) if solution._options.interpolation else first
    at = like(model.grid, [a, *(x[len(x) // 2] for x in others)])
    age = 0 if model.horizon and age is None else age
    value = solution.value_at(at, age=age).reshape(len(a), -1)
    policy = as_tuple(solution.policy_at(at, age=age))[0].reshape(len(a), -1)
    with plt.style.context("vfi_course.book"):
        figure, (left, right) = plt.subplots(1, 2)
        for s in np.unique(np.linspace(0, value.shape[1] - 1, 5).round().astype(int)):
            label = ", ".join(f"{z:.3g}" for z in np.ravel(model._chain.values[s]))
            left.plot(a, value[:, s], label=f"z = {label}")
            right.plot(a, policy[:, s] - a)
        right.axhline(0, color="0.4", linewidth=0.8)
        left.set(xlabel="state $a$", ylabel="value $v$")
        right.set(xlabel="state $a$", ylabel="change in the state, $a' - a$")
        if model.shock is not None:
            left.legend()
    if "inline" in plt.get_backend():  # a notebook shows what is returned; do not show it twice
        plt.close(figure)
    return figure

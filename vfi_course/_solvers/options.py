"""The options of `solve`, and which of them make sense together."""

import math
from dataclasses import dataclass
from typing import Any

from .. import _validate as validate
from .._kernels.plans import ALL, BISECT, CLIMB
from .._model import Model
from .._savings import Savings

# name: (order of the states, scan of the choices)
SEARCHES = {
    "brute": ("free", ALL),
    "monotone": ("previous", ALL),
    "concave": ("free", CLIMB),
    "monotone-concave": ("previous", CLIMB),
    "binary": ("previous", BISECT),
    "local": ("previous", ALL),
    "divide": ("divide", ALL),
}
NEED_MONOTONE = ("monotone", "monotone-concave", "binary", "divide")
NEED_CONCAVE = ("concave", "monotone-concave", "binary")


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    search: str = "auto"
    interpolation: str | None = None
    tol: float = 1e-8
    backend: str = "auto"
    stop: str = "span"
    patience: int | None = None
    max_iter: int | None = None
    howard_steps: int | None = None
    window: Any = None
    coarse: bool | None = None
    spline: str | None = None
    optimizer: str = "auto"
    nodes: int | None = None
    terms: int | None = None
    memory: float = 2**29
    progress: bool | None = None

    def __post_init__(self) -> None:
        validate.option("method", self.method, ("auto", "value", "policy", "modified", "egm"))
        validate.option("search", self.search, ("auto", *SEARCHES))
        validate.option("interpolation", self.interpolation, (None, "linear", "cubic", "chebyshev"))
        validate.option("backend", self.backend, ("auto", "cpu", "gpu"))
        validate.option("stop", self.stop, ("span", "sup"))
        validate.option("spline", self.spline, (None, "not-a-knot", "secant", "shape"))
        validate.option("optimizer", self.optimizer, ("auto", "golden"))
        clean = vars(self)
        clean["tol"] = validate.number("tol", self.tol, above=0)
        if validate.number("memory", self.memory) < 0:
            raise ValueError("memory is a number of bytes and cannot be negative.")
        counts = {"patience": 1, "max_iter": 1, "howard_steps": 0, "nodes": 2, "terms": 2}
        for name, least in counts.items():
            if clean[name] is not None:
                clean[name] = validate.integer(name, clean[name], least)
        for name in ("coarse", "progress"):
            if clean[name] not in (None, True, False):
                raise ValueError(f"{name} must be True, False or None, not {clean[name]!r}.")
        if self.window is not None:
            sides = self.window if isinstance(self.window, tuple | list) else [self.window] * 2
            if len(sides) != 2:
                raise ValueError(
                    "window must be a number of grid points, or a pair (below, above)."
                )
            clean["window"] = tuple(validate.integer("window", side) for side in sides)
        if self.howard_steps is not None and self.method == "auto":
            clean["method"] = "modified"
        if self.method == "egm" and self.interpolation is None:
            clean["interpolation"] = "linear"
        self._refuse_idle_options()

    def _refuse_idle_options(self) -> None:
        chebyshev, egm = self.interpolation == "chebyshev", self.method == "egm"
        needs = {
            "howard_steps": ("method='modified'", self.method == "modified"),
            "window": ("search='local'", self.search == "local"),
            "spline": ("interpolation='cubic'", self.interpolation == "cubic"),
            "nodes": ("interpolation='chebyshev'", chebyshev),
            "terms": ("interpolation='chebyshev'", chebyshev),
            "optimizer": ("an interpolation, and not 'egm'", self.interpolation and not egm),
            "patience": ("choices on the grid (interpolation=None)", not self.interpolation),
            "search": ("a method that searches, which 'egm' does not", not egm),
            "stop": ("a method that iterates on the value, which 'egm' does not", not egm),
        }
        for name, (what, met) in needs.items():
            if not met and getattr(self, name) != getattr(Options, name):
                raise ValueError(f"{name}={getattr(self, name)!r} needs {what}.")

    def require_fit(self, model: Model) -> None:
        """Refuse options that make no sense for `model`."""
        ordered = len(model._sizes) == 1 and model.law is None
        if not ordered and (self.interpolation or self.search not in ("auto", "brute")):
            raise ValueError(
                "With several endogenous states or a law of motion the choices have no order, "
                "so search must be 'auto' or 'brute', and interpolation must be None."
            )
        if self.interpolation and model._sizes[0] < 2:
            raise ValueError("interpolation needs a grid of at least 2 points.")
        if self.terms is not None and self.terms > (self.nodes or model._sizes[0]):
            raise ValueError(f"terms={self.terms} needs at least as many nodes; raise nodes.")
        if self.method == "egm":
            if not isinstance(model, Savings):
                raise ValueError(
                    "method='egm' inverts the Euler equation, so it needs a Savings model."
                )
            if self.interpolation != "linear":
                raise ValueError("method='egm' interpolates linearly; leave interpolation out.")
            if not (model.monotone and model.concave):
                raise ValueError(
                    "method='egm' needs resources that are increasing and concave in a, or the "
                    "Euler equation may have several solutions. Use method='auto'."
                )
        if model.horizon and (
            self.method in ("policy", "modified") or self.coarse or self.patience
        ):
            raise ValueError(
                "A finite horizon is solved in one backward pass, so policy iteration, Howard "
                "steps, patience and a coarse start do not apply. Use method='auto' or 'egm'."
            )
        if self.backend == "gpu" and not self.suits_gpu(model):
            raise ValueError(
                "backend='gpu' covers choices on the grid with search 'auto', 'brute', "
                "'monotone' or 'divide', numbers as parameters, and no law of motion. "
                "Use backend='cpu'."
            )

    def suits_gpu(self, model: Model) -> bool:
        plain = self.interpolation is None and model.law is None
        numbers = all(isinstance(model.params[name], int | float) for name in model.params)
        return plain and numbers and self.search in ("auto", "brute", "monotone", "divide")

    def iteration_limit(self, beta: float) -> int:
        """By default, enough for plain value iteration to shrink an error by 1e-26."""
        return self.max_iter or 1000 + math.ceil(60 / (1 - beta))

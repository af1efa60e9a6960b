"""Call a user's scalar Python function: with named parameters, on arrays, and differentiated."""

import inspect
import keyword
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from . import _validate as validate
from ._validate import Array


class MissingParameter(ValueError, AttributeError):
    """A function read ``p.name``, and there is no such parameter."""

    @classmethod
    def among(cls, name: str, known: Any) -> "MissingParameter":
        listed = ", ".join(known) or "nothing"
        return cls(f"The model reads p.{name}, but params holds {listed}. Add {name!r} to params.")


class Params(Mapping[str, Any]):
    """A read-only mapping of numbers and arrays, also read as ``p.name``."""

    def __init__(self, values: Any) -> None:
        values = values._asdict() if hasattr(values, "_asdict") else values
        if not isinstance(values, Mapping):
            raise ValueError("params must be a mapping from names to numbers, such as a dict.")
        for name, value in values.items():
            if not str(name).isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
                raise ValueError(f"The parameter {name!r} cannot be read as p.{name}; rename it.")
            if isinstance(value, str):
                raise ValueError(f"params[{name!r}] must be a number or an array, not text.")
            data = validate.array(f"params[{name!r}]", value, finite=False)
            if np.isnan(data).any():
                raise ValueError(f"params[{name!r}] is NaN; give it a value.")
            whole = isinstance(value, int | np.integer)
            self.__dict__[name] = data if data.ndim else int(value) if whole else float(data)

    def __getattr__(self, name: str) -> Any:
        raise MissingParameter.among(name, self)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Parameters are read-only; use model.replace(name=value).")

    def __getitem__(self, name: str) -> Any:
        return self.__dict__[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)

    def __repr__(self) -> str:
        return repr(self.__dict__)


def plain(function: Any) -> Any:
    """The Python function behind an already jitted one."""
    return getattr(function, "py_func", function)


def require_arguments(name: str, function: Any, arguments: str) -> None:
    """Refuse a function that cannot be called as ``name(arguments)``."""
    if not callable(function):
        raise ValueError(f"{name} must be a function {name}({arguments}), not {function!r}.")
    signature = inspect.signature(plain(function))
    try:
        signature.bind(*arguments.split(","))
    except TypeError:
        raise ValueError(
            f"{name} must take the {arguments.count(',') + 1} arguments ({arguments}), "
            f"in that order, but takes {signature}."
        ) from None


def on_arrays(function: Callable[..., Any], *arguments: Any, outputs: int = 0) -> Array:
    """Evaluate a scalar function at arguments that broadcast together.

    An argument is an array, a tuple of arrays, or `Params`. A function of `outputs` results
    gives an array with a first axis of that length. Plain arithmetic runs on whole arrays;
    a function that branches or uses `math` is called point by point.
    """
    function = plain(function)

    def mapped(change: Callable[[Any], Any], x: Any) -> Any:
        if isinstance(x, tuple):
            return tuple(mapped(change, part) for part in x)
        return x if isinstance(x, Params) else change(x)

    leaves: list[Any] = []
    mapped(leaves.append, arguments)
    shape = np.broadcast_shapes(*map(np.shape, leaves))
    full = (outputs, *shape) if outputs else shape
    spread = mapped(lambda x: np.broadcast_to(x, shape).flat, arguments)

    def at(k: int) -> Any:
        return function(*mapped(lambda x: x[k], spread))

    size = int(np.prod(shape))
    with np.errstate(all="ignore"):
        if size == 0:
            return np.empty(full)
        sample = [0, size // 2, size - 1]
        expected = np.array([at(k) for k in sample], dtype=float)
        if expected.shape[1:] != full[: bool(outputs)]:
            raise ValueError(f"{function!r} must return {outputs or 1} number(s), not {at(0)!r}.")
        try:
            result = function(*mapped(np.array, arguments))  # copies, in case it writes to them
            parts = [np.broadcast_to(x, shape) for x in (result if outputs else [result])]
            result = np.array(parts, dtype=float).reshape(len(parts), size)
            if (abs(result[:, sample] - expected.T) <= 1e-13 * abs(expected.T))[
                result[:, sample] != expected.T
            ].all():
                return result.reshape(full)
        except (TypeError, ValueError, IndexError):
            pass
        return np.array([at(k) for k in range(size)], dtype=float).T.reshape(full)


def derivative(function: Callable[..., Any], a: Array, z: Any, p: Params) -> Array:
    """Differentiate ``function(a, z, p)`` with respect to `a`.

    A complex step is exact to rounding, and is used where a central difference confirms it.
    """
    step = np.where(a == 0, 1e-6, 1e-5 * abs(a) + 1e-9 * (abs(a) > 1e-8))
    here = on_arrays(function, a, z, p)
    up, down = (on_arrays(function, a + sign * step, z, p) for sign in (1, -1))
    slope = np.where(np.isfinite(down), (up - down) / 2, up - here) / step
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            exact = np.imag(plain(function)(a + 1e-30j, z, p)) * 1e30
    except (TypeError, ValueError, IndexError):
        return slope
    noise = 8 * validate.EPS * abs(here) / step
    return np.where(abs(exact - slope) <= 1e-6 * abs(slope) + noise, exact, slope)

"""Make a user's plain function, and the helpers that it calls, fit to compile.

Numba treats global variables as constants. So `fingerprint` records everything a function
reads, and a compiled version is reused only while that record stays the same.
"""

import dis
import functools
import math
import types
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from .._functions import plain

_LIBRARIES = ("math", "cmath", "numpy", "numba", "scipy", "builtins", "operator", "random")


def _is_ours(value: Any) -> bool:
    """Whether `value` is a plain function that Numba does not know already."""
    library = (getattr(value, "__module__", None) or "").split(".")[0]
    return isinstance(value, types.FunctionType) and library not in _LIBRARIES


@functools.lru_cache(maxsize=256)
def _names(code: types.CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals that `code` reads, and all its names: ``p.alpha`` reads no global ``alpha``."""
    read = tuple(x.argval for x in dis.get_instructions(code) if x.opname == "LOAD_GLOBAL")
    inner = [_names(x) for x in code.co_consts if isinstance(x, types.CodeType)]
    return sum((x[0] for x in inner), read), sum((x[1] for x in inner), code.co_names)


def _read(namespace: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: namespace[name] for name in names if name in namespace}


def fingerprint(value: Any, names: tuple[str, ...] = (), seen: tuple[int, ...] = ()) -> Hashable:
    """A key that changes when `value`, or anything it reads, changes."""
    value = plain(value)
    if id(value) in seen:
        return seen.index(id(value))
    inner = functools.partial(fingerprint, seen=(*seen, id(value)))
    if _is_ours(value):
        variables, names = _names(value.__code__)
        reads = [*_read(value.__globals__, variables).values(), value.__defaults__]
        reads += [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__code__, tuple(inner(x, names) for x in reads)
    if isinstance(value, types.ModuleType) and value.__name__.split(".")[0] not in _LIBRARIES:
        return value.__name__, tuple(inner(x, names) for x in _read(vars(value), names).values())
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), tuple(map(inner, value))
    return (type(value), value) if isinstance(value, Hashable) else id(value)


def freeze(function: Any, jit: Callable[[Any], Any], replacements: Mapping[Any, Any]) -> Any:
    """Apply `jit` to a copy of `function` that calls jitted copies of its helpers.

    Library functions that are keys of `replacements` give way to their values. The user's own
    functions and modules are left untouched.
    """
    done: dict[int, Any] = {}

    def convert(value: Any, names: tuple[str, ...], depth: int = 0) -> Any:
        if isinstance(value, types.ModuleType) and depth < 3:
            read = _read(vars(value), names)
            changed = {name: convert(x, names, depth + 1) for name, x in read.items()}
            if all(changed[name] is read[name] for name in read):
                return value
            module = types.ModuleType(f"{value.__name__}_{id(changed):x}")
            vars(module).update(changed)
            return module
        if isinstance(value, type(math.log) | np.ufunc):
            return replacements.get(value, value)
        source = plain(value)
        if not _is_ours(source):
            return value
        if id(source) not in done:
            variables, names = _names(source.__code__)
            cells = tuple(types.CellType() for _ in source.__closure__ or ())
            scope = dict(source.__globals__)
            copy = types.FunctionType(source.__code__, scope, None, source.__defaults__, cells)
            done[id(source)] = jit(copy)  # before its helpers, which may call it back
            scope.update({name: convert(x, names) for name, x in _read(scope, variables).items()})
            for cell, original in zip(cells, source.__closure__ or ()):
                cell.cell_contents = convert(original.cell_contents, names)
        return done[id(source)]

    return convert(function, ())

"""Check a student's function against independent answers."""

import copy
import json
import os
import sys
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

verdicts: dict[str, str] = {}  # the latest status of each exercise in this kernel


class NotYet(AssertionError):
    def _render_traceback_(self) -> list[str]:
        return [str(self)]


def _agrees(got: Any, wanted: Any, rtol: float, atol: float) -> bool:
    if isinstance(wanted, tuple):
        paired = (
            isinstance(got, tuple | list | np.ndarray)
            and np.iterable(got)
            and len(got) == len(wanted)
        )
        return paired and all(_agrees(x, y, rtol, atol) for x, y in zip(got, wanted))
    try:
        got = np.squeeze(np.asarray(got, dtype=float))
    except (TypeError, ValueError):
        return False
    wanted = np.squeeze(np.asarray(wanted, dtype=float))
    return got.shape == wanted.shape and bool(np.allclose(got, wanted, rtol=rtol, atol=atol))


def _form(x: Any) -> str:
    if isinstance(x, tuple):
        return f"{len(x)} results"
    if x is None:
        return "None"
    shape = np.squeeze(np.asarray(x, dtype=object)).shape
    return f"an array of shape {shape}" if shape else "one number"


def _judge(
    name: str, function: Any, case: Any, cases: int, hint: str, rtol: float, atol: float
) -> tuple[str, str]:
    if not callable(function):
        return "blank", f"There is no function called {name}. Run the cell that defines it."
    seed = int(os.environ.get("VFI_GRADING_SEED", 0))
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    for _ in range(cases):
        arguments, wanted, *slips = case(rng)
        try:
            got = function(*copy.deepcopy(arguments))
        except NotImplementedError as error:
            if type(error) is NotImplementedError:
                return "blank", "Not attempted yet."
            return "error", "The function asks for input(), which a check cannot give."
        except (Exception, SystemExit) as error:
            return "error", f"The function raised {type(error).__name__}: {str(error)[:300]}"
        if _agrees(got, wanted, rtol, atol):
            continue
        for advice, wrong in slips[0].items() if slips else ():
            if _agrees(got, wrong, rtol, atol):
                return "failed", advice
        if _form(got) != _form(wanted):
            return "failed", f"Expected {_form(wanted)}, but got {_form(got)}. {hint}"
        return "failed", f"The result is not right. {hint}"
    return "passed", "Correct."


def checks(
    name: str,
    *,
    hint: str,
    rtol: float = 1e-6,
    atol: float = 1e-9,
    cases: int = 5,
    points: float = 1,
) -> Callable[[Callable[[np.random.Generator], tuple[Any, ...]]], None]:
    """Decorate a maker of test cases, and at once try the function called `name` on them.

    In a notebook a wrong answer is shown as an error, which nbval counts as a failure, but the
    cells after it still run. Outside a notebook it raises ``AssertionError``.

    Parameters
    ----------
    name : str
        The student's function, which also names the exercise.
    hint : str
        Shown after a wrong answer.
    rtol : float
        Relative tolerance, as in ``np.allclose``.
    atol : float
        Absolute tolerance.
    cases : int
        How often to call the decorated function. It takes a random generator, whose seed is
        secret during grading, and returns ``(arguments, answer)``. A third item may map advice
        to the wrong answer that earns it.
    points : float
        What the exercise is worth, written as a plain number.

    Examples
    --------
    >>> def double(x):
    ...     return 2 * x
    >>> @checks("double", hint="Add the number to itself.")
    ... def case(rng):
    ...     x = rng.uniform(3, 9)
    ...     return (x,), x + x, {"That is the square.": x * x}
    double: Correct.
    """
    function = sys._getframe(1).f_globals.get(name)

    def run(case: Callable[[np.random.Generator], tuple[Any, ...]]) -> None:
        status, message = _judge(name, function, case, cases, hint, rtol, atol)
        verdicts[name] = status
        if log := os.environ.get("VFI_GRADING_LOG"):
            with open(log, "a", encoding="utf-8") as file:
                print(
                    json.dumps({"exercise": name, "status": status, "message": message}), file=file
                )
        if status == "passed":
            print(f"{name}: {message}")
            return
        error = NotYet(f"{name}: {message}")
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if shell is None:
            raise error
        shell.showtraceback((NotYet, error, None))

    return run

"""The two ends of a graded run: a pytest plugin that logs each cell, and the kernel's limits."""

import json
import os
import sys
from typing import Any

OUTPUT = 2_000_000  # characters that one cell may print
FILE = 100_000_000  # bytes in one file that a notebook writes


def _log(**event: Any) -> None:
    with open(os.environ["VFI_GRADING_LOG"], "a", encoding="utf-8") as file:
        print(json.dumps(event), file=file)


def pytest_runtest_call(item: Any) -> None:
    _log(started=item.cell_num)


def pytest_runtest_makereport(item: Any, call: Any) -> None:
    if call.when == "call":
        errors = [x for x in item.test_outputs or [] if x["output_type"] == "error"]
        reason = (
            f"{errors[0]['ename']}: {errors[0]['evalue'][:200]}" if errors else "it did not finish"
        )
        _log(ended=item.cell_num, error=reason if call.excinfo else None)


class TooMuchOutput(RuntimeError):
    pass


def restrain() -> None:
    """Run in the kernel first. These limits stop accidents; they are not a sandbox."""
    from IPython import get_ipython

    printed = [0]

    def write(stream: Any, text: str) -> int:
        printed[0] += len(text) + 20  # many short writes cost as much as one long one
        if printed[0] > OUTPUT:
            printed[0] = 0
            raise TooMuchOutput(f"the cell printed over {OUTPUT:,} characters")
        return len(text)

    stream: Any = type(sys.stdout)  # IPython resets the streams' own attributes after each cell
    stream.write = write
    get_ipython().events.register("pre_run_cell", lambda _: printed.__setitem__(0, 0))  # type: ignore[union-attr]
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (FILE, FILE))

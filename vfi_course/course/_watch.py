"""The two ends of a graded run: a pytest plugin that logs each cell, and the kernel's limits."""

import io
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
        reason = "it did not finish"
        if errors:  # Python 3.13 has a private name for one kind of syntax error
            kind = errors[0]["ename"].replace("_IncompleteInputError", "SyntaxError")
            reason = f"{kind}: {errors[0]['evalue'][:200]}"
        _log(ended=item.cell_num, error=reason if call.excinfo else None)


class TooMuchOutput(RuntimeError):
    pass


class _Sink(io.TextIOBase):
    """Throws output away, and objects if one cell makes too much of it."""

    printed = 0

    def write(self, text: str) -> int:
        self.printed += len(text) + 20  # many short writes cost as much as one long one
        if self.printed > OUTPUT:
            self.printed = 0
            raise TooMuchOutput(f"the cell printed over {OUTPUT:,} characters")
        return len(text)

    def reset(self, _: object) -> None:
        self.printed = 0


def restrain() -> None:
    """Run in the kernel first. These limits stop accidents; they are not a sandbox."""
    shell = sys.modules["IPython"].get_ipython()
    for name in ("stdout", "stderr"):
        sink = _Sink()
        setattr(sys, name, sink)
        shell.events.register("pre_run_cell", sink.reset)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (FILE, FILE))

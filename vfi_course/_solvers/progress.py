"""A progress bar that appears only once a solve has proved to be long."""

import os
import sys
import time
from typing import Any, Self

DELAY = 3.0  # seconds


class Progress:
    def __init__(self, wanted: bool | None) -> None:
        watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
        automatic = watched and os.environ.get("VFI_PROGRESS") != "0"
        self.shown = automatic if wanted is None else wanted
        self.due = time.monotonic() + (0 if wanted else DELAY)
        self.count = 0
        self.bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __call__(self, change: float) -> None:
        self.count += 1
        if self.bar is None and self.shown and time.monotonic() >= self.due:
            from tqdm import tqdm

            self.bar = tqdm(desc="solve", unit=" sweeps", initial=self.count - 1, leave=False)
        if self.bar is not None:
            self.bar.set_postfix_str(f"change {change:.1e}", refresh=False)
            self.bar.update()

    def __exit__(self, *error: object) -> None:
        if self.bar is not None:
            self.bar.close()

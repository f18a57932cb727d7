"""Progress on long work."""

import sys
import time
from collections.abc import Callable
from typing import Self

ProgressOption = bool | Callable[[str, int, int | None], object] | None

_QUIET_SECONDS = 2.0


class Progress:
    """Reports steps as `option` asks.

    True draws a line on stderr and False does not. None draws it in a terminal or notebook once the
    work has lasted a while. A function is called with (label, steps done, total or None).
    """

    def __init__(self, option: ProgressOption, label: str, total: int | None = None) -> None:
        if not (option is None or isinstance(option, bool) or callable(option)):
            raise TypeError(f"progress must be True, False, None or a function, not {option!r}")
        self._option, self._label, self._total = option, label, total
        self._done, self._width = 0, 0
        self._next_draw = time.monotonic() + (_QUIET_SECONDS if option is None else 0)
        if option is None:
            self._option = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            print(file=sys.stderr)

    def step(self, count: int = 1, detail: str = "") -> None:
        self._done += count
        if callable(self._option):
            self._option(self._label, self._done, self._total)
        elif self._option and (
            time.monotonic() >= self._next_draw or (self._width and self._done == self._total)
        ):
            self._next_draw = time.monotonic() + 0.1
            line = f"{self._label}: {self._state()} {detail}"
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(line)

    def _state(self) -> str:
        if not self._total:
            return f"step {self._done}"
        return f"[{'#' * (30 * self._done // self._total):-<30}] {self._done:,}/{self._total:,}"

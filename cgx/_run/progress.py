"""A live line in a terminal or a notebook; plain lines in a log."""

import math
import os
import sys
import time
from contextlib import suppress

from cgx._run.result import Result

_LIVE_INTERVAL = 0.1
_LOG_INTERVAL = 5.0


def _fit_terminal(line: str) -> str:
    """A line that has wrapped cannot be overwritten."""
    with suppress(OSError):
        if columns := os.get_terminal_size(sys.stderr.fileno()).columns:
            return line[: columns - 1]
    return line


class ProgressLine:
    def __init__(self) -> None:
        # A notebook's stream is no terminal, but it does honour a carriage return.
        self.notebook = type(sys.stderr).__module__.startswith("ipykernel")
        self.live = self.notebook or (sys.stderr is not None and sys.stderr.isatty())
        self.start = time.monotonic()
        self.shown_at = -math.inf
        self.width = 0

    def update(self, nit: int, nfev: int, f: float, grad_norm: float) -> None:
        if self._is_due():
            self._show(nit, nfev, f, grad_norm)

    def count(self, finished: int, problems: int, ending: str = "") -> None:
        """The line of a batch."""
        if ending or self._is_due():
            self._write(f"{finished:,} of {problems:,} problems", ending)

    def close(self, result: Result | None) -> None:
        """End the line, with the result if the run has one."""
        if result is not None:
            self._show(result.nit, result.nfev, result.fun, result.grad_norm, result.status.name)
        if self.live and self.width:
            print(file=sys.stderr, flush=True)
            self.width = 0

    def _is_due(self) -> bool:
        return time.monotonic() - self.shown_at >= (_LIVE_INTERVAL if self.live else _LOG_INTERVAL)

    def _show(self, nit: int, nfev: int, f: float, grad_norm: float, ending: str = "") -> None:
        self._write(f"iter {nit}  evals {nfev}  f {f:.8g}  grad {grad_norm:.2e}", ending)

    def _write(self, figures: str, ending: str) -> None:
        self.shown_at = time.monotonic()
        text = f"{figures}  {self.shown_at - self.start:.1f} s  {ending}".rstrip()
        if self.live:
            line = text.ljust(self.width)
            if not (ending or self.notebook):
                line = _fit_terminal(line)
            print("\r" + line, end="", file=sys.stderr, flush=True)
            self.width = len(text)
        else:
            print(text, file=sys.stderr, flush=True)

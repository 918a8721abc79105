"""A one-line progress bar on standard error."""

import shutil
import sys
import time

BAR_WIDTH = 24
REDRAW_SECONDS = 0.1


class ProgressBar:
    def __init__(self, total: int, done: int, show: bool | None, unit: str = "runs") -> None:
        self._show = bool(sys.stderr and sys.stderr.isatty()) if show is None else show
        self._total = total
        self._done = done
        self._unit = unit
        self._began = self._drawn = time.monotonic()

    def __enter__(self) -> "ProgressBar":
        self._draw()
        return self

    def __exit__(self, *_: object) -> None:
        self._draw(end="\n")

    def advance(self) -> None:
        self._done += 1
        if time.monotonic() - self._drawn >= REDRAW_SECONDS:
            self._draw()

    def _draw(self, end: str = "") -> None:
        if not self._show:
            return
        self._drawn = time.monotonic()
        bar = ("#" * (BAR_WIDTH * self._done // self._total)).ljust(BAR_WIDTH, ".")
        line = f"[{bar}] {self._done}/{self._total} {self._unit}, {self._drawn - self._began:.0f} s"
        width = shutil.get_terminal_size().columns - 1
        print("\r" + line[:width], end=end, file=sys.stderr, flush=True)

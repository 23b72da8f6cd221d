"""One line on the terminal that says how a long solve is getting on."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...solvers.watch import Watch

QUIET_SECONDS = 2.0


@contextmanager
def progress_line(label: str, wanted: bool = True) -> Iterator[Callable[[Watch], None] | None]:
    """What a watch should call, or None if standard error is no terminal. The line is erased at the end."""
    terminal, began, drawn = sys.stderr, time.monotonic(), 0
    if not (wanted and terminal and terminal.isatty()):
        yield None
        return

    def draw(text: str) -> None:
        nonlocal drawn
        # Spaces, and not an escape code, cover the old text, since an older Windows console has none.
        terminal.write(f"\r{text.ljust(drawn)}\r")
        terminal.flush()
        drawn = len(text)

    def show(watch: Watch) -> None:
        if (seconds := time.monotonic() - began) >= QUIET_SECONDS:
            doing = [f"program {watch.programs:,}" * (watch.programs > 1), watch.activity]
            parts = [f"{seconds:.0f} s", watch.stage, *([watch.search] if watch.search else doing)]
            text = f"{label}: {', '.join(filter(None, parts))}. Ctrl-C stops it."
            draw("".join(filter(str.isprintable, text))[: max(shutil.get_terminal_size().columns - 1, 20)])

    try:
        yield show
    finally:
        if drawn:
            draw("")

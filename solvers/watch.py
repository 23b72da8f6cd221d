"""Watching over a solve: its time limit, Ctrl-C, and how far it has come.

One watch covers every program solved inside it, so a model that is solved in stages has one limit.
"""

import _thread
import math
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

from .errors import SolverError

_TICK = 0.2
_GRACE = 0.5
"""Seconds past the limit after which code that never looks at the watch is interrupted."""
_WIND_DOWN = 30.0
"""Seconds allowed for working out a plan's figures, once the search for a better one has been stopped."""
_OVERDUE = getattr(signal, "SIGUSR1", None) or getattr(signal, "SIGBREAK")  # noqa: B009


class OutOfTime(BaseException):
    """A BaseException, like KeyboardInterrupt, so that `except Exception` in a model cannot swallow it."""


class Watch:
    def __init__(
        self,
        time_limit: float | None = None,
        outer: "Watch | None" = None,
        keep_plan: bool = False,
        node_limit: int | None = None,
    ) -> None:
        self.time_limit, self._outer = time_limit, outer
        self._began = time.monotonic()
        self.node_limit: int | None = outer.node_limit if outer and node_limit is None else node_limit
        """For each search over whole numbers."""
        self.keep_plan = keep_plan
        """Whether a search over whole numbers that is stopped may return its best plan so far."""
        self.on_interrupted_search: Callable[[], None] = lambda: None
        """Called when Ctrl-C has stopped such a search, and the solve goes on to report its plan."""
        self.stopped_by = ""
        """What stopped such a search: `the time limit` or `Ctrl-C`."""
        self.programs = 0
        """How many have been begun."""
        self.activity = ""
        self.stage = ""
        """In a model's own words, how far it has come."""
        self.search = ""
        """How far a search over whole numbers has come."""
        self._stop: BaseException | None = None
        self._shielded = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def _allowed(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit + _WIND_DOWN * bool(self.stopped_by)

    @property
    def seconds_left(self) -> float:
        own = self._allowed - self.seconds
        return min(own, self._outer.seconds_left) if self._outer else own

    def reason_to_stop(self) -> BaseException | None:
        if self._stop is None and self.seconds >= self._allowed:
            self._stop = OutOfTime(
                f"The time limit of {self.time_limit:g} s was reached before an answer. Allow more time."
            )
        return self._stop or (self._outer.reason_to_stop() if self._outer else None)

    def stop_if_due(self) -> None:
        if reason := self.reason_to_stop():
            raise reason

    def wind_down(self, stop: BaseException) -> bool:
        """Set a stop aside, so that the best plan so far can be reported. False if the stop must stand.

        That is done once, so a second Ctrl-C ends the solve.
        """
        if not self.keep_plan or self.stopped_by or (self._outer and self._outer.reason_to_stop()):
            return False
        self.stopped_by = "the time limit" if isinstance(stop, OutOfTime) else "Ctrl-C"
        self._stop = None
        if not isinstance(stop, OutOfTime):
            self.on_interrupted_search()
        return True

    @contextmanager
    def shielding(self) -> Iterator[None]:
        """Delay Ctrl-C until the block ends. IPOPT would treat it as a failed evaluation and carry on."""
        self.stop_if_due()
        self._shielded = True
        try:
            yield
        finally:
            self._shielded = False
        self.stop_if_due()

    def _interrupted(self, handler: Any, number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as stop:
            self._stop = stop  # remembered, as a library may swallow it
            if not self._shielded:
                raise

    def _overdue(self, _: int, frame: FrameType | None) -> None:
        # An import that is cut short would stay broken for the rest of the session.
        importing = any("importlib" in each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
        if not (self._shielded or importing):
            self.stop_if_due()


_current: ContextVar[Watch | None] = ContextVar("watch", default=None)
_IDLE = Watch()


def current_watch() -> Watch:
    return _current.get() or _IDLE


@contextmanager
def watched(
    time_limit: float | None = None,
    show: Callable[[Watch], None] | None = None,
    keep_plan: bool = False,
    node_limit: int | None = None,
) -> Iterator[Watch]:
    """Raises OutOfTime or KeyboardInterrupt. Another thread calls `show` a few times a second."""
    outer = _current.get()
    if outer and time_limit is None and show is None and node_limit is None and not keep_plan:
        outer.stop_if_due()
        yield outer
        return
    if time_limit is not None and not (isinstance(time_limit, (int, float)) and time_limit > 0):
        raise SolverError(f"The time limit must be a number of seconds above 0, not {time_limit!r}.")
    if node_limit is not None and not (type(node_limit) is int and node_limit > 0):
        raise SolverError(f"The node limit must be a whole number above 0, not {node_limit!r}.")
    watch = Watch(time_limit, outer, keep_plan, node_limit)
    has_signals = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        stack.callback(_current.reset, _current.set(watch))
        if has_signals and callable(before := signal.getsignal(signal.SIGINT)):
            _handle(stack, signal.SIGINT, lambda *arguments: watch._interrupted(before, *arguments))
        if interrupts := has_signals and time_limit is not None:
            _handle(stack, _OVERDUE, watch._overdue)
        if interrupts or show:
            stack.enter_context(_ticking(watch, show, interrupts))
        try:
            yield watch
        except Exception:
            if watch._stop is None:  # otherwise a library has turned the interruption into this error
                raise
        finally:
            watch._shielded = True
    if watch._stop:
        raise watch._stop


def _handle(stack: ExitStack, number: int, handler: Callable[..., None]) -> None:
    before = signal.signal(number, handler)
    stack.callback(signal.signal, number, signal.SIG_DFL if before is None else before)


@contextmanager
def _ticking(watch: Watch, show: Callable[[Watch], None] | None, interrupts: bool) -> Iterator[None]:
    done, main = threading.Event(), threading.get_ident()

    def tick() -> None:
        while not done.wait(_TICK):
            if show:
                show(watch)
            if interrupts and watch.seconds_left < -_GRACE:
                if hasattr(signal, "pthread_kill"):
                    signal.pthread_kill(main, _OVERDUE)  # also wakes a call that is waiting
                else:
                    _thread.interrupt_main(_OVERDUE)

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()

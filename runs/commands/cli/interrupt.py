"""Ctrl-C on the command line: the process ends with status 130, whatever a library is in the middle of."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

_SECONDS_TO_TIDY_UP = 2.0


def _end() -> NoReturn:
    # An ordinary exit would wait for the compiled code that the main thread may be in.
    with suppress(OSError, ValueError):
        print("\nStopped.", file=sys.stderr, flush=True)
    os._exit(130)


@contextmanager
def ending_on_interrupt() -> Iterator[threading.Event]:
    """Python acts on a signal only between calls to compiled code, so a thread listens for it as well.

    Set the event if the first Ctrl-C has left a plan to report. Only another one then ends the process.
    """
    has_plan = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield has_plan
        return
    heard, told = socket.socketpair()
    told.setblocking(False)

    def listen() -> None:
        count = 0
        with heard:
            while signals := heard.recv(64):
                count += signals.count(signal.SIGINT)
                if count > 1:
                    time.sleep(_SECONDS_TO_TIDY_UP)
                if count > 1 or (count and not has_plan.wait(_SECONDS_TO_TIDY_UP)):
                    _end()

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    before = signal.set_wakeup_fd(told.fileno())
    try:
        yield has_plan
    except KeyboardInterrupt:
        _end()
    finally:
        signal.set_wakeup_fd(before)
        told.close()
        listener.join()  # never returns if an interruption was swallowed

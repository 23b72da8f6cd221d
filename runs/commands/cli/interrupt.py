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
    # An ordinary exit would unload HiGHS while a thread may still be running it.
    with suppress(OSError, ValueError):
        print("\nStopped.", file=sys.stderr, flush=True)
    os._exit(130)


@contextmanager
def ending_on_interrupt() -> Iterator[None]:
    """Python acts on a signal only between calls to compiled code, so a thread listens for it as well."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()
    told.setblocking(False)

    def listen() -> None:
        with heard:
            while signals := heard.recv(64):
                if signal.SIGINT in signals:
                    time.sleep(_SECONDS_TO_TIDY_UP)
                    _end()

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    before = signal.set_wakeup_fd(told.fileno())
    try:
        yield
    except KeyboardInterrupt:
        _end()
    finally:
        signal.set_wakeup_fd(before)
        told.close()
        listener.join()  # never returns if an interruption was swallowed

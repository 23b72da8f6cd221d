"""Keeping linear algebra on one thread.

The matrices are small, so more threads gain nothing, and on a busy machine they wait for each other.
"""

import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_LOCK = threading.Lock()
_LIMITS = ExitStack()
_users = 0


@functools.lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """Finding them takes milliseconds, so it is done again only when more modules have been imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """The caller gets its threads back afterwards. If OPENBLAS_NUM_THREADS is set, that choice stands."""
    global _users
    with _LOCK:
        if not _users and "OPENBLAS_NUM_THREADS" not in os.environ:
            _LIMITS.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if not _users:
                _LIMITS.close()

"""Ending a worker when its parent ends, even if that is killed while the worker hangs in a case."""

import ctypes
import functools
import os
import sys
import time
from contextlib import suppress
from typing import Any

PARENT = "OPTCAP_PARENT"
"""The environment variable that gives a worker its parent's process ID."""

# From the Windows API.
_SYNCHRONIZE, _SET_QUOTA_AND_TERMINATE, _FOREVER = 0x00100000, 0x0101, 0xFFFFFFFF
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000


class _JobLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("process_limit", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


@functools.cache
def _windows() -> Any:
    """The Windows API, or None elsewhere."""
    if sys.platform != "win32":
        return None
    kernel = ctypes.WinDLL("kernel32")
    kernel.OpenProcess.restype = kernel.CreateJobObjectW.restype = ctypes.c_void_p
    return kernel


@functools.cache
def _job_object(kernel: Any) -> ctypes.c_void_p:
    """Windows closes it when this process ends, and then kills every process in it."""
    job, limits = ctypes.c_void_p(kernel.CreateJobObjectW(None, None)), _JobLimits(flags=_KILL_ON_JOB_CLOSE)
    kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))
    return job


def end_with_this_process(worker: int) -> None:
    """For the parent. This works even if the worker is stuck in compiled code, unlike its own check."""
    if kernel := _windows():
        handle = ctypes.c_void_p(kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, worker))
        kernel.AssignProcessToJobObject(_job_object(kernel), handle)
        kernel.CloseHandle(handle)


def wait_for_end_of(parent: int) -> None:
    """For the worker. It cannot watch its input: on Windows, a blocked read stalls library loading."""
    if kernel := _windows():
        if handle := kernel.OpenProcess(_SYNCHRONIZE, False, parent):
            kernel.WaitForSingleObject(ctypes.c_void_p(handle), ctypes.c_uint32(_FOREVER))
        return
    launcher = os.getppid()  # the parent, unless `python` is a wrapper or the parent has gone already
    with suppress(OSError):
        while os.getppid() == launcher:
            os.kill(parent, 0)
            time.sleep(0.2)

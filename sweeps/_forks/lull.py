"""Waiting for a moment at which a fork is safe: one at which no other thread is at work.

A child would inherit the locks of a busy thread, such as LLVM's, and never see them released.
OpenBLAS hangs in the fork itself. A thread that only waits, as those of a notebook do, is harmless.
"""

import threading
import time
from contextlib import suppress
from pathlib import Path

_LOOKS, _PAUSE = 25, 0.002  # seconds


def await_lull() -> None:
    """Fork at once after this, while no thread that wakes can have had Python's lock."""
    for _ in range(_LOOKS):
        before = _processor_times()
        # Reading a file lends that lock to any thread that is asleep only for want of it.
        if all(map(_is_asleep, before)) and _processor_times() == before:
            return
        time.sleep(_PAUSE)
    raise TimeoutError("Another thread is at work.")


def _processor_times() -> dict[int, int]:
    times = {}
    for thread in threading.enumerate():
        if thread.native_id and thread is not threading.current_thread():
            # Linux's name for a thread's clock. `pthread_getcpuclockid` may crash if it has ended.
            with suppress(OSError):
                times[thread.native_id] = time.clock_gettime_ns(~thread.native_id << 3 | 6)
    return times


def _is_asleep(thread: int) -> bool:
    with suppress(OSError):
        return b"\nState:\tS" in Path(f"/proc/self/task/{thread}/status").read_bytes()
    return False

"""One forked process, from its birth to its end."""

import gc
import os
import signal
import threading
import time
import traceback
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, NoReturn

from sweeps._engine.lanes import Stopped
from sweeps._forks.lull import await_lull
from sweeps._forks.relay import Line, Request, become_child

_PATIENCE = 0.1  # seconds between two looks at a request to stop, or at the parent


class _Answer(NamedTuple):
    result: Any
    error: Exception | None = None


class Child:
    """Runs jobs with the function that `prepare` returns. It inherits the `shared` objects.

    Make it in a thread of its own, which is left deaf to signals: in the main thread, Ctrl-C could
    land within the fork. An OSError means that no child can be had now.
    """

    def __init__(self, prepare: Callable[[], Callable[..., Any]], shared: tuple[Any, ...]) -> None:
        # No signal handler or destructor of the parent's may ever run in the child.
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals() - {signal.SIGTSTP})
        (near, far), parent = Pipe(), os.getpid()
        with far:
            await_lull()
            with _uncollected(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", r".*fork\(\)")  # it never touches their threads
                self.pid = os.fork()
                if not self.pid:
                    _live(Line(far, shared), prepare, parent)
        self.end = weakref.finalize(self, _end, self.pid, near)  # even if Ctrl-C drops it midway
        self._line = Line(near, shared)
        self._inherited = prepare  # what the child relays to must live as long as it does
        try:
            self._line.receive()
        except EOFError:
            self.end()
            raise ChildProcessError("The child could not start.") from None

    def run(self, job: tuple[Any, ...], stop: threading.Event) -> Any:
        self._talk(self._line.send, job)
        while not stop.is_set():
            if not self._line.connection.poll(_PATIENCE):
                continue
            if isinstance(message := self._talk(self._line.receive), Request):
                message.serve(self._line)
            elif message.error:
                raise message.error
            else:
                return message.result
        raise Stopped

    def _talk(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except (EOFError, OSError):
            raise RuntimeError(
                f"The worker process {self.pid} died, most likely for lack of memory: allow the "
                "sweep more memory or fewer cores, or set SWEEPS_FORK=0 to work in one process."
            ) from None


@contextmanager
def _uncollected() -> Iterator[None]:
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _end(pid: int, connection: Connection) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # the program may reap its own
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
    connection.close()


def _live(line: Line, prepare: Callable[[], Callable[..., Any]], parent: int) -> NoReturn:
    try:
        gc.freeze()
        gc.enable()
        become_child(line)
        threading.Thread(target=_end_with, args=(parent,)).start()
        function = prepare()
        line.send("ready")
        while True:
            line.send(_attempt(function, line.receive()))
    finally:
        os._exit(1)


def _attempt(function: Callable[..., Any], job: tuple[Any, ...]) -> _Answer:
    try:
        return _Answer(function(*job))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return _Answer(None, error)


def _end_with(parent: int) -> NoReturn:
    while os.getppid() == parent:
        time.sleep(_PATIENCE)
    os._exit(1)

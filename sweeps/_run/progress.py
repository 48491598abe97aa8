"""Telling the user how far a sweep is, and how it came out."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from tqdm import tqdm

from sweeps._codes import REMEDIES, Outcome, Reason

if TYPE_CHECKING:  # `sweeps info` does not load JAX
    from sweeps._model.plan import Plan

_MOST_AXES = 12
_QUIET_SECONDS = 2.0  # shorter work shows no progress
_LOG_SECONDS = 10.0, 300.0  # the first and the longest pause between two lines of a log


_listener: ContextVar[Callable[[int, int], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(hear: Callable[[int, int], None]) -> Iterator[None]:
    """Tell `hear` the finished and all trajectories of this thread's sweeps. It may raise."""
    token = _listener.set(hear)
    try:
        yield
    finally:
        _listener.reset(token)


class Progress:
    """A bar on a terminal. Anywhere else, such as a log file, whole lines ever further apart."""

    def __init__(self, total: int, shown: bool, done: int = 0) -> None:
        self.total, self.shown, self.done, self._initial = total, shown, done, done
        self._began, self._next_line = time.monotonic(), _LOG_SECONDS[0]
        self._lock = threading.Lock()
        self._hear = _listener.get()
        self._bar: Any = None
        if shown and sys.stderr.isatty():
            self._bar = tqdm(
                total=total, initial=done, unit=" trajectories", unit_scale=True,
                delay=_QUIET_SECONDS, smoothing=0, leave=False,
            )  # fmt: skip

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def __call__(self, finished: int) -> None:
        with self._lock:
            self.done += finished
            if self._hear is not None:
                self._hear(self.done, self.total)
            if self._bar is not None:
                self._bar.update(finished)
            elif self.shown and (seconds := self.seconds) > self._next_line:
                self._next_line = seconds + min(0.5 * seconds + 5, _LOG_SECONDS[1])
                rate = (self.done - self._initial) / seconds
                left = tqdm.format_interval((self.total - self.done) / rate) if rate else "?"
                self.say(
                    f"{self.done:,} of {self.total:,} trajectories, {rate:,.0f}/s, {left} left"
                )

    def say(self, text: str) -> None:
        if self.shown:
            if self._bar is not None:
                self._bar.clear()
            print(text, file=sys.stderr, flush=True)

    def remark(self, text: str) -> None:
        """Say it only in a run so long that someone may wonder what it is doing."""
        if self.seconds > _LOG_SECONDS[0]:
            self.say(text)

    def conclude(self, model: str, devices: str, tally: "Tally") -> None:
        ran = self.total - self._initial
        count = "1 trajectory" if ran == 1 else f"{ran:,} trajectories"
        self.say(f"{model}: {count} in {self.seconds:.1f} s on {devices}\n{tally}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def describe_axes(plan: "Plan") -> str:
    """What is about to run, so that a misread axis shows before the wait and not after it."""
    axes = [(n, c.values) for n, c in plan.axes.coords.items() if c.attrs["long_name"] != n]
    lines = [f"  {describe_axis(name, values)}" for name, values in axes[:_MOST_AXES]]
    lines += [f"  and {len(axes) - _MOST_AXES} more"] * (len(axes) > _MOST_AXES)
    cells, starts = (
        f"{n:,} {what}{'s' * (n > 1)}"
        for n, what in ((plan.cell_count, "cell"), (plan.start_count, "start"))
    )
    return "\n".join([f"Sweeping {cells} from {starts}", *lines])


def describe_axis(name: str, values: np.ndarray) -> str:
    if values.size <= 3:
        return f"{name} = {', '.join(f'{value:g}' for value in values.flat)}"
    low, high = values.min(), values.max()
    ends = (high, low) if (values.flat[0], values.flat[-1]) == (high, low) else (low, high)
    return f"{name}: {values.size:,} values from {ends[0]:g} to {ends[1]:g}"


def count_codes(columns: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """How many trajectories have each outcome, and each reason."""
    outcomes = np.bincount(columns["outcome"].ravel(), minlength=len(Outcome))
    return outcomes, np.bincount(columns["reason"].ravel(), minlength=len(Reason))


class Tally:
    """`count_codes`, summed over the blocks of a sweep."""

    def __init__(self) -> None:
        self.outcomes, self.reasons = np.zeros(len(Outcome), int), np.zeros(len(Reason), int)

    def add(self, columns: dict[str, np.ndarray]) -> None:
        outcomes, reasons = count_codes(columns)
        self.outcomes += outcomes
        self.reasons += reasons

    def remove(self, columns: dict[str, np.ndarray]) -> None:
        outcomes, reasons = count_codes(columns)
        self.outcomes -= outcomes
        self.reasons -= reasons

    def __str__(self) -> str:
        return summary(self.outcomes, self.reasons)


def summary(
    outcomes: np.ndarray | Mapping[int, int], reasons: np.ndarray | Mapping[int, int]
) -> str:
    """The count of each outcome, and what to do about those without a verdict."""
    counts = [f"{outcomes[kind]:,} {kind.name.lower()}" for kind in Outcome if outcomes[kind]]
    advice = [
        f"  {reasons[reason]:,} {'failed' if reason in _FAILURES else 'undecided'} "
        f"({reason.name.lower()}) {remedy}."
        for reason, remedy in REMEDIES.items()
        if reasons[reason]
    ]
    return "\n".join([", ".join(counts), *advice])


_FAILURES = Reason.NOT_FINITE, Reason.STEP_UNDERFLOW, Reason.POPULATION_HIT_ZERO


def name_devices(devices: Iterable[Any]) -> str:
    """Of a run on the CPU, which has an entry for each thread."""
    devices = list(devices)
    distinct = list(dict.fromkeys(devices))
    threads = f"{len(devices)} CPU thread{'s' * (len(devices) > 1)}"
    names = ", ".join(f"cpu:{device.id}" for device in distinct)
    return f"{threads} ({names})" if len(distinct) > 1 else threads

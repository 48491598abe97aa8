"""A large sweep runs in child processes, which change nothing and outlive nothing."""

import _thread
import hashlib
import os
import signal
import threading
import time
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from long_runs import CUSP, assert_same, python, sweep_cusp, watching_blocks
from reading import sweep

from sweeps import Model, _progress, models
from sweeps._forks.lull import await_lull
from sweeps._native import processor

pytestmark = pytest.mark.skipif(not processor.register_lanes(), reason="only native code forks")

LARGE = {"a": np.linspace(-1, 1.01, 40), "b": np.linspace(-1.03, 2, 30)}
# Its box and period need JAX, and only XLA compiles its field.
SEASONAL = Model(
    lambda t, u, p: p.a - u + gammaln(2 + jnp.sin(p.b * t) ** 2),
    ("x",),
    {"a": 0.0, "b": 1.0},
    lambda p: {"x": (-jnp.exp(p.a), jnp.exp(p.a))},
    forcing_period=lambda p: jnp.pi / jnp.abs(p.b),
)


@pytest.fixture
def children(monkeypatch):
    """The ids of the processes that are forked, on three cores and with small jobs."""
    monkeypatch.setattr("sweeps._devices.core_count", lambda: 3)
    monkeypatch.setattr("sweeps._workers.job_size", lambda *_: 500)
    born, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: born.append(fork()) or born[-1])
    yield born
    assert not any(Path(f"/proc/{pid}").exists() for pid in born)


@pytest.mark.parametrize(
    ("model", "grid", "options"),
    [
        (CUSP, LARGE, {}),
        (SEASONAL, LARGE, {}),
        (models.lorenz, {"rho": np.linspace(0.5, 40, 550)}, {"chaos_steps": 2**13}),
    ],
)
def test_children_change_nothing(children, monkeypatch, model, grid, options):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        forked = sweep(model, grid, 2, **options)
    assert len(children) >= 3
    assert not [each for each in warned if "fork" in str(each.message)]
    monkeypatch.setenv("SWEEPS_FORK", "0")
    born = len(children)
    assert_same(forked, sweep(model, grid, 2, **options))
    assert len(children) == born


def test_a_store_from_children_has_the_sinks_of_the_cusp(children, tmp_path):
    stored = sweep_cusp(LARGE, store=tmp_path / "run.zarr")
    assert children
    assert (stored.n_attractors == 1 + (27 * stored.a**2 < 4 * stored.b**3)).all()


def test_a_small_sweep_stays_in_one_process(children):
    sweep_cusp()
    assert not children


def test_each_trajectory_is_reported_once(children, monkeypatch):
    heard = []
    monkeypatch.setattr(_progress.Progress, "__call__", lambda _, count: heard.append(count))
    size = sweep_cusp(LARGE).outcome.size
    assert children
    assert sum(heard) == size


def test_an_error_in_a_child_reaches_the_caller(children):
    with watching_blocks(lambda _: 1 / 0), pytest.raises(ZeroDivisionError) as raised:
        sweep_cusp(LARGE)
    assert "In a worker process" in raised.value.__notes__[0]


def test_a_child_that_is_killed_is_named_with_the_remedy(children):
    parent = os.getpid()

    def die(_):
        assert os.getpid() != parent
        signal.raise_signal(signal.SIGKILL)

    with watching_blocks(die), pytest.raises(RuntimeError, match=r"died.*SWEEPS_FORK=0"):
        sweep_cusp(LARGE)


def test_threads_take_over_where_no_process_can_be_had(children, monkeypatch):
    def refuse():
        raise BlockingIOError

    forked = sweep_cusp(LARGE)
    monkeypatch.setattr(os, "fork", refuse)
    assert_same(sweep_cusp(LARGE), forked)
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_threads_take_over_from_a_child_that_cannot_start(children, monkeypatch):
    forked = sweep_cusp(LARGE)
    monkeypatch.setattr("sweeps._engine.cores.Cores.for_child", lambda *_: 1 / 0)
    assert_same(sweep_cusp(LARGE), forked)


@contextmanager
def in_another_thread(work):
    """Repeats `work(over)` until the event `over` is set."""
    over = threading.Event()

    def repeat():
        while not over.is_set():
            work(over)

    (thread := threading.Thread(target=repeat)).start()
    try:
        yield
    finally:
        over.set()
        thread.join()


@pytest.mark.parametrize(
    "work",
    [lambda _: None, lambda _: hashlib.pbkdf2_hmac("sha256", b"", b"", 10**6)],
    ids=["in Python", "in a library"],
)
def test_there_is_no_lull_beside_a_thread_at_work(work):
    with in_another_thread(work), pytest.raises(TimeoutError):
        await_lull()


def test_a_sweep_beside_a_thread_at_work_stays_in_one_process(children, caplog):
    caplog.set_level("INFO", "sweeps")
    with in_another_thread(lambda _: hashlib.pbkdf2_hmac("sha256", b"", b"", 10**6)):
        beside = sweep_cusp(LARGE)
    assert not children
    assert "Another thread is at work" in caplog.text
    with in_another_thread(threading.Event.wait):
        assert_same(sweep_cusp(LARGE), beside)
    assert children


def test_ctrl_c_within_a_fork_is_heard_and_leaves_nothing_behind(children, monkeypatch):
    fork = os.fork

    def interrupted():
        if pid := fork():
            monkeypatch.setattr(os, "fork", fork)
            _thread.interrupt_main()
        return pid

    monkeypatch.setattr(os, "fork", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sweep_cusp(LARGE)
    finally:
        signal.signal(signal.SIGINT, before)
    assert children


BUSY = """
import os, signal, time
from long_runs import sweep_cusp, watching_blocks
from sweeps import _devices

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
_devices.core_count = lambda: 2
with watching_blocks(lambda _: os.write(1, b"%d\\n" % os.getpid()) and time.sleep(600)):
    sweep_cusp({}, 10**6, keep="cells")
"""


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_busy_children_end_with_their_parent(number):
    process = python(BUSY)
    try:
        pids = [int(process.stdout.readline()) for _ in range(2)]
        assert process.pid not in pids
        process.send_signal(number)
        process.communicate(timeout=300)  # the children hold its pipes too
    finally:
        process.kill()
    assert process.returncode == -number
    for _ in range(600):
        time.sleep(0.1 * any(map(is_running, pids)))
    assert not any(map(is_running, pids))

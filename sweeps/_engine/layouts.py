"""Choosing how many lanes run side by side."""

import numpy as np

from sweeps._engine.recipe import Layout
from sweeps._engine.system import System
from sweeps._native import processor

# Lane steps in a call: enough to repay it, few enough for a stop to be heard within a second or so.
_LEAST_CALL, _XLA_CALL = 2**19, 2**23
_NATIVE_CALL = 2**26  # for a single state
_SHARES = 64  # of what is left, so that cores can share it out evenly
# Each width is one more compilation, which only this many steps repay.
_LONG_LANE, _MUCH_WORK = 2**12, 2**19
_NARROW, _CROWD = (2, 4), 32


def cpu_layouts(system: System) -> list[Layout]:
    """The best first."""
    small = system.size <= 8
    # One width for all work, since XLA would round another differently and part chaotic orbits.
    by_xla = Layout(32, 64) if small else Layout(16, 8)
    if not (lanes := processor.register_lanes()):
        return [by_xla]
    return [Layout(lanes, 2**13, unroll=small, native=True), by_xla]


def gpu_layout(system: System, memory: int) -> Layout:
    """As wide as fits: the samples of a tangent run and the Jacobians take the most room."""
    lane_bytes = 8 * (3 * 128 * (system.size + 3) + 12 * system.size**2)
    width = 2 ** int(np.log2(max(memory // (2 * lane_bytes), 32)))
    return Layout(min(width, 2**16), 1, unroll=True)


def next_call(system: System, layout: Layout, budget: np.ndarray) -> tuple[Layout, int]:
    """The layout for the first of these lanes, longest first, and how many of them to take.

    Native code rounds alike at every width. A few stragglers step sooner in a narrow block, and
    a small system waits on its own results unless two registers of lanes take turns.
    """
    longest = budget[0]
    if layout.native:
        for width in _NARROW[: 1 + layout.unroll] if longest >= _LONG_LANE else ():
            if not (budget[width : width + 1] > longest / 4).any():
                return layout._replace(width=width), width
        alike = (budget[_CROWD : _CROWD + 1] > 0.9 * longest).any()
        if system.size <= 3 and alike and longest * len(budget) >= _MUCH_WORK:
            layout = layout._replace(width=2 * layout.width)
    share = min(max(longest * len(budget) / _SHARES, _LEAST_CALL), _NATIVE_CALL / system.size)
    steps = share if layout.native else _XLA_CALL
    blocks = min(max(steps // (layout.width * longest + 1), 1), layout.blocks)
    return layout, int(blocks) * layout.width

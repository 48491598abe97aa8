"""Choosing how many lanes run side by side."""

from sweeps._backend.native import processor
from sweeps._backend.recipe import Kernel, Layout
from sweeps._backend.team import Team

_UNROLLED = 8  # numbers in a vector; beyond, the code would outgrow the cache and be slow to make
_LEAST_WIDTH = 4  # lanes: two narrow registers can take turns, while two wide ones only spill


def cpu_layouts(kernel: Kernel) -> list[Layout]:
    """The best first."""
    by_xla = Layout(1, 256)
    if not (lanes := processor.register_lanes()):
        return [by_xla]
    width = max(lanes, _LEAST_WIDTH)
    team = Team(width if kernel.is_divisible else 1)
    return [Layout(width, 2**13, unrolls(kernel.size), native=True, team=team), by_xla]


def unrolls(size: int) -> bool:
    return size <= _UNROLLED


def gpu_layout(size: int, memory: int) -> Layout:
    """As wide as fits: the samples of a tangent run and the Jacobians take the most room."""
    lane_bytes = 8 * (3 * 128 * (size + 3) + 40 * size**2)
    width = 2 ** (max(memory // (2 * lane_bytes), 32).bit_length() - 1)
    return Layout(min(width, 2**16), 1, unroll=True)

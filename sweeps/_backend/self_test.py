"""Comparing a program on a GPU with the same kernel on the CPU, on a few of the rows at hand.

The two have different libraries of mathematics, and chaos can blow a last bit up to any size. So a
result is wrong if it differs by far more than the CPU's own does when its input is nudged.
"""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from sweeps._backend.recipe import Program
from sweeps._backend.records import Records
from sweeps._backend.residence import GpuProgram, Residence

LANES = 40  # more than a warp, and no multiple of one
# A last bit now and then tips a decision, such as the size of a step. A nudge is many bits, so that
# some copy of the lane surely meets the same tie: 4e-10 in float64, and 7e-5 in float32.
_NUDGE_POWER = 0.6  # of the precision
_NUDGED_COPIES = 32, 1024  # the more only if the few leave a doubt, as a rare tie does
_MARGIN = 4  # times the spread of those copies, which is only a sample


class Mismatch(Exception):
    """The GPU's result is not the CPU's."""


def compare(
    program: GpuProgram, device: Any, on_cpu: Program, tables: Sequence[Records], rows: np.ndarray
) -> None:
    """`rows` of the `tables` must be on the host, and are left as they are."""
    written = np.flatnonzero(program.access.written)
    nudge = program.access.precision**_NUDGE_POWER

    def results(copies: list[Records]) -> np.ndarray:
        return np.hstack([copies[table].data for table in written])

    def by_the_cpu(copies: list[Records]) -> np.ndarray:
        most = on_cpu.layout.width * on_cpu.layout.blocks
        for part in np.split(np.arange(len(copies[0])), range(most, len(copies[0]), most)):
            on_cpu(copies, part)
        return results(copies)

    copies, lanes = _copies(tables, rows), np.arange(len(rows))
    with closing(Residence(device, copies)) as residence:
        residence.run(program, lanes)
        residence.fetch(lanes)
    ends = _copies(tables, rows)
    found, expected = results(copies), by_the_cpu(ends)
    with np.errstate(all="ignore"):
        rounding = nudge * (1 + abs(np.nan_to_num(expected, posinf=0, neginf=0)))
        for lane in np.flatnonzero((_gap(found, expected) > rounding).any(axis=1)):
            for count in _NUDGED_COPIES:
                nudged = by_the_cpu(_nudged(_copies(tables, rows[[lane] * count]), nudge, ends))
                allowed = rounding[lane] + _MARGIN * _gap(nudged, expected[lane]).max(axis=0)
                if not (wrong := _gap(found[lane], expected[lane]) > allowed).any():
                    break
            else:
                pair = found[lane, wrong.argmax()], expected[lane, wrong.argmax()]
                raise Mismatch("{:.9g} where the CPU has {:.9g}".format(*pair))


def _copies(tables: Sequence[Records], rows: np.ndarray) -> list[Records]:
    copies = []
    for table in tables:
        shared = table.owner is not None
        data = table.data[rows if table.owner is None else table.owner[rows]]
        owner = np.arange(len(rows))[::-1] if shared else None
        copies.append(Records(table.form, data[::-1] if shared else data, owner))
    return copies


def _nudged(copies: list[Records], nudge: float, ends: list[Records]) -> list[Records]:
    """A whole number may be a count or a code, unless its column holds a fraction in the end."""
    random = np.random.default_rng(0)
    for table, end in zip(copies, ends):
        is_measure = (table.data % 1 > 0) | (end.data % 1 > 0).any(axis=0)
        table.data *= 1 + is_measure * nudge * random.uniform(-1, 1, table.data.shape)
    return copies


def _gap(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    same = (a == b) | (np.isnan(a) & np.isnan(b))
    return np.where(same, 0, np.nan_to_num(abs(a - b), nan=np.inf, posinf=np.inf))

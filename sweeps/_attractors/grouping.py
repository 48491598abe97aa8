"""Sorting the trajectories of each cell into attractors, in time linear in their number."""

import numpy as np

from sweeps._attractors.compare import SIMILAR_RANGE, densify, lies_outside, same_attractor
from sweeps._attractors.linking import cellmates, residents
from sweeps._attractors.table import Attractors, range_gaps
from sweeps._backend.table import size
from sweeps._classify.problem import Problem
from sweeps._classify.spectrum import measure_forced_exponents
from sweeps._codes import Outcome
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.system import System
from sweeps._dynamics.tangent import SAMPLES

_NEARER, _MISFIT = 5, 2e-3  # times, and of the extent: less is the scatter of the rare extremes
_UNLIKE_Z_SCORE = 4  # the exponents of mirror images seldom differ by more standard errors


def group(
    engine: Engine, problem: Problem, found: Attractors, trusted: np.ndarray | bool = False
) -> tuple[Attractors, np.ndarray]:
    """The distinct attractors, and the one for each row, which is -1 if it attracts nothing.

    Rows that are `trusted` have been compared with each other at length already.
    """
    trusted, long = np.broadcast_to(trusted, len(found)), 2 * problem.settings.long_run
    with np.errstate(all="ignore"):
        leader = _follow_leaders(engine, problem, found, np.flatnonzero(found.fate.attracts))
        # Where a cell seems to hold several chaotic sets, look closer before believing it.
        leader = _looked_closer(engine, problem, found, leader)
        if len(misfits := _misfits(problem.system, found, leader)):
            leader[misfits] = misfits
            leader = _looked_closer(engine, problem, found, leader)
        if len(doubted := _may_connect(problem.system, found, leader, trusted)):
            leader = _compared(engine, problem, found, leader, doubted, doubted, long)

    members = np.flatnonzero(leader >= 0)
    heads, index = np.unique(leader[members], return_inverse=True)
    attractors = found[heads]
    attractors.count = np.bincount(index, found.count[members], len(heads)).astype(np.int64)
    attractors.fate.wandered[index[found.fate.wandered[members]]] = True
    _pool_exponents(attractors, found, members, index)
    with np.errstate(all="ignore"):
        measure_forced_exponents(engine, problem, attractors.case, attractors.fate)
    label = np.full(len(found), -1)
    label[members] = index
    return attractors, label


def _rivals(found: Attractors, leader: np.ndarray) -> np.ndarray:
    """The leaders of the tori and chaotic sets that share a cell with another."""
    heads = np.flatnonzero(leader == np.arange(len(found)))
    wide = heads[np.isin(found.fate.outcome[heads], (Outcome.TORUS, Outcome.CHAOS))]
    _, which, rivals = np.unique(found.case.cell[wide], return_inverse=True, return_counts=True)
    return wide[rivals[which] > 1]


def _looked_closer(
    engine: Engine, problem: Problem, found: Attractors, leader: np.ndarray
) -> np.ndarray:
    """The leaders once all rivals have been compared by dense samples."""
    if not len(wide := _rivals(found, leader)):
        return leader
    sparse = wide[[len(cloud) <= SAMPLES for cloud in found.fate.cloud[wide]]]
    return _compared(engine, problem, found, leader, wide, sparse, problem.settings.chaos_steps)


def _misfits(system: System, found: Attractors, leader: np.ndarray) -> np.ndarray:
    """The rows whose range is far nearer to a rival's than to their leader's.

    Sparse samples of mirror images that interleave can mix by chance.
    """
    if not len(heads := _rivals(found, leader)):
        return heads
    rows = np.setdiff1d(np.flatnonzero(np.isin(leader, heads)), heads)
    which, rival = residents(found.case.cell[heads], found.case.cell[rows])
    fates = found.fate[rows := rows[which]]
    own, extent = range_gaps(system, fates, found.fate[leader[rows]])
    other, _ = range_gaps(system, fates, found.fate[heads[rival]])
    return np.unique(rows[size(own) > np.maximum(_NEARER * size(other), _MISFIT * extent)])


def _may_connect(
    system: System, found: Attractors, leader: np.ndarray, trusted: np.ndarray
) -> np.ndarray:
    """The leaders of the sets whose orbits may pass to a rival, but too seldom to have been seen.

    One that lies within the range of another may be a part of it, as just past a crisis or on a
    torus near a resonance. Of two chaotic sets that are no mirror images, one may be a transient.
    """
    if not len(heads := _rivals(found, leader)):
        return heads
    fate = found.fate
    low, high, rows = fate.low[heads], fate.high[heads], np.flatnonzero(np.isin(leader, heads))
    np.minimum.at(low, own := np.searchsorted(heads, leader[rows]), fate.low[rows])
    np.maximum.at(high, own, fate.high[rows])
    pairs = np.array(cellmates(found.case.cell[heads] * len(Outcome) + fate.outcome[heads]))
    pairs = pairs[:, ~trusted[heads[pairs]].all(axis=0)]
    a, b = pairs = np.hstack([pairs, pairs[::-1]])
    overhang = np.maximum(low[b] - low[a], high[a] - high[b]) / (high[b] - low[b])
    absent = np.isneginf(low)
    nested = ((overhang < SIMILAR_RANGE) | system.angles | (absent[a] & absent[b])).all(axis=1)

    spans = np.sort(np.where(absent, 0, system.spans(low, high)), axis=1)
    exponent, error = fate.lyapunov[heads], fate.lyapunov_error[heads]
    unlike = size(spans[a] - spans[b]) > SIMILAR_RANGE * spans[b, -1]
    unlike |= exponent[a] - exponent[b] > _UNLIKE_Z_SCORE * np.hypot(error[a], error[b])
    unlike &= (fate.outcome[heads[a]] == Outcome.CHAOS) & (absent[a] == absent[b]).all(axis=1)
    return heads[np.unique(pairs[:, nested | unlike])]


def _compared(
    engine: Engine,
    problem: Problem,
    found: Attractors,
    leader: np.ndarray,
    heads: np.ndarray,
    to_sample: np.ndarray,
    length: int,
) -> np.ndarray:
    """The leaders once `heads` have been compared again, some by new samples of this `length`."""
    if len(to_sample):
        found.fate.cloud[to_sample] = densify(engine, problem, found[to_sample], length)
    # A transient must not stand for the set that it ends on.
    last = np.array([cloud[-SAMPLES:] for cloud in found.fate.cloud[heads]])
    heads = heads[lies_outside(problem.system, found.fate[heads], last).argsort(kind="stable")]
    again = _follow_leaders(engine, problem, found, heads)
    return np.where((leader >= 0) & (again[leader] >= 0), again[leader], leader)


def _follow_leaders(
    engine: Engine, problem: Problem, found: Attractors, rows: np.ndarray
) -> np.ndarray:
    """The first row left in each cell leads those like it, until none is left."""
    leader = np.full(len(found), -1)
    while len(rows):
        kind = found.case.cell[rows] * len(Outcome) + found.fate.outcome[rows]
        _, first, which = np.unique(kind, return_index=True, return_inverse=True)
        heads = rows[first][which]
        joins = rows == heads
        if (asked := ~joins).any():
            joins[asked] = same_attractor(
                engine, problem, found[rows[asked]], found.fate[heads[asked]]
            )
        leader[rows[joins]] = heads[joins]
        rows = rows[~joins]
    return leader


def _pool_exponents(
    attractors: Attractors, found: Attractors, members: np.ndarray, index: np.ndarray
) -> None:
    """Every orbit on a chaotic attractor measures the same exponent."""
    fates, count = found.fate, found.count[members]
    pooled = (attractors.fate.outcome == Outcome.CHAOS) & (attractors.count > 0)
    if not pooled.any():
        return
    total = np.bincount(index, count * np.maximum(fates.lyapunov[members], 0), len(attractors))
    variance = np.bincount(index, (count * fates.lyapunov_error[members]) ** 2, len(attractors))
    attractors.fate.lyapunov[pooled] = total[pooled] / attractors.count[pooled]
    attractors.fate.lyapunov_error[pooled] = np.sqrt(variance[pooled]) / attractors.count[pooled]

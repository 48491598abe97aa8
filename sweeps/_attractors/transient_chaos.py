"""A second look at chaos, which may be a long transient or the work of the solver's errors."""

import math
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from sweeps._attractors.compare import SIMILAR_RANGE
from sweeps._attractors.linking import residents
from sweeps._attractors.table import Attractors, community, persists, range_gaps
from sweeps._backend.table import size
from sweeps._classify.classify import classify, nearby_sinks
from sweeps._classify.fates import Cases, Fates
from sweeps._classify.problem import DEFAULT_RTOL, Problem
from sweeps._classify.state import Entry
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.engine import Engine

_LONGER, _MOST_OF_BUDGET = 128, 2 / 3  # times the usual Lyapunov run; the rest is to close a cycle
# Escape from a chaotic saddle has no memory, so it comes as soon in many short
# runs as in one of their total length. Those can run side by side.
_ROUNDS, _BRANCHES = 3, 4
_EXTRA_ROUNDS = 1  # for a set that is all but known to be a saddle: four times as long
_OVERHANG = 0.01  # of its extent, by which a cycle within a set may pass the extremes seen so far
_LARGEST_NUDGE = 1e-5  # of the set: float32 resolves it, and more might leave a narrow basin
_UNEVEN_Z_SCORE = 5  # for the extremes of a few exponents, which must also differ twofold
_MOST_ORBITS = 64  # among more, two always differ so, and running them all on would cost too much
_NEWTON_STARTS = 6  # points of a set from which to look for a sink; most find one that is there


def uneven(
    problem: Problem, found: Attractors, attractors: Attractors, label: np.ndarray, sets: np.ndarray
) -> np.ndarray:
    """The rows on those chaotic `sets` whose orbits measured very different exponents.

    Some have then entered a window's narrow bands, or the set is intermittent. Either way the runs
    were too short to show it as it is in the end.
    """
    if not len(sets) or problem.settings.long_run <= problem.settings.chaos_steps:
        return sets[:0]
    least, most = (found.fate[rows] for rows in _least_and_most_chaotic(found, label, sets))
    apart = np.zeros(len(sets), bool)
    for other in most, attractors.fate[sets]:  # the latter is pooled
        error = _UNEVEN_Z_SCORE * np.hypot(least.lyapunov_error, other.lyapunov_error)
        apart |= other.lyapunov - least.lyapunov > np.maximum(error, least.lyapunov)
    few = np.bincount(label[label >= 0])[sets] <= _MOST_ORBITS
    return np.flatnonzero(np.isin(label, sets[apart & few]))


def prolong(engine: Engine, problem: Problem, found: Attractors, rows: np.ndarray) -> None:
    """Give these chaotic orbits the Lyapunov run of a small sweep, from where their own ended."""
    patient = problem.having(max_steps=problem.settings.long_budget)
    _continue(found, rows, _run_on(engine, patient, found[rows], problem.settings.long_run))


def suspects(
    engine: Engine, problem: Problem, found: Attractors, attractors: Attractors, chaotic: np.ndarray
) -> np.ndarray:
    """Those of the `chaotic` sets that there is reason to test.

    That is if an orbit of its cell wandered and did not stay chaotic, if the cell has a regular
    attractor with the same survivors, or if a stable equilibrium lies among its points.
    """
    if not len(chaotic):
        return chaotic
    sets, fates = attractors[chaotic], found.fate
    strayed = fates.wandered & (fates.outcome != Outcome.CHAOS)
    home = community(attractors.case.cell, persists(attractors.fate))
    suspect = np.isin(sets.case.cell, found.case.cell[strayed])
    suspect |= np.isin(home[chaotic], home[attractors.fate.outcome != Outcome.CHAOS])
    return chaotic[suspect | _holds_a_sink(engine, problem, sets)]


def test(
    engine: Engine,
    problem: Problem,
    found: Attractors,
    attractors: Attractors,
    label: np.ndarray,
    chaotic: np.ndarray,
    in_doubt: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Run the sets `in_doubt` on for long, and all briefly at a tighter tolerance.

    Returns the rows of `found` to which each of the two tests gave a new fate.
    """
    cell, outlast = attractors.case.cell, partial(_outlast, engine, problem, found, label)
    left = outlast(in_doubt, _likely_saddles(problem, attractors, in_doubt))
    others = chaotic[~np.isin(cell[chaotic], found.case.cell[left])]
    unproven = _prove_finer(engine, problem, found, label, others)
    # A set that a seed found, where no start found anything, is in doubt too once it is proven.
    lone = others[~np.isin(cell[others], cell[attractors.count > 0])]
    return np.append(left, outlast(np.setdiff1d(lone, [*in_doubt, *label[unproven]]))), unproven


def _likely_saddles(problem: Problem, attractors: Attractors, sets: np.ndarray) -> np.ndarray:
    """Whether each of the `sets` is hardly to be believed.

    Either a stable cycle lies within it and spans it, as in a window. Or only a seed found it, and
    the starts of its cell have been chaotic and left.
    """
    regular = np.flatnonzero(attractors.fate.outcome != Outcome.CHAOS)
    which, rival = residents(attractors.case.cell[regular], attractors.case.cell[sets])
    own, other = attractors[sets[which]], attractors.fate[regular[rival]]
    with np.errstate(invalid="ignore"):
        gaps, extent = range_gaps(problem.system, other, own.fate)
        outside = (other.low < own.fate.low) | (other.high > own.fate.high)
        within = size(gaps * outside) < _OVERHANG * extent
    spans = (size(gaps) < SIMILAR_RANGE * extent) & (other.outcome == Outcome.CYCLE)
    likely = (within & spans) | ((own.count == 0) & other.wandered)
    return np.bincount(which, likely, len(sets)) > 0


def _outlast(
    engine: Engine,
    problem: Problem,
    found: Attractors,
    label: np.ndarray,
    sets: np.ndarray,
    longer: np.ndarray | bool = False,
) -> np.ndarray:
    settings = problem.settings
    steps = min(_LONGER * settings.chaos_steps, int(_MOST_OF_BUDGET * settings.long_budget))
    if not problem.system.discrete:  # finer steps must cover as much time
        steps = int(steps * settings.step_ratio(max(DEFAULT_RTOL / settings.rtol, 1)))
    patient = problem.having(max_steps=settings.long_budget)
    return _run_sets_on(engine, patient, found, label, sets, steps, longer)


def _prove_finer(
    engine: Engine, problem: Problem, found: Attractors, label: np.ndarray, sets: np.ndarray
) -> np.ndarray:
    """Each run lasts only until chaos shows again."""
    if not problem.can_be_finer:
        return sets[:0]
    return _run_sets_on(engine, problem.finer, found, label, sets, 1)


def _run_sets_on(
    engine: Engine,
    problem: Problem,
    found: Attractors,
    label: np.ndarray,
    sets: np.ndarray,
    steps: int,
    longer: np.ndarray | bool = False,
) -> np.ndarray:
    """One orbit that leaves a set shows that it is no attractor, so the others are run on too.

    One that ends undecided leaves the whole set so, since the others could only repeat its run.
    """
    if not len(sets):
        return sets
    witnesses, _ = _least_and_most_chaotic(found, label, sets)
    later = _first_to_leave(engine, problem, found[witnesses], steps, longer)
    left = later.outcome != Outcome.CHAOS
    if not len(rows := np.flatnonzero(np.isin(label, sets[left]))):
        return rows
    ends, own = found.fate[rows], later[np.searchsorted(sets, label[rows])]
    ends.time[:], ends.steps[:] = 0, 0
    leads, unclear = np.isin(rows, witnesses), own.outcome == Outcome.UNDECIDED
    ends.give_up(unclear, own.reason[unclear])
    ends[leads] = own[leads]
    if (others := ~leads & ~unclear).any():
        budget = problem.settings.max_steps
        ends[others] = _first_to_leave(engine, problem, found[rows[others]], budget)
    ends.give_up(ends.outcome == Outcome.CHAOS, Reason.LONG_CHAOTIC_TRANSIENT)
    _continue(found, rows, ends)
    return rows


def _continue(found: Attractors, rows: np.ndarray, ends: Fates) -> None:
    """Give these chaotic rows the fates of their sequels."""
    ends.time += found.fate.time[rows]
    ends.steps += found.fate.steps[rows]
    ends.wandered[:] = True
    found.fate[rows] = ends


def _least_and_most_chaotic(
    found: Attractors, label: np.ndarray, sets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Two rows on each of these ascending sets. The first is likeliest to have entered a window."""
    rows = np.flatnonzero(np.isin(label, sets))
    rows = rows[np.lexsort((found.fate.lyapunov[rows], label[rows]))]
    _, first, orbits = np.unique(label[rows], return_index=True, return_counts=True)
    return rows[first], rows[first + orbits - 1]


def _first_to_leave(
    engine: Engine,
    problem: Problem,
    found: Attractors,
    steps: int,
    longer: np.ndarray | bool = False,
) -> Fates:
    """Run each orbit on for `steps` in all, in rounds. While it is chaotic it branches into more.

    They part by no more than the solver's own error, so each is as true a sequel as the others.
    Those marked as `longer` get more rounds.
    """
    rounds = _ROUNDS if steps > problem.settings.chaos_steps else 1
    length = math.ceil(steps / sum(_BRANCHES**level for level in range(rounds)))
    ends, origin = found.fate[np.arange(len(found))], np.arange(len(found))
    ends.time[:], ends.steps[:] = 0, 0
    last = rounds - 1 + np.full(len(found), _EXTRA_ROUNDS) * longer
    for level in count():
        if level:
            found, origin = _branched(problem, found), origin.repeat(_BRANCHES)
        later = _run_on(engine, problem, found, length)
        # A verdict comes before none, and either before chaos.
        rank = np.where(later.outcome == Outcome.CHAOS, len(Outcome), later.outcome > Outcome.CHAOS)
        order = np.lexsort((later.steps, rank, origin))
        rows, first = np.unique(origin[order], return_index=True)
        best = later[order[first]]
        best.time += ends.time[rows]
        best.steps += ends.steps[rows]
        ends[rows] = best
        if not (stays := ((ends.outcome == Outcome.CHAOS) & (level < last))[origin]).any():
            break
        found, origin = replace(found, fate=later)[stays], origin[stays]
    return ends


def _branched(problem: Problem, found: Attractors) -> Attractors:
    """Each moves towards other points of its set, and so keeps to any invariant subspace."""
    points = np.concatenate([cloud[:_BRANCHES] for cloud in found.fate.cloud])
    copies = found[np.arange(len(found)).repeat(_BRANCHES)]
    y, present = copies.fate.y, np.isfinite(copies.fate.y)
    towards = problem.system.difference(points, np.where(present, y, points))
    y += min(problem.settings.rtol, _LARGEST_NUDGE) * towards
    return copies


def _run_on(engine: Engine, problem: Problem, found: Attractors, steps: int) -> Fates:
    problem = problem.having(chaos_steps=steps, exponent_steps=0)
    cases = replace(found.case, y=found.fate.y)
    return classify(engine, problem, cases, so_far=found.fate, entry=Entry.ON_CHAOS)


def _holds_a_sink(engine: Engine, problem: Problem, sets: Attractors) -> np.ndarray:
    each = np.repeat(np.arange(len(sets)), _NEWTON_STARTS)
    cases: Cases = sets.case[each]
    points = np.concatenate([cloud[:_NEWTON_STARTS] for cloud in sets.fate.cloud])
    cases.y = np.where(np.isneginf(sets.fate.y[each]), -np.inf, points)
    sink, _ = nearby_sinks(engine, problem, cases)
    return sink.reshape(-1, _NEWTON_STARTS).sum(axis=1) > 0

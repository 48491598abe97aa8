"""Grouping trajectories into attractors, and testing each before it is believed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sweeps._attractors import confirmation, transient_chaos, undecided
from sweeps._attractors.grouping import group
from sweeps._attractors.table import Attractors
from sweeps._classify.problem import Problem
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.engine import Engine

Grouped = tuple[Attractors, np.ndarray]  # the attractors, and the one for each row
Meanwhile = Callable[[Attractors, np.ndarray], object]


def group_and_test(
    engine: Engine,
    problem: Problem,
    found: Attractors,
    trusted: int = 0,
    meanwhile: Meanwhile = lambda *_: None,
) -> Grouped:
    """Like `group`, but the rows on a set that fails a test first get new fates, in place.

    The sets of the first `trusted` rows have been tested already. During the test for transient
    chaos, `meanwhile` is given the attractors that it cannot change, and the cells that it can.
    """
    return _tested(engine, problem, found, np.arange(len(found)) < trusted, meanwhile)


def _tested(
    engine: Engine,
    problem: Problem,
    found: Attractors,
    trusted: np.ndarray,
    meanwhile: Meanwhile = lambda *_: None,
) -> Grouped:
    """What is found again at a tighter tolerance is tested in its turn, at a tighter one still."""
    (attractors, label), cell = group(engine, problem, found, trusted), found.case.cell

    def regrouped(changed: np.ndarray) -> Grouped:
        if not len(rows := np.flatnonzero(np.isin(cell, cell[changed]))):
            return attractors, label
        return _mended(attractors, label, rows, group(engine, problem, found[rows], trusted[rows]))

    chaotic = _untested(attractors, label[trusted], Outcome.CHAOS)
    if len(rows := transient_chaos.uneven(problem, found, attractors, label, chaotic)):
        transient_chaos.prolong(engine, problem, found, rows)
        attractors, label = regrouped(rows)
        chaotic = _untested(attractors, label[trusted], Outcome.CHAOS)
    suspects = transient_chaos.suspects(engine, problem, found, attractors, chaotic)
    in_doubt = attractors.case.cell[suspects]
    settled = attractors[~np.isin(attractors.case.cell, in_doubt)]
    test = partial(transient_chaos.test, engine, problem, found, attractors, label, chaotic)
    (left, unproven), _ = engine.cores.share(
        [partial(test, suspects), partial(meanwhile, settled, in_doubt)]
    )
    attractors, label = regrouped(np.append(left, unproven))

    tori = _untested(attractors, label[trusted], Outcome.TORUS)
    if (unclear := np.isin(label, confirmation.round_a_cycle(problem, attractors, tori))).any():
        found.fate.give_up(unclear, Reason.NEAR_BIFURCATION)
        attractors, label = regrouped(unclear)

    cycles = _untested(attractors, label[trusted], Outcome.CYCLE)
    again = np.isin(label, confirmation.refuted(engine, problem, attractors, cycles))
    tori = _untested(attractors, label[trusted], Outcome.TORUS)
    again |= np.isin(label, confirmation.refuted_tori(engine, problem, attractors, tori))
    if again.any():
        confirmation.run_again(engine, problem, found, np.flatnonzero(again))
    # Where a finer run has just ended undecided, a second attempt would only repeat it.
    spent = np.isin(cell, cell[unproven[found.fate.outcome[unproven] == Outcome.UNDECIDED]])
    again[undecided.try_again(engine, problem, found, ~(trusted | again | spent))] = True
    if not again.any():
        return attractors, label
    part = found[rows := np.flatnonzero(np.isin(cell, cell[again]))]
    anew = _tested(engine, problem.finer, part, ~again[rows])
    found[rows] = part
    return _mended(attractors, label, rows, anew)


def _untested(attractors: Attractors, tested: np.ndarray, outcome: Outcome) -> np.ndarray:
    return np.setdiff1d(np.flatnonzero(attractors.fate.outcome == outcome), tested)


def _mended(attractors: Attractors, label: np.ndarray, rows: np.ndarray, anew: Grouped) -> Grouped:
    """What `group` would now give, though only the cells of these rows were grouped `anew`."""
    regrouped, own = anew
    both, among_both = Attractors.concatenate([attractors, regrouped]), label.copy()
    among_both[rows] = np.where(own >= 0, len(attractors) + own, -1)

    used, first = np.unique(among_both[among_both >= 0], return_index=True)
    in_order = used[np.argsort(first)]
    number = np.full(len(both) + 1, -1)
    number[in_order] = np.arange(len(in_order))
    return both[in_order], number[among_both]

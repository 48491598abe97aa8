"""The conserved totals of a sweep, and whether its starts share them."""

from dataclasses import replace

import numpy as np

from sweeps._classify.problem import Problem, Totals
from sweeps._model.field import reference_starts
from sweeps._model.plan import Plan
from sweeps._model.structure.structure import SAME_TOTAL


def with_totals(problem: Problem, plan: Plan, cells: np.ndarray, starts: np.ndarray) -> Problem:
    """`starts` are some of `cells`, shaped (cell, start, state); none if they fill the box."""
    structure, theta = plan.structure, plan.thetas(cells)
    if problem.system.on_simplex:  # the model's own field need not keep the sum off it
        return replace(problem, totals=Totals(np.ones((1, problem.system.size)), np.ones(1)))
    held = np.eye(problem.system.size)[problem.system.held_angles]
    pinned = replace(problem, totals=Totals(held, np.zeros(len(held))) if len(held) else None)
    pinned = replace(pinned, may_drift=bool(len(held)) and not structure.is_balanced)
    weights = structure.totals_by_cell(theta)
    if not (count := min(map(len, weights))):
        return pinned
    usable = np.isfinite(starts).all(axis=(1, 2)) & [len(each) == count for each in weights]
    stacked = np.array([each for each, use in zip(weights, usable) if use])
    # An angle may gain whole turns, so a total that holds one has no level to be kept on.
    if not starts[usable].size or (abs(stacked[..., structure.angles]) > SAME_TOTAL).any():
        return replace(pinned, neutral=True)
    starts, theta = starts[usable], theta[usable]
    allowed = SAME_TOTAL * abs(stacked) @ plan.scales(theta)[..., None]

    def shared(reference: np.ndarray) -> bool:
        return bool((abs(stacked @ (starts - reference[:, None]).swapaxes(1, 2)) <= allowed).all())

    rows = np.vstack([stacked[0], held])
    first = Totals(rows, np.append(stacked[0] @ starts[0, 0], np.zeros(len(held))))
    if (stacked == stacked[0]).all() and shared(starts[:1, 0]):
        return replace(pinned, totals=first)
    if plan.model.initial is not None and shared(reference_starts(plan.model, theta)):
        return replace(pinned, totals=first, levels=structure)
    return replace(pinned, neutral=True)

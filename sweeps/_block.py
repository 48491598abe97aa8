"""The unit of work: some starts of some cells, classified and grouped."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweeps._attractors.audit import audited_group
from sweeps._attractors.sinks import hidden_sinks
from sweeps._attractors.table import Attractors
from sweeps._cases import make_cases
from sweeps._codes import Outcome
from sweeps._dataset.trajectories import trajectory_columns
from sweeps._engine.lanes import Engine
from sweeps._plan import Plan
from sweeps._verdicts.classify import classify
from sweeps._verdicts.problem import Problem

_NEWTON_GUESSES = 32  # in each cell, where the starts are sampled from the box


@dataclass
class Block:
    cells: np.ndarray
    starts: range
    columns: dict[str, np.ndarray]  # (cell, start, ...); "attractor" is a row of `attractors`
    attractors: Attractors
    strays: np.ndarray  # (cell, outcome): the count of the starts that reached no attractor


def run_block(
    engine: Engine,
    cells: np.ndarray,
    starts: range,
    *,
    plan: Plan,
    problem: Problem,
    report: Callable[[int], object] = lambda _: None,
) -> Block:
    initial = plan.starts(cells, starts)
    cases = make_cases(engine, plan, cells, initial)
    fates = classify(engine, problem, cases, report)
    found = Attractors(cases, fates, np.ones(len(cases), np.int64))
    if plan.states is None and starts.start == 0:
        guesses = cases[np.arange(len(cases)) % len(starts) < _NEWTON_GUESSES]
        sinks = hidden_sinks(engine, problem, guesses)
        found = Attractors.concatenate([found, Attractors(*sinks, np.zeros(len(sinks[0]), int))])
    attractors, label = audited_group(engine, problem, found)

    own = np.arange(len(cases))
    fates = found.fate[own]
    # These exponents belong to the attractor, which knows them better than any one trajectory.
    shared = ((fates.outcome == Outcome.CHAOS) | np.isfinite(cases.period)) & (label[own] >= 0)
    pooled = attractors.fate[label[own][shared]]
    fates.set(shared, lyapunov=pooled.lyapunov, lyapunov_error=pooled.lyapunov_error)
    flat = trajectory_columns(problem, cases, fates) | {"attractor": label[own]}
    columns = {name: a.reshape(len(cells), len(starts), *a.shape[1:]) for name, a in flat.items()}
    stray = (columns["attractor"] < 0)[..., None] & (columns["outcome"][..., None] == list(Outcome))
    return Block(cells, starts, columns | {"state_initial": initial}, attractors, stray.sum(axis=1))

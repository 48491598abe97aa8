"""The unit of work: some starts of some cells, classified and grouped."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweeps._attractors.audit import audit
from sweeps._attractors.group import group
from sweeps._attractors.table import Attractors
from sweeps._cases import make_cases
from sweeps._codes import Outcome
from sweeps._dataset.trajectories import trajectory_columns
from sweeps._engine.lanes import Engine
from sweeps._plan import Plan
from sweeps._verdicts.classify import classify
from sweeps._verdicts.problem import Problem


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
    found = Attractors(
        cases, classify(engine, problem, cases, report), np.ones(len(cases), np.int64)
    )
    attractors, label = group(engine, problem, found)
    if audit(engine, problem, found, attractors, label):
        attractors, label = group(engine, problem, found)

    flat = trajectory_columns(problem, cases, found.fate) | {"attractor": label}
    columns = {name: a.reshape(len(cells), len(starts), *a.shape[1:]) for name, a in flat.items()}
    stray = (columns["attractor"] < 0)[..., None] & (columns["outcome"][..., None] == list(Outcome))
    return Block(cells, starts, columns | {"state_initial": initial}, attractors, stray.sum(axis=1))

"""The unit of work: some starts of some cells, classified and grouped."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sweeps._attractors.checks import group_and_test
from sweeps._attractors.sinks import hidden_sinks
from sweeps._attractors.table import Attractors
from sweeps._attractors.trapping.capture import Captures, Targets, capture
from sweeps._attractors.trapping.pilots import targets_of
from sweeps._classify.cases import make_cases
from sweeps._classify.fates import Fates
from sweeps._classify.problem import Problem
from sweeps._codes import Outcome
from sweeps._dataset.trajectories import trajectory_columns
from sweeps._dynamics.engine import Engine
from sweeps._model.plan import Plan
from sweeps._run.waves import classify_in_waves

_NEWTON_GUESSES = 32  # in each cell, where the starts are sampled from the box


@dataclass
class Block:
    cells: np.ndarray
    starts: range
    columns: dict[str, np.ndarray]  # (cell, start, ...); "attractor" is a row of `attractors`
    attractors: Attractors
    strays: np.ndarray  # (cell, outcome): the count of the starts that reached no attractor

    @classmethod
    def join(cls, parts: list["Block"]) -> "Block":
        """Of the same starts in different cells."""
        if len(parts) == 1:
            return parts[0]
        first = 0
        for part in parts:
            label = part.columns["attractor"]
            label[label >= 0] += first
            first += len(part.attractors)
        order = np.argsort(cells := np.concatenate([part.cells for part in parts]))
        columns = {
            name: np.concatenate([part.columns[name] for part in parts])[order]
            for name in parts[0].columns
        }
        attractors = Attractors.concatenate([part.attractors for part in parts])
        strays = np.concatenate([part.strays for part in parts])[order]
        return cls(cells[order], parts[0].starts, columns, attractors, strays)

    def of_cells(self, chosen: np.ndarray) -> "Block":
        """`chosen` is a mask."""
        kept = np.isin(self.attractors.case.cell, self.cells[chosen])
        columns = {name: values[chosen] for name, values in self.columns.items()}
        columns["attractor"] = np.append(np.cumsum(kept) - 1, -1)[columns["attractor"]]
        attractors = self.attractors[kept]
        return Block(self.cells[chosen], self.starts, columns, attractors, self.strays[chosen])


def run_block(
    engine: Engine,
    cells: np.ndarray,
    starts: range,
    *,
    plan: Plan,
    problem: Problem,
    report: Callable[[int], object] = lambda _: None,
    seed_early: Callable[[Engine, np.ndarray, Attractors], None] | None = None,
    rivals: Attractors | None = None,
) -> Block:
    """The `cells` ascend. `seed_early` may hear of some, with their attractors, before the end.

    `rivals` are attractors that these cells are known to have, though no start may reach them.
    """
    initial = plan.starts(cells, starts)
    cases = make_cases(engine, plan, cells, initial)
    targets = targets_of(engine, plan, problem, cells)
    captures = capture(engine, problem, targets, cases) if targets else Captures.none(len(cases))
    free = cases[captures.target < 0] if targets else cases
    report(len(cases) - len(free))
    guesses = _NEWTON_GUESSES * (plan.states is None and starts.start == 0)
    rows = np.arange(len(cases)).reshape(len(cells), -1)

    def finish(chosen: np.ndarray, fates: Fates, is_early: bool) -> Block:
        own = captures[rows[chosen].ravel()]
        found = Attractors(free[np.isin(free.cell, cells[chosen])], fates, np.ones(len(fates), int))
        found, row = _with_the_captured(found, targets, own) if targets else (found, None)
        sinks = hidden_sinks(engine, problem, cases[rows[chosen, :guesses].ravel()])

        def seed(settled: Attractors, in_doubt: np.ndarray) -> None:
            if is_early and seed_early:
                seed_early(engine, np.setdiff1d(cells[chosen], in_doubt), settled)

        known = [rivals[np.isin(rivals.case.cell, cells[chosen])]] if rivals else []
        everything = Attractors.concatenate([found, sinks, *known])
        attractors, label = group_and_test(engine, problem, everything, meanwhile=seed)
        kept = np.arange(len(found))
        flat = _columns(problem, everything[kept], attractors, label[kept])
        if row is not None:
            flat = {name: column.take(row, axis=0) for name, column in flat.items()}
            for name in "steps", "time":
                np.copyto(flat[name], getattr(own, name), "unsafe", where=own.target >= 0)
        columns = {name: a.reshape(-1, len(starts), *a.shape[1:]) for name, a in flat.items()}
        columns["state_initial"] = initial[chosen]
        return Block(cells[chosen], starts, columns, attractors, _strays(columns))

    return Block.join(classify_in_waves(engine, problem, cells, free, report, finish))


def _columns(
    problem: Problem, found: Attractors, attractors: Attractors, label: np.ndarray
) -> dict[str, np.ndarray]:
    # These exponents belong to the attractor, which knows them better than any one trajectory.
    shared = (found.fate.outcome == Outcome.CHAOS) | np.isfinite(found.case.period)
    shared &= label >= 0
    pooled = attractors.fate[label[shared]]
    found.fate.set(shared, lyapunov=pooled.lyapunov, lyapunov_error=pooled.lyapunov_error)
    return trajectory_columns(problem, found.case, found.fate) | {"attractor": label}


def _strays(columns: dict[str, np.ndarray]) -> np.ndarray:
    cell, start = np.nonzero(columns["attractor"] < 0)
    counts = np.zeros((len(columns["outcome"]), len(Outcome)), int)
    np.add.at(counts, (cell, columns["outcome"][cell, start]), 1)
    return counts


def _with_the_captured(
    free: Attractors, targets: Targets, captures: Captures
) -> tuple[Attractors, np.ndarray]:
    """A row for each target that captured some cases, then the `free` ones; and each case's row."""
    caught = captures.target >= 0
    counts = np.bincount(captures.target[caught], minlength=len(targets))
    used, row = np.flatnonzero(counts), np.empty(len(captures), int)
    row[caught] = np.searchsorted(used, captures.target[caught])
    row[~caught] = len(used) + np.arange(len(free))
    return Attractors.concatenate([replace(targets.attractors, count=counts)[used], free]), row

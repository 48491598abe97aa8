"""A stiff SBML model, classified by sweeps and merely integrated by libroadrunner.

The model is the cell cycle of Tyson (1991), PNAS 88, 7328, with the rate constants of BioModels 5
and its two assignment rules, which sweeps also measures on each attractor.
"""

import tempfile
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import report
from benchmarks.measure import CORES, Bench, Row, attempt, sample, timed

import sweeps

START = {"C2": 0.0, "CP": 0.75, "M": 0.0, "pM": 0.25, "Y": 0.0, "YP": 0.0}
CONSTANTS = {
    "k1": 0.015,
    "k3": 200,
    "k4": 180,
    "k4p": 0.018,
    "k6": 1,
    "k7": 0.6,
    "k8": 1e6,
    "k9": 1e3,
}
REACTIONS = (
    ("", "Y", "k1"),
    ("CP Y", "pM", "k3 * CP * Y"),
    ("pM", "M", "pM * (k4p + k4 * (M / CT)^2)"),
    ("M", "C2 YP", "k6 * M"),
    ("YP", "", "k7 * YP"),
    ("C2", "CP", "k8 * C2"),
    ("CP", "C2", "k9 * CP"),
)
RULES = {"CT": "C2 + CP + M + pM", "YT": "Y + YP + M + pM"}
HORIZON = 1000  # minutes: 28 turns of the published cycle
CHECK_TIME = 100
PEER_RTOLS = 1e-6, 1e-7, 1e-8  # from its default, until its error is within three times ours


def sbml() -> str:
    import libsbml

    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel("cell_cycle")

    def add(element: Any, name: str) -> Any:
        element.setId(name)
        return element

    add(model.createCompartment(), "cell").setSize(1)
    for name, value in START.items():
        species = add(model.createSpecies(), name)
        species.setCompartment("cell")
        species.setInitialConcentration(value)
    for name, value in CONSTANTS.items():
        add(model.createParameter(), name).setValue(value)
    for name, formula in RULES.items():
        add(model.createParameter(), name).setConstant(False)
        (rule := model.createAssignmentRule()).setVariable(name)
        rule.setMath(libsbml.parseL3Formula(formula))
    for number, (used, made, law) in enumerate(REACTIONS):
        reaction = add(model.createReaction(), f"r{number}")
        for name in used.split():
            reaction.createReactant().setSpecies(name)
        for name in made.split():
            reaction.createProduct().setSpecies(name)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(f"cell * {law}"))
    return libsbml.writeSBMLToString(document)


@cache
def _runner() -> Any:
    import roadrunner

    runner = roadrunner.RoadRunner(sbml())
    runner.integrator.maximum_num_steps = 10**7
    runner.timeCourseSelections = [f"[{name}]" for name in START]
    return runner


def peer_ends(horizon: float, rtol: float, cells: np.ndarray) -> np.ndarray:
    runner, ends = _runner(), []
    runner.integrator.relative_tolerance = rtol
    runner.integrator.absolute_tolerance = 1e-6 * rtol
    for runner["k6"], runner["k4"] in cells:
        runner.reset()
        ends.append(runner.simulate(0, horizon, 2)[-1].copy())
    return np.array(ends)


def compare(bench: Bench) -> None:
    title = "A stiff cell cycle from SBML"
    rows = attempt("libroadrunner", _race, bench)
    header = "tool", "settings", "seconds", "× sweeps", "timed on", f"error at t = {CHECK_TIME}"
    lines = [
        [row.tool, row.settings, *[""] * 4]
        if row.seconds is None
        else [
            row.tool,
            row.settings,
            *map(report.figure, (row.seconds, row.seconds / rows[0].seconds, row.timed_on)),
            row.error,
        ]
        for row in rows
    ]
    report.table(title, header, lines, f"libroadrunner only integrates, to t = {HORIZON:,}.")


def _race(bench: Bench) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "cell_cycle.xml")).write_text(sbml())
        model = sweeps.load_model(path)
    side = bench.size(64, 4)
    grid = {"k6": np.linspace(0.1, 3, side), "k4": np.linspace(10, 1000, side)}
    cells = np.stack(np.meshgrid(*grid.values(), indexing="ij"), axis=-1).reshape(-1, 2)
    checked = cells[sample(len(cells), 16)]
    exact = peer_ends(CHECK_TIME, 1e-12, checked)

    def error(ends: Any) -> float:
        return float(np.median(abs(np.array(ends) - exact).max(axis=1)))

    def our_end(cell: np.ndarray) -> np.ndarray:
        series = sweeps.simulate(model, dict(zip(grid, cell)), t=[0, CHECK_TIME], rtol=1e-7)
        return series.trajectory.values[-1]

    sweep = partial(sweeps.sweep, model, grid, initial={}, progress=False)
    sweep()  # compiles
    dataset, seconds = bench.best(sweep)
    codes = dict(zip(dataset.outcome.flag_meanings.split(), dataset.outcome.flag_values))
    decided = dataset.outcome.isin([codes["equilibrium"], codes["cycle"]]).mean()
    settings = f"rtol 1e-07; {float(decided):.2%} classified"
    our_error = error([*map(our_end, checked)])
    rows = [Row("sweeps", settings, seconds, 0, len(cells), f"{our_error:.1e}")]

    def race(horizon: float, rtol: float) -> float:
        parts = np.array_split(some, min(8 * CORES, len(some)))
        return timed(list, bench.pool.map(partial(peer_ends, horizon, rtol), parts))[1]

    some = cells[sample(len(cells), 256 * CORES)]
    race(CHECK_TIME, PEER_RTOLS[0])  # each process loads the model
    for rtol in PEER_RTOLS:
        seconds = min(race(HORIZON, rtol) for _ in range(bench.size(3, 1))) * len(cells) / len(some)
        settings = f"CVODE, rtol {rtol:.0e}, {CORES} processes"
        theirs = error(peer_ends(CHECK_TIME, rtol, checked))
        rows.append(Row("libroadrunner", settings, seconds, 0, len(some), f"{theirs:.1e}"))
        if theirs <= 3 * our_error:
            break
    return rows

"""Bifurcation diagrams beside AUTO-07p, on the same equations.

    apt-get install auto-07p gfortran
    python scripts/benchmarks/auto.py                  # times, and the points that each finds
    python scripts/benchmarks/auto.py circuit plane    # some of them
    python scripts/benchmarks/auto.py --cores          # one core against two, without AUTO
    python scripts/benchmarks/auto.py --points         # AUTO's values, which the tests hold

AUTO is handed the equilibria to start from and settings that suit each problem, and its time leaves
out compilation. Ours is that of a first call in a new process, with a warm cache and after imports.
"""

import argparse
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from shutil import which
from typing import Any, NamedTuple

import numpy as np

import sweeps

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from bifurcations.published import PROBLEMS, Problem

OBJECTS = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))
# By AUTO's code for the type of a point. It does not tell a pitchfork from a transcritical point.
KINDS = {
    **{1: "pitchfork", 2: "fold", 3: "hopf", 5: "fold_of_cycles"},
    **{6: "branch_point_of_cycles", 7: "period_doubling", 8: "neimark_sacker"},
}
SLOWER = "circuit", "brusselator", "plane", "equilibria"  # the problems of --cores
MOST_STEPS = 1500
AGREE = 1e-6  # of the window
SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: u(ndim), par(*), f(ndim), dfdu(*), dfdp(*), term(99)
{body}
end subroutine
""" + "".join(f"subroutine {name}\nend\n" for name in ("stpnt", "bcnd", "icnd", "fopt", "pvls"))


class Label(NamedTuple):
    kind: str
    value: float
    number: int
    solutions: bytes  # the file that a restart reads


class Auto:
    """One problem, compiled in a folder. `seconds` adds up the time of its runs."""

    def __init__(self, problem: Problem, folder: Path) -> None:
        self.problem, self.folder, self.seconds = problem, folder, 0.0
        ((self.name, self.range),) = problem.window.items()
        places = {name: f"u({k})" for k, name in enumerate(problem.box, 1)}
        places |= {name: f"term({k})" for k, name in enumerate(problem.terms, 1)}
        places[self.name] = "par(1)"
        lines = [f"{name} = {text}" for name, text in problem.terms.items()]
        lines += [f"f({k}) = {text}" for k, text in enumerate(problem.rates, 1)]
        body = re.sub(r"[A-Za-z]\w*", lambda word: places.get(word[0], word[0]), "\n".join(lines))
        (folder / "model.f90").write_text(SOURCE.format(body=body))
        flags = "-O2 -fopenmp -fdefault-real-8 -fdefault-double-8 -ffree-line-length-none"
        subprocess.run(["gfortran", *flags.split(), "model.f90", *OBJECTS], cwd=folder, check=True)

    def points(self) -> list[Label]:
        found: list[Label] = []
        ends = sweeps.equilibria(self.problem.model, {self.name: list(self.range)})
        end = int(ends.n_equilibria[0] == 0)
        step, value = (-1) ** end * self.problem.step / 10, {1: self.range[end]}
        for start in ends.location[end].dropna("slot").values.tolist():
            state = dict(enumerate(start, 1))
            found += self.run(None, IPS=1, IRS=0, ICP=[1], U=state, PAR=value, DS=step)
        for hopf in distinct(found):
            if hopf.kind == "hopf":
                found += self.cycles(hopf, self.problem.switches)
        return distinct(found)

    def cycles(self, start: Label, switches: int) -> Iterator[Label]:
        """Those born at a point, and those born at the first of their own bifurcations."""
        switch = 1 if start.kind == "hopf" else -1
        labels = self.run(start, IPS=2, IRS=start.number, ICP=[1, 11], ISW=switch)
        yield from labels
        births = [each for each in labels if each.kind in (KINDS[6], KINDS[7])]
        if births and switches:
            yield from self.cycles(births[0], switches - 1)

    def run(self, start: Label | None, **constants: Any) -> list[Label]:
        problem, (low, high) = self.problem, self.range
        constants = {
            **{"NDIM": len(problem.box), "NTST": problem.intervals, "NCOL": 4, "IAD": 3, "JAC": 0},
            **{"ILP": 1, "ISP": 2, "ISW": 1, "MXBF": 0, "NMX": MOST_STEPS, "NPR": 10**6},
            **{"DS": problem.step / 10, "DSMAX": problem.step, "DSMIN": 1e-8, "IADS": 1, "IID": 0},
            **{"EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-6, "ITMX": 12, "ITNW": 7, "NWTN": 3},
            "THL": {11: 0.0},
            "UZSTOP": {1: [low - 1e-6, high + 1e-6], 11: problem.longest_period},
        } | constants
        if start is None:
            constants["UZSTOP"].pop(11)
        (self.folder / "fort.2").write_text("".join(f"{k} = {v}\n" for k, v in constants.items()))
        (self.folder / "fort.3").write_bytes(start.solutions if start else b"")
        labels, seconds = self.execute()
        # A branch from one Hopf point to another turns back, and AUTO would retrace it for ever.
        if start and (steps := self.steps_to_a_point()):
            with open(self.folder / "fort.2", "a") as file:
                file.write(f"NMX = {steps}\n")
            labels, seconds = self.execute()
        self.seconds += seconds
        return labels

    def execute(self) -> tuple[list[Label], float]:
        before = os.times()
        settings = {"cwd": self.folder, "env": os.environ | {"OMP_NUM_THREADS": "1"}}
        subprocess.run(["./a.out"], **settings, check=True, capture_output=True)
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        solutions = (self.folder / "fort.8").read_bytes()
        kinds = ((KINDS.get(int(np.fmod(row[2], 10))), row) for row in self.table())
        return [Label(kind, row[4], int(row[3]), solutions) for kind, row in kinds if kind], seconds

    def table(self) -> np.ndarray:
        """A row for each step: branch, point, type, label, parameter, norm, maxima, period."""
        rows = (line.split() for line in (self.folder / "fort.7").read_text().splitlines())
        return np.array([row for row in rows if row and row[0] != "0"], float)

    def steps_to_a_point(self) -> int:
        """After how many steps the branch first mirrors itself; 0 if it never does."""
        if len(table := self.table()) < MOST_STEPS:
            return 0
        turns = [np.diff(np.sign(np.diff(table[:, column]))) != 0 for column in (4, 5, -1)]
        together = np.flatnonzero(np.all([np.convolve(t, [1, 1], "same") for t in turns], axis=0))
        return int(together[0]) + 1 if together.size else 0


def distinct(labels: list[Label]) -> list[Label]:
    return list({(label.kind, f"{label.value:.7g}"): label for label in labels}.values())


def time_ours(name: str) -> dict[str, Any]:
    search: Any = sweeps.bifurcations  # loads it
    params: dict[str, Any]
    if name in PROBLEMS:
        model, params = PROBLEMS[name].model, PROBLEMS[name].window
    else:
        model, params = sweeps.models.food_chain, {"p": (0.5, 6), "q": (0.2, 4)}
    if name == "equilibria":
        search, params = sweeps.equilibria, {k: np.linspace(*v, 100) for k, v in params.items()}
    warnings.simplefilter("ignore")
    wall, cpu = time.perf_counter(), time.process_time()
    found = search(model, params)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    digest = hashlib.sha256(b"".join(each.values.tobytes() for each in found.values())).hexdigest()
    columns = (found[k].values.tolist() for k in ("kind", next(iter(params))) if "kind" in found)
    return {"wall": wall, "cpu": cpu, "digest": digest, "points": list(zip(*columns))}


def in_new_process(name: str, cores: int = 0) -> dict[str, Any]:
    """On so many cores; by default on all."""

    def pin() -> None:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    command = [sys.executable, __file__, "--time-ours", name]
    settings: dict[str, Any] = {"stdout": subprocess.PIPE, "preexec_fn": pin if cores else None}
    return json.loads(subprocess.run(command, check=True, **settings).stdout)


def ours(name: str) -> dict[str, Any]:
    in_new_process(name)  # fills the cache
    return in_new_process(name)


def compare_cores(names: list[str]) -> None:
    """The best of three turns each, of which the first may fill the cache."""
    print("| problem | one core, s | two cores, s | gain | same dataset |\n" + "|---" * 5 + "|")
    for name in names:
        runs = [in_new_process(name, cores) for cores in 3 * (1, 2)]
        one, two = (min(run["wall"] for run in runs[k::2]) for k in (0, 1))
        same = "yes" if len({run["digest"] for run in runs}) == 1 else "no"
        print(f"| {name} | {one:.1f} | {two:.1f} | {one / two:.2f} | {same} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"of {', '.join(PROBLEMS)}, plane; by default all")
    parser.add_argument("--points", action="store_true", help="only print AUTO's points")
    parser.add_argument("--cores", action="store_true", help="only time one core against two")
    parser.add_argument("--time-ours", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.time_ours:
        return print(json.dumps(time_ours(options.time_ours)))
    known = [*PROBLEMS, "plane", *["equilibria"] * options.cores]
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no problem {min(unknown)!r}: choose from {', '.join(known)}")
    if options.cores:
        if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
            parser.error("--cores needs two cores, and a system that can pin a process to them")
        return compare_cores(options.names or list(SLOWER))
    has_auto = bool(OBJECTS and which("gfortran"))
    if options.points and not has_auto:
        parser.error("AUTO is not installed: apt-get install auto-07p gfortran, or set AUTO_DIR")
    if not options.points:
        print("| problem | states | sweeps, s | CPU s | AUTO, CPU s | points | AUTO's | shared |")
        print("|---" * 8 + "|")
    for name in options.names or known:
        theirs, seconds = [], None
        if has_auto and name in PROBLEMS:
            with tempfile.TemporaryDirectory() as folder:
                auto = Auto(PROBLEMS[name], Path(folder))
                theirs, seconds = auto.points(), auto.seconds
        if options.points:
            listed = (f"{label.kind} {label.value:.9g}" for label in theirs)
            print(f"{name}, {seconds or 0:.1f} s:", ", ".join(listed), flush=True)
        else:
            print(f"| {' | '.join(compared(name, theirs, seconds))} |", flush=True)


def compared(name: str, theirs: list[Label], seconds: float | None) -> list[str]:
    mine, states = ours(name), len(PROBLEMS[name].box) if name in PROBLEMS else 3
    cells = [name, str(states), f"{mine['wall']:.1f}", f"{mine['cpu']:.1f}"]
    if seconds is None:
        return [*cells, "not run", str(len(mine["points"])), "", ""]
    close = AGREE * np.ptp(*PROBLEMS[name].window.values())
    shared = sum(
        any(
            kind == label.kind and abs(value - label.value) < close
            for kind, value in mine["points"]
        )
        for label in theirs
    )
    return [*cells, f"{seconds:.1f}", *map(str, (len(mine["points"]), len(theirs), shared))]


if __name__ == "__main__":
    main()

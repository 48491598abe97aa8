"""Hunt for wrong verdicts along fine lines through the published models.

python scripts/hunt.py sweep runs                          # every line, at both budgets
python scripts/hunt.py sweep runs --budget large chua yamada
python scripts/hunt.py compare runs/small runs/large       # let heyoka settle what differs
"""

import time
from collections import Counter
from itertools import product
from pathlib import Path

import click
import jax
import numpy as np
import xarray as xr
from published import LINES
from published.settle import Difference, Fate, Referee, Run, differences
from published.taylor import NotAnalytic

import sweeps
from sweeps._codes import Outcome

# What the largest and the smallest sweeps get by default.
BUDGETS = {
    "small": {"chaos_steps": 2**14, "max_steps": 2**19},
    "large": {"chaos_steps": 2**18, "max_steps": 2**22},
}
NUDGES = 1e-7, -1e-7, 1e-6, -1e-6  # a start whose fate changes with any is too sensitive
NAMES = click.argument("names", nargs=-1, type=click.Choice(list(LINES)), metavar="[MODEL]...")
FOLDER = click.Path(file_okay=False, path_type=Path)


@click.group(help=__doc__.partition("\n")[0])
def main() -> None:
    jax.config.update("jax_enable_x64", True)


@main.command()
@click.argument("folder", type=FOLDER)
@NAMES
@click.option("--budget", type=click.Choice(list(BUDGETS)), help="By default, each in turn.")
@click.option("--cells", default=300, show_default=True)
@click.option("--starts", default=16, show_default=True)
@click.option("--samples", default=64, show_default=True, help="Verdicts to verify on each line.")
def sweep(folder: Path, names: tuple[str, ...], budget: str | None, **sizes: int) -> None:
    """Sweep the lines into FOLDER, and verify a sample of each. What is there is not run again."""
    totals: dict[str, Counter[str]] = {
        each: Counter() for each in ([budget] if budget else BUDGETS)
    }
    for name, (each, total) in product(names or LINES, totals.items()):
        total.update(sweep_line(folder / each, name, each, **sizes))
    for each, total in totals.items():
        click.echo(f"All, {each}: {_listed(total)}")


def sweep_line(
    folder: Path, name: str, budget: str, cells: int, starts: int, samples: int
) -> dict[str, int]:
    folder.mkdir(parents=True, exist_ok=True)
    line, saved, verified = LINES[name], folder / f"{name}.nc", folder / f"{name}.verified.nc"
    if not saved.exists():
        began = time.process_time()
        ds = sweeps.sweep(line.model, line.params(cells), starts, progress=False, **BUDGETS[budget])
        ds.assign_attrs(cpu=time.process_time() - began).to_netcdf(saved)
    ds = xr.load_dataset(saved)
    if not verified.exists():
        seed = list(BUDGETS).index(budget)  # where the two runs agree, other verdicts are checked
        sweeps.verify(line.model, ds, samples, seed=seed, progress=False).to_netcdf(verified)
    report = xr.load_dataset(verified)
    counts = {
        "trajectories": ds.outcome.size,
        "undecided": int((ds.outcome == Outcome.UNDECIDED).sum()),
        "failed": int((ds.outcome == Outcome.FAILED).sum()),
    } | {key: count for key, count in report.attrs.items() if key != "model"}
    click.echo(f"{name}, {budget} ({ds.cpu:.0f} CPU s): {_listed(counts)}")
    for index in np.flatnonzero(report.result == "disagree"):
        check = report.isel(check=index)
        click.echo(
            f"  {line.parameter} = {check[line.parameter].item()!r}, start "
            f"{check.start_index.item()}: {check.claim.item()}, but {check.finding.item()}"
        )
    return counts


@main.command()
@click.argument("first", type=FOLDER)
@click.argument("second", type=FOLDER)
@NAMES
@click.option("--most", default=1000, show_default=True, help="Differences to settle on each line.")
@click.option("--steps", default=2**21, show_default=True, help="Of Taylor's method, for each.")
def compare(first: Path, second: Path, names: tuple[str, ...], most: int, steps: int) -> None:
    """Compare the lines saved in FIRST and SECOND, and settle each difference with heyoka."""
    total: Counter[str] = Counter()
    for name in names or LINES:
        paths = [folder / f"{name}.nc" for folder in (first, second)]
        if names or all(path.exists() for path in paths):
            datasets = [xr.load_dataset(path) for path in paths]
            total.update(compare_runs(LINES[name].model, datasets, most, steps))
    click.echo(f"All: {_listed(total)}")


def compare_runs(
    model: sweeps.Model, datasets: list[xr.Dataset], most: int, steps: int
) -> Counter[str]:
    if not np.array_equal(*(ds.state_initial for ds in datasets)):
        raise click.ClickException(f"The runs of {model.name} have different cells or starts.")
    runs, referee = [Run(ds) for ds in datasets], Referee(model, datasets[1], steps)
    found = list(differences(runs[0], runs[1], referee.unit))
    counts = Counter(
        {
            "cells": len(runs[0].regimes),
            "with another regime": int((runs[0].regimes != runs[1].regimes).sum()),
            "with another count": int(np.not_equal(*(r.flat["n_attractors"] for r in runs)).sum()),
            "without verdict in the first": int((runs[0].flat["outcome"] > Outcome.DIVERGED).sum()),
            "in the second": int((runs[1].flat["outcome"] > Outcome.DIVERGED).sum()),
            "differences": len(found),
        }
    )
    click.echo(f"{model.name}: {_listed(counts)}")
    for index in np.sort(np.random.default_rng(0).permutation(len(found))[:most]):
        difference = found[index]
        fate, ruling = _settle(referee, difference)
        counts[ruling] += 1
        click.echo(
            f"  cell {difference.cell}, {difference.what}: {difference.fates[0]} | "
            f"{difference.fates[1]} | heyoka: {fate} in {fate.steps:,} steps -> {ruling}"
        )
    return counts


def _settle(referee: Referee, difference: Difference) -> tuple[Fate, str]:
    cell, what, fates, state = difference
    try:
        found = referee.fate(cell, state, nudge=1e-11 * (what == "attractor"))
    except NotAnalytic:
        found = Fate(Outcome.FAILED)
    if found.outcome == Outcome.FAILED:
        return found, "open"
    right = [fate is not None and found.matches(fate, referee.unit) for fate in fates]
    if what == "attractor":
        right = [any(right) == (fate is not None) for fate in fates]
    elif not all(found.matches(referee.fate(cell, state, n), referee.unit) for n in NUDGES):
        return found, "too sensitive"
    return found, "first right" if right[0] else "second right" if right[1] else "neither right"


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())


if __name__ == "__main__":
    main()

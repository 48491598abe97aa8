"""What matching, the basin measures and refinement cost, as ratios measured in one run.

python scripts/benchmarks/basin_measures.py [--side 1000] [--size 1024] [--plot refined.png]
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import xarray as xr

import sweeps
from sweeps import basins
from sweeps._run import block, in_memory

MODEL = sweeps.models.holling_tanner
MATCHING = (block, "group_and_test"), (in_memory, "regroup"), (in_memory, "linked")


@contextmanager
def clocked(*functions: tuple[Any, str]) -> Iterator[list[float]]:
    """The CPU seconds of each call to these stages of `sweep`, on whichever thread it runs."""
    seconds: list[float] = []

    def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        began = time.thread_time()
        result = function(*arguments, **options)
        seconds.append(time.thread_time() - began)
        return result

    with ExitStack() as stack:
        for module, name in functions:
            stack.enter_context(patch.object(module, name, partial(timed, getattr(module, name))))
        yield seconds


def cpu_seconds(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def peak_bytes(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def basin_maps(side: int) -> xr.Dataset:
    """Four cells, with `side`² trajectories in all."""
    starts = {"u": np.linspace(0.01, 0.8, side // 2), "v": np.linspace(0.01, 1.2, side // 2)}
    return sweeps.sweep(MODEL, {"S": [0.18, 0.2, 0.22, 0.24]}, starts, progress=False)


def measures(fates: xr.Dataset) -> dict[str, Callable[[], Any]]:
    return {
        "fractions": partial(basins.fractions, fates),
        "fractions, weighted": partial(basins.fractions, fates, weights=lambda u: u[0]),
        "entropy": partial(basins.entropy, fates),
        "uncertainty_exponent": partial(basins.uncertainty_exponent, fates),
        "tipping_probabilities": partial(basins.tipping_probabilities, fates, "S", 0.24),
        "resilience": partial(basins.resilience, MODEL, fates),
        "smallest_shock": partial(basins.smallest_shock, MODEL, fates),
        "edge_state": partial(basins.edge_state, MODEL, fates),
        "ramp": partial(basins.ramp, MODEL, fates, "S"),
        "convergence_time": partial(basins.convergence_time, MODEL, fates),
    }


def compare_with_integrating(side: int) -> None:
    for work in measures(basin_maps(40)).values():  # compiles
        work()
    with clocked(*MATCHING) as matching:
        fates, total = cpu_seconds(partial(basin_maps, side))
    integrating, count = total - sum(matching), fates.outcome.size
    print(f"{count:,} trajectories of {MODEL.name}: {integrating:.1f} CPU s to integrate")
    print(f"{'':24}{'time ratio':>12}{'bytes each':>12}{'at 1/4 size':>13}")
    print(f"{'matching':24}{sum(matching) / integrating:12.4f}")
    quarter = fates.isel(u0=slice(None, None, 2), v0=slice(None, None, 2))
    for (name, work), smaller in zip(measures(fates).items(), measures(quarter).values()):
        seconds, large = cpu_seconds(work)[1], peak_bytes(work)
        small = peak_bytes(smaller) / quarter.outcome.size
        print(f"{name:24}{seconds / integrating:12.4f}{large / count:12.0f}{small:13.0f}")


def exact_regimes(K: np.ndarray, m: np.ndarray, g: float) -> np.ndarray:
    """Of `search_rate` at r = a = H = 1: coexistence is stable where the prey's nullcline falls."""
    N = (m + np.sqrt(m**2 + 4 * (1 - m) * m * g)) / (2 * (1 - m))
    falls = 1 - g / N**2 < (2 * N + 1) / K
    return np.where(K <= N, "equilibrium.N", np.where(falls, "equilibrium.N.P", "cycle.N.P"))


def refine_search_rate(size: int, figure: str | None) -> None:
    model = sweeps.models.search_rate
    grid = {"K": np.linspace(1, 12, 33), "m": np.linspace(0.05, 0.9, 33)}
    coarse = sweeps.sweep(model, grid, progress=False)
    fine, seconds = cpu_seconds(partial(basins.refine, model, coarse, size, progress=False))
    found = np.array(fine.regime.flag_meanings.split())[fine.regime.values]
    right = found == exact_regimes(fine.K.values[:, None], fine.m.values, model.params["g"])
    print(
        f"search_rate refined to {size} x {size} in {seconds:.0f} CPU s: "
        f"{float(fine.computed.mean()):.2%} of the cells integrated, {right.mean():.4%} right "
        f"({(~right).sum()} differ: {', '.join(np.unique(found[~right])) or 'none'})"
    )
    if figure:
        sweeps.plot.regions(fine).figure.savefig(figure, dpi=200)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=1000, help="root of the trajectories; 0 skips")
    parser.add_argument("--size", type=int, default=1024, help="of the refined map; 0 skips")
    parser.add_argument("--plot", help="save the refined map here")
    options = parser.parse_args()
    if options.side:
        compare_with_integrating(options.side)
    if options.size:
        refine_search_rate(options.size, options.plot)

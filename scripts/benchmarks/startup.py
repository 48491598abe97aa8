"""How long a fresh process takes to answer a small sweep, imports and compilation included."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks import report
from benchmarks.measure import Bench, timed

SWEEP = """
import numpy as np, sweeps
grid = {"K": np.linspace(1, 8, 16), "m": np.linspace(0.2, 0.9, 16)}
sweeps.sweep(sweeps.models.rosenzweig_macarthur, grid, 4, progress=False)
"""
PREAMBLES = {
    "`import sweeps` first": "",
    "`import jax` first": "import jax",
    "JAX's back end already started": "import jax; jax.numpy.zeros(1)",
}


def python(*arguments: str, **environment: str) -> tuple[str, float]:
    """What it said on standard error, and how long it took."""
    # Importing sweeps added to XLA_FLAGS in this process; a user's shell would not have that.
    inherited = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    settings = {"env": inherited | environment, "capture_output": True, "text": True}
    command = [sys.executable, "-P", *arguments]  # the installed package, not this folder
    done, seconds = timed(lambda: subprocess.run(command, **settings))
    if done.returncode:
        raise RuntimeError(f"A fresh process failed:\n{done.stderr}")
    return done.stderr, seconds


def measure(bench: Bench) -> None:
    rows = []
    for name, preamble in list(PREAMBLES.items())[: bench.size(len(PREAMBLES), 1)]:
        with tempfile.TemporaryDirectory() as cache:
            said, cold = python("-c", preamble + SWEEP, SWEEPS_CACHE_DIR=cache)
            _, warm = bench.best(partial(python, "-c", preamble + SWEEP, SWEEPS_CACHE_DIR=cache))
        warned = "yes" if "before sweeps was imported" in said else "no"
        rows.append([name, f"{cold:.1f}", f"{warm:.1f}", warned])

    _, floor = bench.best(python, "-c", "import diffrax, xarray")
    imports, helping = python("-X", "importtime", "-m", "sweeps", "--help")
    loads_jax = any(line.split("|")[-1].strip() == "jax" for line in imports.splitlines())
    note = (
        "`rosenzweig_macarthur`, 16 × 16 cells, 4 starts each. Importing diffrax and xarray alone "
        f"takes {floor:.1f} s. `sweeps --help` takes {helping:.2f} s and "
        f"{'imports' if loads_jax else 'does not import'} JAX."
    )
    header = "script", "cold, s", "cache warm, s", "warns of the slow path"
    report.table("Start of a small sweep", header, rows, note)

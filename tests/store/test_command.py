import pytest
import xarray as xr
from click.testing import CliRunner
from long_runs import leave_unfinished, snapshot

import sweeps
from sweeps._cli import main

GRID = "a=-1:1.01:17", "b=-1.03:2:13", "x0=1.5,1.7,1.9"


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cusp.py").write_text("from long_runs import CUSP")
    return lambda *words: CliRunner().invoke(main, words)


def test_a_partial_store_is_described_drawn_and_resumed(command, tmp_path):
    leave_unfinished("run.zarr")
    partial = xr.load_dataset("run.zarr")
    told = command("info", "run.zarr").output
    assert f"{int((partial.outcome >= 0).sum())} of 663 trajectories" in told
    assert "not yet run" in told
    assert command("plot", "run.zarr", "--dpi", "30").exit_code == 0
    legend = sweeps.plot.regions(partial).figure.findobj(lambda a: hasattr(a, "get_text"))
    assert "not yet run" in [text.get_text() for text in legend]

    assert "Resuming" in command("run", "cusp.py", *GRID, "--out", "run.zarr").output
    told = command("info", "run.zarr").output
    assert "663 equilibrium" in told and "unfinished" not in told


def test_overwrite_never_replaces_a_store(command):
    leave_unfinished("run.zarr")
    before = snapshot("run.zarr")
    result = command("run", "cusp.py", "--out", "run.zarr", "--overwrite")
    assert result.exit_code == 2 and "holds another sweep" in result.output
    assert snapshot("run.zarr") == before


def test_keep_and_devices_reach_the_sweep(command):
    command("run", "cusp.py", *GRID, "--keep", "cells", "--devices", "cpu:0", "--out", "run.zarr")
    assert "outcome" not in xr.open_dataset("run.zarr")
    assert "no device cpu:99" in command("run", "cusp.py", "--devices", "cpu:99").output

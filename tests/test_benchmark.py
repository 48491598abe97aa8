import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "scripts" / "benchmark.py"


@pytest.mark.slow
def test_every_part_of_the_benchmark_runs(tmp_path):
    command = [sys.executable, SCRIPT, "--quick", "--plot", tmp_path / "plot.png"]
    tables = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "failed:" not in tables
    assert "### Scaling" in tables
    assert (tmp_path / "plot.png").exists()

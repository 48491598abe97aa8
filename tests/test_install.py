"""The package works away from the checkout, however it was installed."""

import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def test_a_checkout_that_shadows_the_installed_package_has_its_models():
    code = "import importlib.util as u; print(u.find_spec('sweeps.models').origin)"
    found = run(sys.executable, "-S", "-c", code, cwd=ROOT)
    assert Path(found.strip()).resolve() == ROOT.resolve() / "models/__init__.py"


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_environment_runs_a_sweep(source, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    python, command = tmp_path / "env/bin/python", tmp_path / "env/bin/sweeps"
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, requirement)
        requirement = next(tmp_path.glob("*.whl"))
    run(python, "-m", "pip", "install", "--no-compile", requirement)

    (tmp_path / "models.py").write_text("mine = True")
    run(python, "-c", "import sweeps.models, sweeps.basins, models; models.mine", cwd=tmp_path)
    run(command, "run", "search_rate", "K=7,12", "m=0.7708", "--out", "map.nc", "--plot", "map.png",
        cwd=tmp_path)  # fmt: skip
    with xr.open_dataset(tmp_path / "map.nc") as result:
        assert result.attractor_period.sel(K=12)[0] == pytest.approx(29.7896, rel=1e-4)

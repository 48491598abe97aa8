from types import SimpleNamespace

import jax
import pytest
import xarray as xr
from long_runs import assert_same, python, sweep_cusp

from sweeps import InputError, models
from sweeps._backend.devices import read_devices, threads_for
from sweeps._dynamics.system import System
from sweeps._run.workers import Workers


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
@pytest.mark.parametrize("devices", ["gpu", "cuda", "gpu:0", ["cpu", "gpu"]])
def test_a_missing_gpu_is_an_error(devices, tmp_path):
    with pytest.raises(InputError, match="GPU was asked for but JAX finds none"):
        sweep_cusp(devices=devices, store=tmp_path / "run.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("devices", ["", "cpus", "cpu:999", [], 2, [None]])
def test_nonsense_is_refused(devices):
    with pytest.raises(InputError, match="device"):
        read_devices(devices)


@pytest.mark.parametrize(("cores", "jobs"), [(1, 2), (12, 2), (18, 3), (24, 4), (128, 4)])
def test_the_jobs_of_a_gpu_grow_with_its_cores_but_not_their_memory(cores, jobs, monkeypatch):
    monkeypatch.setattr("sweeps._backend.devices.core_count", lambda: cores)
    gpus = [SimpleNamespace(platform="gpu", id=number) for number in range(3)]
    assert sorted(gpu.id for gpu in threads_for(gpus)) == sorted([0, 1, 2] * jobs)
    workers = Workers(System(models.food_chain, "", False), threads_for(gpus))
    assert jobs * workers.job_size == pytest.approx(2**18, abs=jobs)


FOUR_DEVICES = """
import sys
from long_runs import sweep_cusp
from sweeps._run import in_memory

run_block = in_memory.run_block

def announced(engine, *job, **options):
    sys.stdout.write(f"{engine.device.id}\\n")
    return run_block(engine, *job, **options)

in_memory.run_block = announced
sweep_cusp(store=sys.argv[1], progress=True, devices="cpu")
"""


def test_four_devices_share_the_work_and_agree_with_one(tmp_path):
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=4"}
    used, summary = python(FOUR_DEVICES, tmp_path / "run.zarr", env=flags).communicate()
    assert set(used.split()) == set("0123"), summary
    assert "(cpu:0, cpu:1, cpu:2, cpu:3)" in summary
    one = sweep_cusp(devices=jax.devices("cpu")[0])
    assert_same(xr.open_dataset(tmp_path / "run.zarr"), one)

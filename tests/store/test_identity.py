import json
import shutil
from dataclasses import replace

import diffrax
import pytest
from long_runs import CUSP, GRID, STARTS, leave_unfinished, snapshot

import sweeps
from sweeps import InputError

CUBIC = 1.0


def loss(u):
    return CUBIC * u**3


def field(t, u, p):
    return p.a + p.b * u - loss(u)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("identity") / "run.zarr"
    leave_unfinished(path)
    return path


def run(store, **changes):
    call = {"model": CUSP, "params": GRID, "initial": STARTS, "progress": False}
    return sweeps.sweep(**call | changes, store=store)


def nudged(axis):
    return axis + 1e-9 * (axis == axis[5])


CHANGES = {
    "the model's field": {"model": replace(CUSP, field=lambda t, u, p: p.a + p.b * u - u**5)},
    "the model's box": {"model": replace(CUSP, box={"x": (-2, 3)})},
    "the model's forcing_period": {"model": replace(CUSP, forcing_period=1.0)},
    "populations": {"model": replace(CUSP, populations=True, box={"x": (0, 2)})},
    "parameter a was 17 values": {"params": GRID | {"a": nudged(GRID["a"])}},
    "parameter b .* is now 2.5": {"params": GRID | {"b": 2.5}},
    "the dimensions was a, b, x0 and is now b, a, x0": {"params": dict(reversed(GRID.items()))},
    "the starts": {"initial": 3},
    "initial x": {"initial": {"x": [1.5, 1.7, 1.8]}},
    "rtol was 1e-07 and is now 1e-08": {"rtol": 1e-8},
    "solver was Tsit5": {"solver": diffrax.Dopri5()},
    "max_steps": {"max_steps": 1000},
    "chaos_steps": {"chaos_steps": 2**20, "max_steps": 2**30},
    "spectrum": {"spectrum": True},
    "keep": {"keep": "cells"},
}


@pytest.mark.parametrize("named", CHANGES)
def test_another_sweep_is_refused_by_name_and_changes_nothing(store, named):
    before = snapshot(store)
    with pytest.raises(InputError, match=rf"holds another sweep \({named}"):
        run(store, **CHANGES[named])
    assert snapshot(store) == before


def test_an_edited_constant_of_a_helper_is_refused(tmp_path, monkeypatch):
    call = {"model": replace(CUSP, field=field), "params": {}, "initial": 2}
    run(tmp_path, **call)
    with pytest.raises(InputError, match="seed was 0 and is now 1"):
        run(tmp_path, **call, seed=1)
    monkeypatch.setitem(globals(), "CUBIC", 1 + 1e-12)
    with pytest.raises(InputError, match="constant or helper"):
        run(tmp_path, **call)


def test_the_same_field_under_another_name_resumes(store, tmp_path):
    renamed = replace(CUSP, field=lambda t, x, q: q.a + q.b * x - x**3, name="renamed")
    assert (run(shutil.copytree(store, tmp_path / "copy"), model=renamed).outcome == 0).all()


def test_a_later_release_resumes(store, tmp_path, monkeypatch):
    monkeypatch.setattr(sweeps, "__version__", "9.9")
    assert (run(shutil.copytree(store, tmp_path / "copy")).outcome == 0).all()


def test_a_newer_format_is_not_resumed(store, tmp_path):
    manifest = shutil.copytree(store, tmp_path / "copy") / "resume" / "sweep.json"
    manifest.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        run(tmp_path / "copy")

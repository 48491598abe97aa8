"""A loaded model is an ordinary one: in sweeps, in pickles and on the command line."""

import pickle

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from sbml_text import CELL, parameter, reaction, sbml, species

import sweeps
from sweeps._cli import main
from sweeps._model.field import fingerprint

# The normal form of a Hopf bifurcation: for mu > 0, a cycle of period 2 pi / omega.
HOPF = """par mu=1, omega=2
r2=x^2+y^2
x'=(mu-r2)*x-omega*y
y'=(mu-r2)*y+omega*x
aux radius=sqrt(r2)
init x=.5
"""
FORCED = "x'=-x+sin(Omega*t)\npar Omega=2"


def network(law="k * A", start=4):
    return sbml(
        compartments=[CELL],
        species=[
            species("A", f'initialConcentration="{start}"'),
            species("B", 'initialAmount="0"'),
        ],
        parameters=[parameter("k", 1)],
        reactions=[
            reaction("on", {"A": 1}, {"B": 1}, law),
            reaction("off", {"B": 1}, {"A": 1}, "B"),
        ],
    )


def command(tmp_path, text, *arguments):
    (path := tmp_path / "model.ode").write_text(text)
    return CliRunner().invoke(main, [arguments[0], str(path), *map(str, arguments[1:])])


def test_one_command_takes_a_file_to_a_dataset(tmp_path):
    out = tmp_path / "map.nc"
    arguments = "mu=-1,4", "omega=1,2", "--starts=2", "--box", "x=-3:3", "--out", out
    result = command(tmp_path, HOPF, "run", *arguments)
    assert "x=-3:3 y=-2" in result.stderr, result.output
    with xr.open_dataset(out) as dataset:
        periods = dataset.attractor_period.isel(slot=0)
        assert periods.sel(mu=4).values == pytest.approx([2 * np.pi, np.pi], rel=1e-5)
        assert dataset.state_final.sel(mu=-1).values == pytest.approx(0, abs=1e-6)


def test_info_lists_states_parameters_and_defaults(tmp_path):
    rows = [line.split() for line in command(tmp_path, HOPF, "info").output.splitlines()]
    assert all(row in rows for row in (["x", "0.5"], ["y", "0"], ["omega", "2"], ["radius"]))


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ((), "--forcing-period 24"),
        (("--forcing-period=1/w",), "'w' is not"),
        (("--box=x=1",), "STATE=LOW:HIGH"),
        (("--box=y=0:1",), "Unknown state 'y'"),
    ],
)
def test_the_command_names_the_remedy(tmp_path, arguments, remedy):
    result = command(tmp_path, FORCED, "run", *arguments)
    assert result.exit_code == 2
    assert remedy in result.stderr


def test_a_forcing_period_may_be_a_formula(load):
    assert load(FORCED, forcing_period="2*pi/Omega").forcing_period({"Omega": 4}) == np.pi / 2
    with pytest.raises(sweeps.InputError, match="forcing_period="):
        sweeps.sweep(load(FORCED))


def test_the_identity_is_that_of_the_formulas(load):
    model = load(HOPF)
    copy = pickle.loads(pickle.dumps(model))
    assert fingerprint(copy) == fingerprint(model) == fingerprint(load(f"# again\n{HOPF}"))
    assert fingerprint(model) != fingerprint(load(HOPF.replace("x^2", "x^4")))
    assert copy.observables["radius"](0, [3, 4], {}) == 5


def test_the_box_holds_the_orbit_with_room_to_spare(load):
    model = load(HOPF)
    assert not model.populations
    assert np.array(list(model.box.values())) == pytest.approx(np.array([[-2, 2]] * 2), abs=0.11)
    assert load(network()).box == {"A": (0, 8), "B": (0, 4)}


def test_the_box_stops_short_of_a_pole(load):
    model = load("x'=(5-x)/(5.01-x)-x/4\ninit x=1")  # it comes to rest just below 4
    assert model.box["x"] == (0, 4)


def test_a_state_that_grows_for_ever_has_a_modest_box(load):
    assert load("x'=1\ninit x=2").box["x"] == (0, 40)


@pytest.mark.parametrize(
    ("text", "positive"),
    [
        (network(), True),
        (network("k"), False),  # A is used up even where there is none
        (network("piecewise(k * A, time > 1, 0)"), False),  # B must be able to leave 0 later
        ("x'=r*x*(1-x)\npar r=1\ninit x=.1", True),
        ("x'=i-x\npar i=1", False),  # a sweep may make the input negative
        ("x'=x*(1-x)\ns'=heav(x-.5)-s\ninit x=.1,s=1", False),  # s may sink deep, and then be fed
    ],
    ids=range(6),
)
def test_positivity(load, text, positive):
    assert load(text).populations == positive


def test_the_user_overrules_box_and_positivity(load):
    assert not load(network(), populations=False).populations
    model = load(network(), box={"A": (-1, 1)})
    assert (model.box, model.populations) == ({"A": (-1, 1), "B": (0, 4)}, False)
    assert load(HOPF, populations=True).box["x"][0] == 0


def test_paths_that_hold_no_model(tmp_path):
    for path, cause in ((tmp_path / "none.xml", "Cannot read it"), (tmp_path, "not a file")):
        with pytest.raises(sweeps.InputError, match=cause):
            sweeps.load_model(path)

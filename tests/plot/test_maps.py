"""Region and basin maps, read back from their pixels."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from basin_cases import bent_wells, line, plane_map, ring_basins, rings, rival_basins, wells
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from sweeps import InputError, basins, plot
from sweeps.plot._style import regime_look

pytestmark = pytest.mark.usefixtures("close_figures")


@pytest.fixture
def close_figures():
    yield
    pyplot.close("all")


def region_map(codes, meanings="equilibrium cycle chaos", states=("x",), **axes):
    flags = {"flag_values": np.arange(len(meanings.split())), "flag_meanings": meanings}
    return xr.Dataset({"regime": (list(axes), codes, flags)}, axes | {"state": list(states)})


def colours_at(ax, *points):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    return [to_hex(pixels[int(y), int(x)] / 255) for x, y in ax.transData.transform(points)]


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def colour_of(regime):
    return regime_look(regime, ["x"]).colour.lower()


@pytest.mark.parametrize(
    ("p", "scale"),
    [([1, 2, 3], "linear"), ([3, 2, 1], "linear"), ([0, 5, 1], "linear"), ([1e-3, 1, 1e3], "log")],
)
def test_each_cell_has_its_regimes_colour(p, scale):
    codes = np.array([[0, 1], [2, 0], [1, 2]])
    ax = plot.regions(region_map(codes, p=p, q=[1, 0]))
    expected = [colour_of(["equilibrium", "cycle", "chaos"][code]) for code in codes.ravel()]
    assert colours_at(ax, *[(x, y) for x in p for y in (1, 0)]) == expected
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("p", "q", scale)


def test_a_regime_keeps_its_colour_whatever_else_is_in_the_figure():
    one = plot.regions(region_map([0, 1], "cycle failed", p=[0, 1]))
    other = plot.regions(region_map([0, 1], "equilibrium cycle", p=[0, 1]))
    assert colours_at(one, (0, 0.5)) == colours_at(other, (1, 0.5)) != colours_at(other, (0, 0.5))
    assert labels(one) == ["cycle", "failed"]


attractors = st.tuples(
    st.sampled_from(["equilibrium", "cycle", "torus", "chaos"]),
    st.sets(st.sampled_from("wxyz"), min_size=1),
).map(lambda drawn: ".".join([drawn[0], *sorted(drawn[1])]))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sets(st.lists(attractors, min_size=1, max_size=2).map(sorted).map("+".join), min_size=8))
def test_different_regimes_look_different(regimes):
    looks = [regime_look(regime, "wxyz") for regime in regimes]
    assert len({look[1:] for look in looks}) == len({look.label for look in looks}) == len(regimes)


def test_coexistence_is_striped_in_the_other_attractors_colour():
    ax = plot.regions(region_map([0, 1], "equilibrium+cycle chaos", p=[0, 1]))
    across = np.linspace(-0.4, 0.4, 200)
    assert colour_of("equilibrium") in colours_at(ax, *[(x, 0.5) for x in across])
    assert set(colours_at(ax, *[(x + 1, 0.5) for x in across])) == {colour_of("chaos")}


def test_doubtful_cells_are_marked():
    dataset = wells().copy(deep=True)
    dataset.undecided_fraction[3] = 0.1
    ax = plot.regions(dataset)
    assert labels(ax) == ["equilibrium", "2 × equilibrium", "some starts undecided"]
    assert ax.lines[0].get_xdata() == pytest.approx([-0.3])


def test_names_are_not_formulas():
    name = r"_$\nonsense$"
    ax = plot.regions(region_map([0, 0], f"cycle.{name}", [name], **{name: [0, 1]}))
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), labels(ax)) == (name, [f"cycle ({name})"])


def test_a_third_dimension_makes_panels_and_a_fourth_is_refused():
    codes = np.zeros((4, 2, 3, 2), int)
    dataset = region_map(codes, a=np.arange(4), b=[0.5, 1.5], c=np.arange(3), d=[0, 1])
    assert [ax.get_title() for ax in plot.regions(dataset.isel(d=0))] == ["b = 0.5", "b = 1.5"]
    assert len(plot.regions(dataset.isel(d=[0]), col="a")) == 4
    with pytest.raises(InputError, match="select from one"):
        plot.regions(dataset)
    with pytest.raises(InputError, match="leave out ax="):
        plot.regions(dataset.isel(d=0), pyplot.gca())


def test_a_list_of_points_is_scattered():
    dataset = region_map([0, 1], draw=[0, 1])
    for name, values in ("a", [3, 1]), ("b", [5, 7]):
        dataset.coords[name] = "draw", values, {"long_name": f"parameter {name}"}
    assert colours_at(plot.regions(dataset), (3, 5), (1, 7)) == [
        colour_of("equilibrium"),
        colour_of("cycle"),
    ]


def test_a_basin_map_with_its_attractors():
    given = pyplot.subplots()[1]
    ax = plot.basins(plane_map().sel(c=1), given)
    left, bulge, right = colours_at(ax, (-1.5, 0), (0.5, 0.9), (0.5, 0))
    assert ax is given and left == bulge != right
    assert labels(ax) == ["equilibrium at (-1, 0)", "equilibrium at (1, 0)"]
    marks = np.concatenate([line.get_xydata() for line in ax.lines])
    assert marks == pytest.approx(np.array([[-1, 0], [1, 0]]), abs=1e-9)
    assert plot.basins(plane_map().sel(c=1), x="y").get_xlabel() == "initial y"
    assert [ax.get_title() for ax in plot.basins(plane_map())] == ["c = 0", "c = 1"]


def test_sampled_starts_and_whole_orbits():
    cell = ring_basins().sel(e=1)
    ax = plot.basins(cell, attractors=basins.orbits(rings, cell))
    assert np.array_equal(ax.collections[0].get_offsets(), cell.state_initial)
    assert np.hypot(*ax.lines[-1].get_data()) == pytest.approx(1, abs=1e-5)
    against_r = plot.basins(wells())
    assert (against_r.get_xlabel(), against_r.get_ylabel()) == ("r", "initial x")


def test_stacked_fractions():
    ax = plot.fractions(wells())
    lower, upper = colours_at(ax, (-0.5, 0.9), (0.5, 0.1))
    assert lower != upper
    assert colours_at(ax, (0, 0.45), (0, 0.55)) == [lower, upper]
    grouped = plot.fractions(basins.fractions(rival_basins(), "survivors"))
    assert labels(grouped) == ["N, M", "N", "M"]
    assert len(plot.fractions(bent_wells())) == 2
    assert len(plot.fractions(basins.tipping_probabilities(wells(), "r", 0))) == 2


def test_measures_as_lines_and_maps():
    shares = basins.fractions(wells().isel(r=slice(None, None, -1))).fraction
    assert plot.measure(shares).lines[1].get_ydata() == pytest.approx(shares.values[::-1, 1])
    over_two = basins.fractions(bent_wells()).fraction.sel(branch=1)
    assert np.array_equal(plot.measure(over_two).collections[0].get_array(), over_two.T)
    assert plot.period(ring_basins()).lines[0].get_ydata() == pytest.approx(2 * np.pi, rel=1e-4)
    assert plot.lyapunov(bent_wells()).collections[0].get_array().data == pytest.approx(-0.5)


def test_a_ramp_shows_its_loop():
    ax = plot.ramp(basins.ramp(line, wells(), "r"))
    assert [leg.get_ydata()[6] for leg in ax.lines] == pytest.approx([-1, 1])
    assert labels(ax) == ["up", "down"]


def test_mistakes():
    for draw, message in (
        (lambda: plot.regions(wells().isel(r=0)), "one cell"),
        (lambda: plot.regions(wells().regime), "dataset of a sweep"),
        (lambda: plot.regions(wells(), x="s"), "Unknown dimension"),
        (lambda: plot.basins(wells().drop_dims("sample")), "no variable 'attractor'"),
        (lambda: plot.measure(wells()), "one array"),
    ):
        with pytest.raises(InputError, match=message):
            draw()


def test_drawing_needs_no_jax_and_changes_no_setting(tmp_path):
    wells().to_netcdf(tmp_path / "map.nc")
    script = """
import sys, matplotlib, xarray, sweeps
matplotlib.use("agg")
before, fates = dict(matplotlib.rcParams), xarray.load_dataset("map.nc")
sweeps.plot.regions(fates), sweeps.plot.basins(fates), sweeps.plot.fractions(fates)
assert "jax" not in sys.modules and dict(matplotlib.rcParams) == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)

"""`verify` passes what is true, and catches each way of falsifying a dataset."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import sweeps


def rings(t, u, p):
    """For -1 < mu < 0: a sink, and a stable cycle of period 2π at r² = 1 + √(1 + mu)."""
    x, y = u
    square = x * x + y * y
    growth = p.mu + 2 * square - square**2
    return growth * x - y, growth * y + x


MODEL = sweeps.Model(rings, ("x", "y"), {"mu": -0.75}, {"x": (-1, 1), "y": (-1, 1)})
INSIDE, OUTSIDE = 0, 1  # the starts, about the unstable cycle at r² = 1/2


@pytest.fixture(scope="module")
def line():
    return sweeps.sweep(MODEL, {"mu": [-2, -0.75, 0.5]}, [[0.3, 0], [1, 0]], progress=False)


@pytest.fixture
def cell(line):
    return line.isel(mu=1).copy(deep=True)


def findings(dataset, model=MODEL, **options):
    report = sweeps.verify(model, dataset, progress=False, **options)
    return " ".join(report.finding[report.result == "disagree"].values)


def test_a_true_dataset_passes(line, tmp_path, capsys):
    report = sweeps.verify(MODEL, line)
    assert report.agree == report.sizes["check"] == 6
    assert "of 6 verdicts, 6 agree, 0 disagree" in capsys.readouterr().err
    assert report.mu.values.tolist() == [-2, -2, -0.75, -0.75, 0.5, 0.5]
    report.to_netcdf(tmp_path / "report.nc")


@pytest.mark.parametrize(
    ("name", "start", "value", "finding"),
    [
        ("outcome", OUTSIDE, 0, "does not stay at rest"),
        ("outcome", OUTSIDE, 2, "goes on to a cycle of period 6.28319"),
        ("outcome", OUTSIDE, 3, "goes on to a cycle of period 6.28319"),
        ("outcome", INSIDE, 1, "no period"),
        ("outcome", INSIDE, 4, "goes to an equilibrium"),
        ("period", OUTSIDE, 6.3, "does not return"),
        ("period", OUTSIDE, 4 * np.pi, "closes already after 6.28319"),
        ("state_max", OUTSIDE, 1.4, "ranges from"),
        ("attractor", OUTSIDE, 0, "its slot holds another attractor"),
        ("attractor", OUTSIDE, 7, "its slot is empty"),
        ("attractor", OUTSIDE, -1, "it attracts, but has no slot"),
        ("attractor", INSIDE, -1, "it attracts, but has no slot"),
        ("state_initial", INSIDE, 0.9, "goes to a cycle of period 6.28319"),
        ("state_initial", OUTSIDE, 0.1, "goes to an equilibrium"),
    ],
)
def test_a_falsified_verdict_is_caught(cell, name, start, value, finding):
    cell[name][start] = value
    assert finding in findings(cell, max_steps=4096)


def test_the_summary_says_where_and_what(line, capsys):
    wrong = line.copy(deep=True)
    wrong.period[2, 0] = 5
    assert sweeps.verify(MODEL, wrong).disagree == 1
    assert "mu = 0.5: reported as cycle of period 5, but" in capsys.readouterr().err


def test_attractors_are_checked_without_their_starts(cell):
    cell = cell.drop_dims("sample")
    assert sweeps.verify(MODEL, cell, progress=False).agree == 2
    assert "slots 1 and 2 hold one attractor" in findings(cell.isel(slot=[0, 1, 1]))
    radius = 0.5**0.5
    cell.attractor_state[1] = [radius, 0]
    cell.attractor_min[1], cell.attractor_max[1] = -radius, radius
    assert "it does not attract" in findings(cell)


def test_a_start_on_a_basin_boundary_is_sensitive(cell):
    cell.state_initial[INSIDE] = [0.5**0.5 + 1e-8, 0]
    report = sweeps.verify(MODEL, cell, progress=False)
    assert report.result.values.tolist() == ["sensitive", "agree"]


def test_rare_regimes_and_boundaries_come_first():
    mu = np.append(np.linspace(-3, -1.1, 60), -0.75)
    ds = sweeps.sweep(MODEL, {"mu": mu}, [[0.3, 0], [1, 0]], progress=False)
    report = sweeps.verify(MODEL, ds, 4, progress=False)
    assert report.cell_index.values.tolist()[1:] == [59, 60, 60]


def test_bad_input_is_refused(line):
    with pytest.raises(sweeps.InputError, match="not the one"):
        sweeps.verify(sweeps.models.lorenz, line)
    with pytest.raises(sweeps.InputError, match="samples is 0"):
        sweeps.verify(MODEL, line, 0)
    empty = line.assign(
        outcome=xr.full_like(line.outcome, 5), attractor_outcome=-1 + 0 * line.attractor_outcome
    )
    with pytest.raises(sweeps.InputError, match="no verdict to check"):
        sweeps.verify(MODEL, empty)


@pytest.mark.slow
def test_chaos_is_told_from_its_transient():
    """Lorenz's set attracts from rho = 24.06 on (Yorke and Yorke 1979)."""
    model = sweeps.models.lorenz
    ds = sweeps.sweep(model, {"rho": [28.0]}, 2, progress=False)
    assert sweeps.verify(model, ds, progress=False).agree == 2
    assert "goes on to an equilibrium" in findings(ds.assign_coords(rho=[22.0]), model)
    assert "part exponentially" in findings(ds.assign(outcome=ds.outcome - 1), model)


@pytest.mark.slow
def test_a_torus_is_not_chaos():
    def field(t, u, p):
        return 1 + 0.2 * jnp.sin(u[1]), 2**0.5

    model = sweeps.Model(field, ("a", "b"), box={}, angles=("a", "b"))
    ds = sweeps.sweep(model, initial=1, progress=False)
    assert sweeps.verify(model, ds, progress=False).agree == 1
    assert "do not part" in findings(
        ds.assign(outcome=ds.outcome + 1, lyapunov=ds.time * 0 + 1), model
    )


@pytest.mark.slow
def test_a_stiff_model():
    def field(t, u, p):
        return 1e7 * (u[1] - u[0]), u[0] ** 2 - 1

    model = sweeps.Model(field, ("x", "y"), box={"x": (-2, 2), "y": (-2, 2)})
    ds = sweeps.sweep(model, initial=[0, 0], progress=False)
    assert sweeps.verify(model, ds, max_steps=4096, progress=False).agree == 1


@pytest.mark.slow
def test_chatter_on_a_sliding_surface_is_not_taken_for_rest():
    """The mass sticks to the belt for a while, and then comes to rest at x = 0.3."""

    def belt(t, u, p):
        return u[1], -u[0] - 0.5 * u[1] - 0.3 * jnp.sign(u[1] - 0.5)

    model = sweeps.Model(belt, ("x", "v"), box={"x": (-1, 1), "v": (-1, 1)})
    ds = sweeps.sweep(model, initial=[-0.4, 0.5], progress=False)
    np.testing.assert_allclose(ds.state_final, [0.3, 0], atol=1e-6)
    assert findings(ds, model, max_steps=4096) == ""


@pytest.mark.slow
def test_a_cycle_attracts_though_an_absent_species_booms_within_its_period():
    """Over a period the logarithm of z falls by 2π, but on the way it gains nearly 60."""
    model = sweeps.Model(
        lambda t, u, p: (1 + jnp.sin(t) - u[0] + u[1], u[1] * (30 * jnp.sin(t) - 1 - u[1])),
        ("x", "z"), {}, dict.fromkeys("xz", (0, 2)), populations=True, forcing_period=2 * np.pi,
    )  # fmt: skip
    ds = sweeps.sweep(model, {}, [[1.0, 1e-40]], progress=False)
    assert (ds.attractor == 0).all() and sweeps.verify(model, ds, progress=False).agree == 1


@pytest.mark.slow
def test_a_cycle_that_is_reported_at_the_tip_of_a_thin_loop_is_recognised():
    """The AC-DC gene circuit, whose one attractor spans a thousandth of the box in X and Z."""

    def field(t, u, p):
        X, Y, Z = u
        return (
            6.1 * p.signal / (1 + p.signal + (Z / 1.3e-5) ** 2.32) - X,
            (0.43 + 5.7 * p.signal) / (1 + p.signal + (X / 7.9e-4) ** 2) - 1.05 * Y,
            1 / (1 + (X / 0.12) ** 2 + (Y / 0.011) ** 2) - 1.04 * Z,
        )

    box = {"X": (0, 0.1), "Y": (0, 0.5), "Z": (0, 0.1)}
    model = sweeps.Model(field, tuple(box), {"signal": 10**0.3177257525083612}, box)
    result = sweeps.sweep(model, initial=16, progress=False).isel(sample=[4])
    assert sweeps.verify(model, result, progress=False).agree == 1

"""Nothing that AUTO finds is missed, and what cannot be resolved is reported."""

import jax.numpy as jnp
import numpy as np
import pytest
from bifurcations import textbook
from bifurcations.published import PROBLEMS
from bifurcations.textbook import of_kind
from numpy.testing import assert_allclose

import sweeps
from sweeps import models
from sweeps._bifurcations import ledger, system

slow = pytest.mark.slow
ENDLESS = "circuit", "neural_mass", "hodgkin_huxley"  # each has a cascade
pytestmark = pytest.mark.filterwarnings("ignore:Not followed to the end")


def assert_has(diagram, points, tolerance):
    for kind, values in points.items():
        found = of_kind(diagram, kind)[diagram.free_parameters].values
        for value in values:
            assert np.abs(found - value).min(initial=np.inf) < tolerance, (kind, value)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (name != "fitzhugh_nagumo")) for name in PROBLEMS]
)
def test_the_points_of_auto_are_found(name):
    problem = PROBLEMS[name]
    found = sweeps.bifurcations(problem.model, problem.window)
    assert_has(found, problem.points, 2e-7 * np.ptp(*problem.window.values()))
    if name == "oregonator":  # where a multiplier is 1e35, rounding decides its sign
        assert not found.kind.isin(["branch_point_of_cycles", "homoclinic"]).any()
        assert "2.309" not in found.unfinished
        return
    assert bool(found.unfinished) == (name in ENDLESS)
    if name not in ENDLESS:
        assert set(found.kind.values) == set(problem.points)


@slow
@pytest.mark.parametrize("window", [(-0.85, -0.55), (-2, 0), (-0.84, -0.78)])
def test_a_fold_beside_a_branch_point_is_found_in_any_window(window):
    found = sweeps.bifurcations(PROBLEMS["circuit"].model, {"nu": window})
    pair = {"fold_of_cycles": [-0.832514145], "branch_point_of_cycles": [-0.832437929]}
    assert_has(found, pair, 1e-7)
    # The symmetric cycles wind on to their limit, rather than stop at one of their folds.
    ends = found.nu[found.kind.isin(["homoclinic", "heteroclinic"]) & (found.nu < -0.78)]
    assert ends.size
    assert_allclose(ends, -0.79752, atol=2e-5)


@slow
def test_stable_asymmetric_cycles_are_followed_in_mirror_pairs():
    found = sweeps.bifurcations(PROBLEMS["circuit"].model, {"nu": (-0.61, -0.58)}, branches=True)
    stable = found.isel(point=(found.kind == "cycle") & found.stable & (found.nu < -0.595))
    offset = (stable.state_max + stable.state_min).sel(state="x")
    assert offset.max() > 0.01
    assert offset.min() < -0.01


@slow
@pytest.mark.parametrize("extra", [0, 1])
def test_a_homoclinic_end_close_to_a_fold_is_listed(extra):
    def field(x, y, *rest):
        return *textbook.takens.field(0, (x, y), rest[-1]), *(x - z for z in rest[:-1])

    box = dict.fromkeys("xyz"[: 2 + extra], (-2, 2))
    model = textbook.model(field, box, {"a": 0, "b": -0.03})
    found = sweeps.bifurcations(model, {"a": (-1, 1)})
    assert found.kind.values.tolist() == ["homoclinic", "hopf", "fold"]
    assert_allclose(found.a / 0.03**2, [-6 / 25, 0, 1 / 4], atol=0.005)  # the first, by Melnikov


@slow
def test_two_hopf_curves_cross_at_a_double_hopf_point():
    def field(x, y, v, w, p):
        first, second = p.a - x**2 - y**2, p.b - p.a**2 - 0.1 - v**2 - w**2
        return first * x - y, first * y + x, second * v - 2.3 * w, second * w + 2.3 * v

    model = textbook.model(field, dict.fromkeys("xyvw", (-1, 1)), {"a": 0, "b": 0})
    found = sweeps.bifurcations(model, {"a": (-1, 1), "b": (-1, 1)}, kinds="double_hopf")
    assert found.kind.values.tolist() == ["double_hopf"]
    assert_allclose([found.a, found.b], [[0], [0.1]], atol=1e-8)


def test_a_search_that_outruns_its_budget_says_so(monkeypatch):
    monkeypatch.setattr(system, "Ledger", lambda: ledger.Ledger(budget=20))
    with pytest.warns(UserWarning, match="its budget ran out: narrow the window"):
        found = sweeps.bifurcations(textbook.cusp, {"a": (-1, 1)})
    assert "out of steps" in found.unfinished


@slow
def test_a_change_of_stability_that_cannot_be_located_is_reported():
    def twisted(x, y, v, w, p):
        radial, growth = 1 - x**2 - y**2, jnp.where(p.a < 0.3, -0.1, 0.1)
        return radial * x - y, radial * y + x, growth * v - 0.3 * w, growth * w + 0.3 * v

    model = textbook.model(twisted, dict.fromkeys("xyvw", (-1.5, 1.5)), {"a": 0})
    with pytest.warns(UserWarning, match=r"cycle at \(0.3\d*\), a bifurcation was detected"):
        sweeps.bifurcations(model, {"a": (0, 1)})


@slow
def test_unstable_cycles_born_outside_the_window_are_followed_into_it():
    # Lorenz's Hopf points are at 24.74. The first homoclinic explosion is at 13.926.
    found = sweeps.bifurcations(models.lorenz, {"rho": (12, 20)})
    assert found.kind.values.tolist() == ["homoclinic"] * 2
    assert_allclose(found.rho, 13.9265, atol=5e-4)


@slow
@pytest.mark.parametrize("window", [(-0.9, -0.4), (-2, 0)])
def test_the_way_to_a_saddle_focus_has_no_gaps_and_no_false_points(window):
    found = sweeps.bifurcations(PROBLEMS["circuit"].model, {"nu": window})
    assert "its folds have no end as it nears a saddle-focus" in found.unfinished
    offsets = (found.state_max + found.state_min).sel(state="x", drop=True)
    symmetric = found.isel(point=(abs(offsets) < 1e-6) & (found.period > 15))
    # A symmetric cycle cannot double. It passes two saddles, and folds at each half turn of both.
    assert set(symmetric.kind.values) == {"fold_of_cycles", "branch_point_of_cycles"}
    saddles = sweeps.equilibria(PROBLEMS["circuit"].model, {"nu": -0.79752})
    turn = 2 * np.pi / saddles.eigenvalue_imag[0].max().item()
    for kind in set(symmetric.kind.values):
        periods = np.sort(of_kind(symmetric, kind).period)
        assert len(periods) >= 7
        assert_allclose(np.diff(periods), turn, rtol=0.05)
    others = found.isel(point=abs(offsets) > 1e-6)
    sides = [np.sort(others.nu[side * offsets[abs(offsets) > 1e-6] > 0]) for side in (1, -1)]
    assert_allclose(*sides, atol=1e-7)


@slow
@pytest.mark.parametrize("window", [(0, 100), (5, 20), (7.5, 8.5)])
def test_two_loops_of_a_very_unstable_cycle_merge_without_a_false_point(window):
    found = sweeps.bifurcations(PROBLEMS["hodgkin_huxley"].model, {"current": window})
    assert "branch_point_of_cycles" not in found.kind.values  # it has no symmetry
    halves = of_kind(found, "period_doubling").period.values
    folds = of_kind(found, "fold_of_cycles").period.values
    assert np.abs(folds[:, None] / halves - 2).min() > 1e-4


@slow
def test_the_doubled_cycles_of_lorenz_84_end_where_their_period_halves():
    def field(x, y, z, p):
        return -(y**2) - z**2 - x / 4 + 1, x * y - 4 * x * z - y + p.G, 4 * x * y + x * z - z

    model = textbook.model(field, {"x": (-2, 5), "y": (-3, 3), "z": (-3, 3)}, {"G": 0})
    found = sweeps.bifurcations(model, {"G": (0, 2)})
    assert all("cascade" in entry for entry in found.unfinished.split("; "))


@slow
def test_a_branch_that_keeps_folding_leaves_the_budget_to_the_others():
    def hindmarsh_rose(x, y, z, p):
        return y - x**3 + 3 * x**2 - z + p.drive, 1 - 5 * x**2 - y, 0.006 * (4 * (x + 1.6) - z)

    box = {"x": (-3, 4), "y": (-40, 3), "z": (-2, 20)}
    found = sweeps.bifurcations(
        textbook.model(hindmarsh_rose, box, {"drive": 4}), {"drive": (3.4, 30)}
    )
    assert "keep folding" in found.unfinished
    assert "budget" not in found.unfinished
    assert of_kind(found, "period_doubling").drive.min() < 3.5  # of tonic spiking


@slow
def test_both_unstable_cycles_are_found_just_short_of_their_fold():
    def field(x, y, z, p):
        radial = p.a + (x**2 + y**2) * (1 - x**2 - y**2)
        return radial * x - y, radial * y + x, z / 10

    model = textbook.model(field, dict.fromkeys("xyz", (-1.5, 1.5)), {"a": 0})
    found = sweeps.cycles(model, {"a": -0.25 + 1e-6})
    assert_allclose(np.sort(found.state_max.sel(state="x") ** 2), [0.499, 0.501], atol=1e-6)


@slow
def test_a_loss_of_stability_at_a_corner_of_the_field_is_reported():
    def field(x, y, p):
        growth = jnp.where(p.a < 0.3, -0.1, 0.1)
        return growth * x - y, x + growth * y

    model = textbook.model(field, dict.fromkeys("xy", (-1, 1)), {"a": 0})
    with pytest.warns(UserWarning, match=r"equilibrium at \(0.3\d*\), a bifurcation was detected"):
        sweeps.bifurcations(model, {"a": (0, 1)}, kinds="hopf")

"""Points that fine lines run into: long cycles, canards, the edges of windows, thin tori."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from reading import describe, sweep, words
from scipy.integrate import solve_ivp

from sweeps import Model, models
from sweeps._attractors import confirmation
from sweeps._classify import classify

slow = pytest.mark.slow

LARGE_MAP = {"chaos_steps": 2**14, "max_steps": 2**19}  # the budgets that one gets by default
FORCING = 2 * np.pi / 0.81


def brusselator(t, u, p):
    x, y = u
    return 0.4 - 2.2 * x + x * x * y + p.a * jnp.cos(0.81 * t), 1.2 * x - x * x * y


BRUSSELATOR = Model(
    brusselator, ("x", "y"), {"a": 0.052}, {"x": (0, 1), "y": (2, 4)},
    populations=True, forcing_period=FORCING,
)  # fmt: skip


def peroxidase(t, u, p):
    a, b, x, y = u
    first, second, pairing = 0.1631021 * a * b * x, 0.046875 * a * b * y, 2500 * x * x
    return (
        1.5 - 0.1175 * a - first - second,
        p.supply - first - second,
        0.001 + first + 2 * second - pairing - 20 * x,
        pairing - second - 1.104 * y,
    )


_BOX = {"a": (0, 15), "b": (0, 200), "x": (0, 0.05), "y": (0, 0.5)}
PEROXIDASE = Model(peroxidase, tuple(_BOX), {"supply": 0.75}, _BOX)


@slow
def test_a_long_cycle_attracts_and_has_its_exponent():
    """SciPy's monodromy matrix has the multiplier -0.592351."""
    result = sweep(BRUSSELATOR)
    assert (result.attractor >= 0).all()
    long = np.isclose(result.period, 18 * FORCING)
    assert long.sum() > 16
    np.testing.assert_allclose(result.lyapunov[long], np.log(0.592351) / (18 * FORCING), atol=2e-4)


@slow
def test_no_cycle_is_found_just_outside_its_window():
    """With DOP853 at 1e-12 the return map misses by 4e-7 at best, and orbits stay chaotic."""
    result = sweep(BRUSSELATOR, {"a": 0.06762541806020067}, 8, chaos_steps=2**16)
    assert words(result.attractor_outcome).tolist() == ["chaos"], describe(result)


def test_a_canard_is_one_cycle():
    """The periods are DOP853's, the same at rtol 1e-11 to 1e-13."""
    model = Model(
        lambda t, u, p: ((u[1] - u[0] ** 3 / 3 + u[0]) / 0.01, p.a - u[0]),
        ("x", "y"), {"a": 0.9}, {"x": (-2.5, 2.5), "y": (-1, 1)},
    )  # fmt: skip
    result = sweep(model, {"a": [0.9987404, 0.99874045]})
    assert (result.n_attractors == 1).all() and (result.attractor == 0).all(), describe(result)
    np.testing.assert_allclose(result.attractor_period[:, 0], [3.80434, 3.86509], rtol=1e-3)


@slow
def test_a_stiff_canard_is_one_cycle():
    """The same, beside a fast copy of x that acts on nothing."""
    model = Model(
        lambda t, u, p: ((u[1] - u[0] ** 3 / 3 + u[0]) / 0.01, p.a - u[0], 1e8 * (u[0] - u[2])),
        ("x", "y", "z"), {"a": 0.9}, {"x": (-2.5, 2.5), "y": (-1, 1), "z": (-2.5, 2.5)},
    )  # fmt: skip
    result = sweep(model, {"a": [0.9987404, 0.99874045]})
    assert (result.n_attractors == 1).all() and (result.attractor == 0).all(), describe(result)
    np.testing.assert_allclose(result.attractor_period[:, 0], [3.80434, 3.86509], rtol=1e-3)


def make_the_solver_err(monkeypatch, shift):
    """At the default tolerance it sees the parameter shifted."""
    tables = classify._tables

    def erring(problem, cases, entry):
        error = shift * (problem.settings.rtol > 1e-8)
        return tables(problem, replace(cases, theta=cases.theta + error), entry)

    monkeypatch.setattr(classify, "_tables", erring)


@slow
def test_a_torus_that_a_second_run_does_not_find_is_not_kept(monkeypatch):
    """Adler's equation locks to its forcing if K exceeds the detuning, which is 0.5."""
    model = Model(
        lambda t, u, p: 1.5 + p.K * jnp.sin(t - u), "phase", {"K": 0.3},
        angles="phase", forcing_period=2 * np.pi,
    )  # fmt: skip
    make_the_solver_err(monkeypatch, -0.2)
    result = sweep(model, {"K": [0.41, 0.61]}, 2, **LARGE_MAP)
    assert words(result.outcome).tolist() == [["torus"] * 2, ["cycle"] * 2], describe(result)


@slow
def test_chaos_that_a_second_run_does_not_find_is_not_kept(monkeypatch):
    """A solver that errs is stood in for by a first run at Rössler's chaotic c = 5.7."""
    model = Model(
        lambda t, u, p: (-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - p.c)),
        ("x", "y", "z"), {"c": 5.7}, {"x": (-5, 5), "y": (-5, 5), "z": (0, 1)},
    )  # fmt: skip
    make_the_solver_err(monkeypatch, 3.2)
    result = sweep(model, {"c": 2.5}, 2, **LARGE_MAP)
    assert words(result.outcome).tolist() == ["cycle"] * 2, describe(result)
    assert result.n_attractors == 1 and (result.steps > 2**14).all()


@slow
def test_a_large_sweep_does_not_keep_a_chaotic_transient():
    """In each cell DOP853 at 1e-11 takes the chaotic set to the cycle, within t = 1e5."""
    i, j = np.array([(63, 73), (64, 79), (67, 68), (67, 72), (72, 54), (75, 40)]).T
    p, q = np.linspace(0.5, 6, 80)[i], np.linspace(0.2, 4, 80)[j]
    cells = dict(xr.Dataset({"p": ("cell", p), "q": ("cell", q)}))
    result = sweep(models.food_chain, cells, 4, **LARGE_MAP)
    assert set(words(result.outcome).ravel()) == {"cycle"}, describe(result)


@slow
def test_a_second_run_does_not_return_to_a_chaotic_transient(monkeypatch):
    """By Taylor's method the exponent is 5e-3 at first, and under 3e-4 after t = 300,000."""
    refuted = confirmation.refuted

    def refute_at_first(engine, problem, attractors, cycles):
        coarse = problem.settings.rtol > 1e-8
        return cycles if coarse else refuted(engine, problem, attractors, cycles)

    monkeypatch.setattr(confirmation, "refuted", refute_at_first)
    cell = {"p": 5.945273631840796, "q": 3.5651741293532337}
    result = sweep(models.food_chain, cell, 16, **LARGE_MAP)
    assert (result.lyapunov < 1e-3).all(), describe(result)


@slow
@pytest.mark.parametrize("budget", [{}, LARGE_MAP])
def test_a_torus_of_a_stiff_model(budget):
    """By Taylor integration its exponent is under 5e-5, and 200 peaks nearly all differ."""
    start = [9.083802, 14.036129, 0.025229, 0.136102]
    result = sweep(PEROXIDASE, {"supply": [0.826, 0.827, 0.828]}, start, **budget)
    assert set(words(result.outcome)) == {"torus"}, describe(result)


@slow
def test_tori_near_a_resonance_are_not_left_undecided():
    """Forced van der Pol, near 389, 197 and 177 periods. heyoka's orbits neither close nor part."""
    model = Model(
        lambda t, u, p: (u[1], 5 * (1 - u[0] ** 2) * u[1] - u[0] + 5 * jnp.cos(p.omega * t)),
        ("x", "v"), {"omega": 4}, dict.fromkeys("xv", (-2, 2)),
        forcing_period=lambda p: 2 * np.pi / p.omega,
    )  # fmt: skip
    result = sweep(model, {"omega": np.linspace(2, 6, 300)[[172, 243, 277]]}, 16, **LARGE_MAP)
    assert set(words(result.outcome).ravel()) == {"torus"}, describe(result)


def feedback_laser(t, u, p):
    light, y, w = u
    fed = (w + light) / (1 + 11 * (w + light))
    return light * (y - 1), 1e-3 * (p.bias - y + fed - light * y), -2e-5 * (w + light)


_LOOP = {"I": (0, 0.05), "y": (0.99, 1.01), "w": (-0.02, 0)}
LASER = Model(feedback_laser, tuple(_LOOP), {"bias": 1.005}, _LOOP)


@slow
@pytest.mark.parametrize("rtol", [None, 1e-9])
@pytest.mark.parametrize(
    ("model", "cell", "period"),
    [
        (BRUSSELATOR, {"a": 0.06423076923076923}, 96 * FORCING),
        (LASER, {"bias": 1.0252240802675585}, 232188.3),
    ],
)
def test_a_doubled_cycle_in_a_narrow_window(model, cell, period, rtol):
    """Its loops lie within 2e-6, and errors of 1e-7 make it chaotic. The periods are heyoka's."""
    result = sweep(model, cell, 16, rtol=rtol, **LARGE_MAP)
    assert result.n_attractors == 1, describe(result)
    np.testing.assert_allclose(result.period, period, rtol=1e-5)


@slow
def test_an_intermittent_set_is_one():
    """A shaken pendulum. heyoka's orbits change their sense of rotation every 10,000 time units."""
    model = Model(
        lambda t, u, p: (u[1], -0.1 * u[1] - (1 + p.drive * jnp.cos(2 * t)) * jnp.sin(u[0])),
        ("angle", "v"), {"drive": 1}, {"v": (-3, 3)}, angles="angle", forcing_period=np.pi,
    )  # fmt: skip
    result = sweep(model, {"drive": 1.8093645 + np.linspace(0, 1e-5, 12)}, 16, **LARGE_MAP)
    assert (result.n_attractors == 1).all(), describe(result)


@slow
def test_a_chaotic_set_is_one_though_its_angle_seldom_goes_round():
    """Lorenz's attractor drives a pendulum, which only the rare long stays on one wing overturn."""

    def field(t, u, p):
        x, y, z, angle = u
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z, p.push * x - 10 * jnp.sin(angle)

    box = {"x": (-10, 10), "y": (-10, 10), "z": (10, 40)}
    model = Model(field, (*box, "angle"), {"push": 1}, box, angles="angle")
    result = sweep(model, {"push": np.linspace(1.2, 1.4, 21)}, 16, **LARGE_MAP)
    turns = (result.state_max - result.state_min).sel(state="angle").values > 6.28
    assert (turns.any(axis=1) & ~turns.all(axis=1)).any()
    assert (result.n_attractors == 1).all(), describe(result)


@slow
def test_a_thin_cycle_is_one_wherever_it_was_verified():
    """A laser with feedback: in the box, its loop is 70 times as long as it is wide."""
    result = sweep(LASER, {"bias": np.linspace(1.002, 1.03, 300)[24:44]}, 16)
    assert (result.n_attractors == 1).all() and (result.attractor == 0).all()


@slow
def test_the_twins_of_a_pitchfork_are_two_cycles():
    """A driven pendulum. The field is odd, so a cycle that is not symmetric has a mirror image."""
    model = Model(
        lambda t, u, p: (u[1], p.g * jnp.cos(2 * t / 3) - u[1] / 2 - jnp.sin(u[0])),
        ("angle", "v"), {"g": 1}, {"v": (-3, 3)}, angles="angle", forcing_period=3 * np.pi,
    )  # fmt: skip
    result = sweep(model, {"g": np.linspace(0.9, 1.55, 300)[48]}, 16)
    assert result.n_attractors == 2 and (result.attractor >= 0).all(), describe(result)
    np.testing.assert_allclose(result.attractor_min[0], -result.attractor_max[1], atol=1e-4)
    assert abs(result.attractor_min[0, 0] + result.attractor_max[0, 0]) > 0.01


@slow
def test_shooting_does_not_cut_across_to_a_focus_inside_a_torus():
    """Both attract here. Plain integration at 1e-11 takes the start below to the torus."""
    result = sweep(BRUSSELATOR, {"a": 0.01}, 16, **LARGE_MAP)
    assert words(result.outcome)[10] == "torus", describe(result)


@slow
def test_an_implicit_solver_does_not_rest_on_an_unstable_focus():
    """A slow drift brings the orbit exponentially near to it. The period is LSODA's."""
    result = sweep(PEROXIDASE, {"supply": 0.787}, 4)
    np.testing.assert_allclose(result.period, 15.53552, rtol=1e-5)


@slow
def test_a_cycle_whose_multiplier_changes_within_the_last_step_is_not_believed():
    """Hindmarsh-Rose. By SciPy the single burst has the multiplier -1.13, and has doubled."""

    def field(t, u, p):
        x, y, z = u
        return y - x**3 + 3 * x**2 - z + p.I, 1 - 5 * x**2 - y, 0.006 * (4 * (x + 1.6) - z)

    model = Model(field, tuple("xyz"), {"I": 3}, {"x": (-2, 2), "y": (-12, 2), "z": (0, 4)})
    result = sweep(model, {"I": np.linspace(1, 4, 300)[217]}, 16)
    assert result.n_attractors == 1 and (result.attractor == 0).all(), describe(result)


@slow
def test_shooting_does_not_step_to_a_mixed_mode_with_more_small_turns():
    """Two percepts that adapt. Both cycles attract, and each start's period is heyoka's."""

    def field(t, u, p):
        rates, tired = u[:2], u[2:]
        drive = p.I - 1.1 * rates[::-1] - 0.5 * tired
        return *(1 / (1 + jnp.exp(2 - 10 * drive)) - rates), *((rates - tired) / 100)

    model = Model(field, tuple("abxy"), {"I": 1.3110367892976589}, dict.fromkeys("abxy", (0, 1)))
    periods = np.where(np.isin(np.arange(16), [1, 2, 7, 8, 9, 13]), 4214.92, 4390.14)
    np.testing.assert_allclose(sweep(model, initial=16).period, periods, rtol=1e-5)


@slow
def test_a_weakly_stable_long_cycle_is_no_torus():
    """Measles with imports, late in a doubling cascade. heyoka's orbits close after 144 years."""

    def field(t, u, p):
        s, i = u
        new = 480 * (1 + p.a * jnp.cos(2 * np.pi * t)) * s * (i + 1e-7)
        return 0.02 * (1 - s) - new, new - 28.1 * i

    box = {"S": (0.03, 0.1), "I": (0, 0.001)}
    model = Model(
        field, tuple(box), {"a": np.linspace(0.02, 0.45, 300)[202]}, box, forcing_period=1
    )
    np.testing.assert_allclose(sweep(model, initial=16, **LARGE_MAP).period, 144)


@slow
def test_a_transient_does_not_enter_the_exponent_of_narrow_bands():
    """Tumour cells. The exponent is from heyoka's twin orbits; the transient's is far larger."""

    def field(t, u, p):
        x, y, z = u
        immune = z * (4.5 * x / (x + 1) - p.a * x - 0.5)
        return x * (1 - x - y - 2.5 * z), y * (0.6 * (1 - y) - 1.5 * x), immune

    box = dict.fromkeys("xyz", (0, 1))
    model = Model(field, tuple(box), {"a": 1.1889632107023411}, box, populations=True)
    result = sweep(model, initial=16, **LARGE_MAP)
    np.testing.assert_allclose(result.attractor_lyapunov, [0.00115], rtol=0.15)


@slow
@pytest.mark.parametrize("budget", [{}, LARGE_MAP])
def test_orbits_in_a_narrow_window_are_on_no_unstable_cycle(budget):
    """A Colpitts oscillator. heyoka's orbits all close after 607.036."""

    def field(t, u, p):
        x, y, z = u
        gain = 2 * p.g / 1.4
        return gain * (z + 1 - jnp.exp(-y)), gain * z, -0.35 / p.g * (x + y) - z / 1.4

    box = {"x": (-5, 5), "y": (-1, 1), "z": (-3, 3)}
    result = sweep(Model(field, tuple(box), {"g": 5.0317725752508355}, box), initial=16, **budget)
    decided = words(result.outcome) != "undecided"
    assert decided.sum() > 8 and (result.attractor[decided] == 0).all(), describe(result)
    np.testing.assert_allclose(result.period[decided], 607.036, rtol=1e-5)


@slow
def test_a_focus_that_only_its_cubic_terms_make_repel_is_no_attractor():
    """Rikitake's dynamo. heyoka's orbits from beside either focus leave it, and stay chaotic."""

    def field(t, u, p):
        x, y, z = u
        return z * y - p.mu * x, (z - 5) * x - p.mu * y, 1 - x * y

    model = Model(field, tuple("xyz"), {"mu": 1}, {"x": (-3, 3), "y": (-3, 3), "z": (0, 6)})
    result = sweep(model, {"mu": np.linspace(0.5, 3, 300)[[97, 99, 103]]}, 16, **LARGE_MAP)
    assert "equilibrium" not in words(result.outcome), describe(result)


@slow
def test_a_torus_near_a_resonance_is_one_though_each_orbit_shows_a_part():
    """Glycolysis with a periodic supply, which leaves one invariant curve round its focus."""

    def field(t, u, p):
        a, g = u
        rate = 4 * a * (1 + a) * (1 + g) ** 2 / (5e6 + (1 + a) ** 2 * (1 + g) ** 2)
        return p.sigma * (1 + 0.5 * jnp.sin(2 * np.pi * t / 150)) - rate, rate - 0.1 * g

    box = {"ATP": (0, 100), "ADP": (0, 20)}
    model = Model(field, tuple(box), {"sigma": 1}, box, forcing_period=150.0)
    result = sweep(
        model, {"sigma": np.linspace(0.05, 1.2, 300)[[113, 129, 242, 256]]}, 16, **LARGE_MAP
    )
    assert (result.n_attractors == 1).all(), describe(result)


@slow
def test_a_cycle_that_is_stiff_only_across_the_plane_that_it_lies_in():
    def field(t, u, p):
        x, y, z = u
        pull = 1 - x * x - y * y
        return pull * x - y, pull * y + x, -p.k * z

    model = Model(field, tuple("xyz"), {"k": 1}, dict.fromkeys("xyz", (-1, 1)))
    result = sweep(model, {"k": [30, 100, 300, 1e3, 1e6]}, [0.5, 0.5, 0], **LARGE_MAP)
    np.testing.assert_allclose(result.period, 2 * np.pi, rtol=1e-6)


@slow
def test_a_stiff_cycle_whose_multiplier_changes_within_the_last_step_is_not_believed():
    """The doubled burst of Hindmarsh-Rose above, beside a fast copy of x that acts on nothing."""

    def field(t, u, p):
        x, y, z, w = u
        slow = 0.006 * (4 * (x + 1.6) - z)
        return y - x**3 + 3 * x**2 - z + p.I, 1 - 5 * x**2 - y, slow, 1e7 * (x - w)

    box = {"x": (-2, 2), "y": (-12, 2), "z": (0, 4), "w": (-2, 2)}
    result = sweep(Model(field, tuple(box), {"I": np.linspace(1, 4, 300)[217]}, box), initial=64)
    assert result.n_attractors == 1 and (result.attractor == 0).all(), describe(result)


@slow
def test_a_cycle_on_which_fed_populations_sink_below_all_floats():
    """Kirschner and Panetta's tumour. The reference is LSODA, with the cells in logarithms."""
    c = 0.0125

    def field(t, u, p):
        E, T, IL = u
        return (
            p.c * T - 0.03 * E + 0.1245 * E * IL / (2e7 + IL),
            0.18 * T * (1 - 1e-9 * T) - E * T / (1e5 + T),
            5 * E * T / (1e3 + T) - 10 * IL,
        )

    def transformed(t, y):
        (E, T), IL = np.exp(y[:2]), y[2]
        return (
            c * np.exp(y[1] - y[0]) - 0.03 + 0.1245 * IL / (2e7 + IL),
            0.18 * (1 - 1e-9 * T) - E / (1e5 + T),
            5 * E * T / (1e3 + T) - 10 * IL,
        )

    def relapse(t, y):
        return y[1]

    relapse.direction = 1
    reference = solve_ivp(
        transformed, (0, 3e4), [5, 5, 2], "LSODA", events=relapse, rtol=1e-10, atol=1e-9, max_step=5
    )
    assert np.exp(reference.y[1].min()) == 0
    box = {"E": (0, 1e5), "T": (0, 1e5), "IL": (0, 1e4)}
    result = sweep(Model(field, tuple(box), {"c": c}, box), initial=4, **LARGE_MAP)
    np.testing.assert_allclose(result.period, np.diff(reference.t_events[0])[-1], rtol=1e-5)


@slow
def test_a_weakly_stable_cycle_under_switched_forcing_is_no_torus():
    """Measles with school terms. In logarithms the flow shrinks every area, so it has no torus."""

    def field(t, u, p):
        s, i = u
        new = 17 / 13 * (1 + p.b * jnp.sign(jnp.sin(2 * np.pi * t / 365) + 0.5)) * s * i
        return 5.5e-5 * (1 - s) - new, new - (1 / 13 + 5.5e-5) * i

    box = {"S": (0.04, 0.09), "I": (0, 0.001)}
    model = Model(field, tuple(box), {"b": 0.1}, box, forcing_period=365.0)
    result = sweep(model, {"b": np.linspace(0.02, 0.35, 300)[209]}, 16, **LARGE_MAP)
    assert set(words(result.outcome)) == {"cycle"} and result.n_attractors == 1, describe(result)
    result = sweep(model, {"b": np.linspace(0.02, 0.35, 300)[208]}, 16)
    assert words(result.attractor_outcome).tolist() == ["cycle"], describe(result)


@slow
def test_chaos_that_only_a_seed_reaches_is_tested_where_every_start_escapes():
    """Past r = 4 the logistic map has no attractor. Here its orbits stay some 60,000 iterations."""
    model = Model(lambda t, x, p: p.r * x * (1 - x), "x", {"r": 4}, {"x": (0, 1)}, discrete=True)
    r = np.append(3.9999, 4 + (np.pi / 60_000) ** 2 * np.linspace(1, 1.01, 3))
    start = {"x": xr.DataArray([0.3, 2, 2, 2], {"r": r})}
    result = sweep(model, {"r": r}, start, **LARGE_MAP)
    assert result.n_attractors.values.tolist() == [1, 0, 0, 0], describe(result)


@slow
def test_a_transient_that_ends_on_a_weak_cycle_is_no_conservative_chaos():
    """Lorenz's model of 1984. heyoka's orbits from the chaotic set go on to the cycle."""

    def field(t, u, p):
        x, y, z = u
        return 0.25 * (p.F - x) - y * y - z * z, x * y - 4 * x * z - y + 1, 4 * x * y + x * z - z

    model = Model(field, tuple("xyz"), {"F": 8}, {"x": (-1, 2.5), "y": (-2, 2), "z": (-2, 2)})
    result = sweep(model, {"F": np.linspace(3, 9, 300)[[234, 235, 242, 244]]}, 16, **LARGE_MAP)
    assert (result.attractor.values[words(result.outcome) == "chaos"] >= 0).all(), describe(result)
    np.testing.assert_allclose(result.period[0], 2.79416, rtol=1e-5)


@slow
def test_each_start_gets_the_right_one_of_two_chaotic_mirror_images():
    """Moore and Spiegel's field is odd, so the range of an orbit tells which image it is on."""

    def field(t, u, p):
        x, v, a = u
        return v, a, -a - (6 - p.R + p.R * x * x) * v - 6 * x

    model = Model(field, tuple("xva"), {"R": 27}, {"x": (-1, 1), "v": (-3, 3), "a": (-10, 10)})
    result = sweep(model, {"R": 27.05685618729097 + np.linspace(0, 1e-4, 8)}, 64, **LARGE_MAP)
    result = result.isel(R=result.n_attractors == 4)  # the images can also be taken for one
    side = np.sign(result.state_min + result.state_max).sel(state="a").values
    sides = np.sign(result.attractor_min + result.attractor_max).sel(state="a").values
    assert (words(result.outcome) == "chaos").sum() > 64
    np.testing.assert_array_equal(np.take_along_axis(sides, result.attractor.values, axis=1), side)


@slow
def test_an_escape_that_turns_stiff_is_seen_within_the_budget():
    """A ship that capsizes against quadratic damping: x' nears sqrt(5 x³), which blows up."""

    def field(t, u, p):
        x, v = u
        return v, p.F * jnp.cos(0.8 * t) - 0.2 * v - 0.2 * v * abs(v) - x + x**3

    box = dict.fromkeys("xv", (-1, 1))
    model = Model(field, tuple(box), {"F": 0.1}, box, forcing_period=2 * np.pi / 0.8)
    result = sweep(model, initial=[[1.5, 1], [-2, 0]], **LARGE_MAP)
    assert set(words(result.outcome)) == {"diverged"} and (result.steps < 2**19).all()


def test_an_orbit_that_nears_a_distant_cycle_has_not_diverged():
    """It swings about 1 / loss - 1, 90 boxes out. With a gain instead it grows for ever."""

    def field(t, u, p):
        return 1 / (1 + u) - p.loss + 0.1 * jnp.cos(t)

    model = Model(field, "x", {"loss": 0}, {"x": (0, 10)}, forcing_period=2 * np.pi)
    result = sweep(model, {"loss": [1 / 900, -1 / 900]}, [[1.0]], **LARGE_MAP)
    bounded, unbounded = words(result.outcome).ravel()
    assert bounded in ("cycle", "undecided") and unbounded == "diverged", describe(result)


def test_a_thin_torus_round_a_strongly_stable_cycle_is_believed():
    """The gain is 1 at the radii 0.002 and 0.004, of which the second attracts, as does 0."""

    def image(t, u, p):
        x, y, side = u
        square, c, s = (x * x + y * y) / 0.002**2, jnp.cos(p.a), jnp.sin(p.a)
        gain = 0.5 + 2.5 * square / (square**2 + 4)
        return gain * (c * x - s * y), gain * (s * x + c * y), jnp.where(side > 0, -0.5, 0.5)

    box = {"x": (-1, 1), "y": (-1, 1), "side": (-1, 1)}
    model = Model(image, tuple(box), {"a": 2.4}, box, discrete=True)
    result = sweep(model, initial=[[0.001, 0, 0.5], [0.01, 0, 0.5]])
    assert words(result.outcome).tolist() == ["cycle", "torus"], describe(result)


@slow
def test_a_seed_has_the_time_to_prove_a_torus_on_a_large_map():
    """The circle r = 1 attracts every radius beyond a. A fast state makes each turn long."""

    def field(t, u, p):
        x, y, w, angle = u
        r = jnp.sqrt(x * x + y * y + 1e-30)
        gain = -(r - p.a) * (r - 1) / 4
        return gain * x - y, gain * y + x, 200 * (x - w), 2**0.5 + 0.1 * r * jnp.sin(angle)

    model = Model(field, (*"xyw", "angle"), {"a": 0}, dict.fromkeys("xyw", (-1, 1)), angles="angle")
    result = sweep(model, {"a": [0.2, 0.6, 0.7]}, [[0.4, 0, 0, 0]], **LARGE_MAP)
    assert (words(result.attractor_outcome) == "torus").sum(axis=1).tolist() == [1] * 3


@slow
def test_orbits_that_creep_along_far_arcs_of_one_circle_share_it():
    """A rigid rotation by 1/120 of a turn and a little more, on the one attracting circle."""

    def image(t, u, p):
        x, y = u
        gain, c, s = (x * x + y * y) ** -0.25, jnp.cos(p.a), jnp.sin(p.a)
        return gain * (c * x - s * y), gain * (s * x + c * y)

    turn = 2 * np.pi / 120
    model = Model(
        image, ("x", "y"), {"a": turn + 2e-9}, dict.fromkeys("xy", (-1, 1)), discrete=True
    )
    result = sweep(model, initial=[[np.cos(k * turn), np.sin(k * turn)] for k in (0.1, 0.6)])
    assert set(words(result.outcome)) == {"torus"} and result.n_attractors == 1, describe(result)

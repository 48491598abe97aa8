"""Systems of every kind that a user may bring, each with an answer known from elsewhere."""

from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import ellipk

from sweeps import Model, models

TURN = 2 * np.pi


@dataclass
class Known:
    """An attractor. `copies` counts its mirror images."""

    outcome: str
    point: tuple | None = None
    period: float | None = None
    lyapunov: float | None = None
    survivors: tuple | None = None
    copies: int = 1


@dataclass
class Case:
    """`strays` is the outcome of the starts that reach no attractor."""

    source: str
    model: Model
    attractors: list[Known] = field(default_factory=list)
    strays: str | None = None
    initial: object = 16
    check: object = None


def system(function, box, **options):
    names = tuple("xyzw"[: len(box)]) if len(box) <= 4 else [f"n{i}" for i in range(len(box))]
    return Model(lambda t, u, p: function(t, *u), names, {}, dict(zip(names, box)), **options)


def rest(*point, **known):
    return Known("equilibrium", point, **known)


def cycle(period, **known):
    return Known("cycle", period=period, **known)


def chaos(lyapunov=None, **known):
    return Known("chaos", lyapunov=lyapunov, **known)


def with_params(model, **params):
    return Model(
        model.field, model.state, model.params | params, model.box, populations=model.populations
    )


def scipy_period(function, start, settle, span, method="DOP853", loops=1):
    """The time between maxima of the first state, `loops` apart, after a transient."""

    def rate(t, u):
        return np.array(function(t, *u), float)

    def peak(t, u):
        return rate(t, u)[0]

    peak.direction = -1
    run = solve_ivp(rate, (0, settle + span), start, method, events=peak, rtol=1e-10, atol=1e-12)
    return run.t_events[0][-1] - run.t_events[0][-1 - loops]


def polar(growth, speed=1.0):
    """A planar system with r' = r growth(r²) and θ' = speed."""

    def function(t, x, y):
        rate = growth(x * x + y * y)
        return rate * x - speed * y, rate * y + speed * x

    return function


def square(half_width, dimensions=2):
    return [(-half_width, half_width)] * dimensions


def unit_box(dimensions):
    return [(0, 1)] * dimensions


def simplex(count, dimensions):
    return np.random.default_rng(1).dirichlet(np.ones(dimensions), count)


CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


# Forced models


@case
def forced_linear():
    model = system(lambda t, x: [-3 * x + jnp.cos(t)], square(2, 1), forcing_period=TURN)

    def amplitude(result):
        np.testing.assert_allclose(result.state_max, 10**-0.5, rtol=1e-4)

    return Case("closed form", model, [cycle(TURN, lyapunov=-3)], check=amplitude)


def duffing(force):
    def function(t, x, y):
        return y, x - x**3 - 0.3 * y + force * jnp.cos(1.2 * t)

    return system(function, square(1.5), forcing_period=TURN / 1.2)


_JORDAN_SMITH = "Jordan and Smith, Nonlinear Ordinary Differential Equations, chapter 13"


@case
def duffing_period_2():
    return Case(_JORDAN_SMITH, duffing(0.28), [cycle(2 * TURN / 1.2, copies=2)])


@case
def duffing_period_4():
    return Case(_JORDAN_SMITH, duffing(0.29), [cycle(4 * TURN / 1.2, copies=2)])


@case
def duffing_chaos():
    return Case(_JORDAN_SMITH, duffing(0.5), [chaos()])


@case
def ueda_five_responses():
    model = system(
        lambda t, x, y: (y, -0.08 * y - x**3 + 0.2 * jnp.cos(t)), square(1), forcing_period=TURN
    )
    known = [cycle(TURN, copies=2), cycle(2 * TURN, copies=2), cycle(3 * TURN)]
    return Case("Ueda 1980, k = 0.08, B = 0.2", model, known, initial=512)


@case
def ueda_chaos():
    model = system(
        lambda t, x, y: (y, -0.05 * y - x**3 + 7.5 * jnp.sin(t)),
        [(2, 3.5), (-1, 1)],
        forcing_period=TURN,
    )
    return Case("Sprott 2003", model, [chaos(0.104)], initial=[[2.5, 0.0], [3.0, 0.5]])


@case
def forced_torus():
    oscillator = polar(lambda r2: 1 - r2, speed=2**0.5)

    def function(t, x, y, z):
        return *oscillator(t, x, y), x - z + jnp.cos(t)

    model = system(function, square(2, 3), forcing_period=TURN)
    return Case("closed form: frequencies 1 and √2", model, [Known("torus")])


def forced_van_der_pol(force):
    def function(t, x, y):
        return y, 0.5 * (1 - x * x) * y - x + force * jnp.cos(1.7 * t)

    return system(function, square(3), forcing_period=TURN / 1.7)


@case
def van_der_pol_entrained():
    source = "averaging: the forced response, of amplitude 3/1.89, exceeds √2"
    return Case(source, forced_van_der_pol(3), [cycle(TURN / 1.7)])


@case
def van_der_pol_beating():
    source = "averaging: the forced response, of amplitude 1/1.89, is below √2"
    return Case(source, forced_van_der_pol(1), [Known("torus")], initial=8)


@case
def seasonal_extinction():
    def function(t, x, y):
        return x * (1 + 0.5 * jnp.sin(t) - x - y), y * (x - 1.2)

    model = system(function, [(0, 2), (0, 2)], forcing_period=TURN, populations=True)
    known = cycle(TURN, survivors=(True, False), lyapunov=-0.2)
    return Case("closed form: the prey's mean is 1", model, [known])


@case
def seasonal_seir_below_threshold():
    def function(t, s, e, i):
        infected = 0.5 * (1 + 0.3 * jnp.cos(t)) * s * i
        return 0.1 * (1 - s) - infected, infected - 2.1 * e, 2 * e - 1.1 * i

    model = system(function, unit_box(3), forcing_period=TURN, populations=True)
    return Case("R0 < 1 in every season", model, [rest(1, 0, 0)])


# Angles


@case
def pendulum():
    def function(t, x, y):
        return y, -0.1 * y + 0.5 - jnp.sin(x)

    model = system(function, [(np.pi / 6 - np.pi, np.pi / 6 + np.pi), (-10, 10)], angles=("x",))
    run = solve_ivp(
        lambda t, u: [u[1], -0.1 * u[1] + 0.5 - np.sin(u[0])],
        (0, 300), [0, 5], "DOP853", events=lambda t, u: np.sin(u[0] / 2), rtol=1e-11, atol=1e-11,
    )  # fmt: skip
    known = [rest(np.pi / 6, 0, lyapunov=-0.05), cycle(np.diff(run.t_events[0])[-1])]
    return Case("SciPy", model, known, initial=64)


@case
def driven_pendulum_mirror_pair():
    def function(t, x, y):
        return y, -0.5 * y - jnp.sin(x) + 1.07 * jnp.cos(2 * t / 3)

    def equal_exponents(result):
        np.testing.assert_allclose(*result.attractor_lyapunov.values, rtol=0.01)

    model = system(function, square(3), angles=("x",), forcing_period=3 * np.pi)
    known = [cycle(6 * np.pi, copies=2)]
    return Case("Baker and Gollub, Chaotic Dynamics", model, known, check=equal_exponents)


@case
def slipping_phase():
    model = system(lambda t, x: [1.01 - jnp.sin(x)], [(0, TURN)], angles=("x",))
    return Case("closed form", model, [cycle(TURN / np.sqrt(1.01**2 - 1))])


@case
def two_free_phases():
    def function(t, x, y):
        return 1 + 0.1 * jnp.sin(y - x), 2**0.5 + 0.1 * jnp.sin(x - y)

    model = system(function, [(0, TURN)] * 2, angles=("x", "y"))
    return Case("closed form: the detuning exceeds the coupling", model, [Known("torus")])


@case
def phases_locked_either_way():
    def function(t, x, y):
        return 1 + 0 * x, 1 + jnp.cos(2 * (y - x))

    model = system(function, [(0, TURN)] * 2, angles=("x", "y"))
    return Case("closed form: y - x is π/4 or 5π/4", model, [cycle(TURN, copies=2)])


# Tori, long cycles and transients


def two_oscillators(ratio, pull=1.0):
    first, second = polar(lambda r2: 1 - r2), polar(lambda r2: pull * (1 - r2), speed=ratio)
    return system(lambda t, x, y, z, w: (*first(t, x, y), *second(t, z, w)), square(2, 4))


@case
def golden_torus():
    return Case("closed form", two_oscillators((1 + 5**0.5) / 2), [Known("torus")])


@case
def slow_spiral_on_to_a_cycle():
    first, second = polar(lambda r2: 1 - r2), polar(lambda r2: -1e-4 - 0 * r2, speed=2**0.5)
    model = system(lambda t, x, y, z, w: (*first(t, x, y), *second(t, z, w)), square(2, 4))
    return Case("closed form", model, [cycle(TURN)], initial=8)


@case
def locked_17_to_23():
    def function(t, x, y):
        return 17 + 0 * x, 23.001 + 0.002 * jnp.sin(23 * x - 17 * y)

    model = system(function, [(0, TURN)] * 2, angles=("x", "y"))
    return Case("closed form: 23x - 17y locks", model, [cycle(TURN)], initial=8)


@case
def lorenz_transient_chaos():
    wing = np.sqrt(8 / 3 * 21)
    known = [rest(-wing, -wing, 21), rest(wing, wing, 21)]
    return Case("Yorke and Yorke 1979", with_params(models.lorenz, rho=22), known, initial=32)


@case
def lorenz_chaos_beside_two_sinks():
    wing = np.sqrt(8 / 3 * 23.4)
    known = [rest(-wing, -wing, 23.4), rest(wing, wing, 23.4), chaos()]
    return Case("Sparrow 1982", with_params(models.lorenz, rho=24.4), known, initial=8)


@case
def lorenz_mirror_cycles():
    def function(t, x, y, z):
        return 10 * (y - x), x * (100.5 - z) - y, x * y - 8 / 3 * z

    period = scipy_period(
        lambda t, z, x, y: np.roll(function(t, x, y, z), 1), [90, 1, 1], 60, 5, loops=3
    )
    return Case(
        "Sparrow 1982; SciPy", with_params(models.lorenz, rho=100.5), [cycle(period, copies=2)]
    )


@case
def rossler_period_3():
    def function(t, x, y, z):
        return -y - z, x + 0.1 * y, 0.1 + z * (x - 12)

    period = scipy_period(function, [1, 1, 0], 600, 40, loops=3)
    return Case("SciPy", with_params(models.rossler, a=0.1, b=0.1, c=12), [cycle(period)])


# Chaos


@case
def lorenz():
    return Case("Sprott 2003", models.lorenz, [chaos(0.9056)])


@case
def rossler():
    return Case("Sprott 2003", models.rossler, [chaos(0.0714)], initial=[[1, 1, 0], [-5, 2, 0]])


@case
def hastings_powell():
    return Case("heyoka", models.hastings_powell, [chaos(0.0068)], initial=[[0.8, 0.2, 9.0]])


@case
def mirror_lorenz_pair():
    def function(t, x, y, z, w):
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z, w - w**3

    model = system(function, [(-20, 20), (-25, 25), (0, 50), (-2, 2)])
    return Case("closed form: w is 1 or -1", model, [chaos(0.9056, copies=2)])


def chua(alpha):
    def function(t, x, y, z):
        diode = -5 / 7 * x - 3 / 14 * (jnp.abs(x + 1) - jnp.abs(x - 1))
        return alpha * (y - x - diode), x - y + z, -100 / 7 * y

    return system(function, [(-1, 1), (-0.1, 0.1), (-0.5, 0.5)])


@case
def chua_mirror_spirals():
    return Case("Matsumoto, Chua and Komuro 1985", chua(8.5), [chaos(copies=2)])


@case
def chua_double_scroll():
    return Case("Matsumoto, Chua and Komuro 1985", chua(9), [chaos()])


# Neutral sets, conserved totals and degenerate points


@case
def lotka_volterra():
    model = system(lambda t, x, y: (x - x * y, x * y - y), [(0, 3), (0, 3)], populations=True)

    def period(result):
        np.testing.assert_allclose(result.period[0], 6.608483, rtol=1e-6)

    starts = [[2, 1], [1.01, 1], [9, 0.2], [0.3, 0.4]]
    return Case("heyoka", model, strays="cycle", initial=starts, check=period)


@case
def frictionless_pendulum():
    model = system(lambda t, x, y: (y, -jnp.sin(x)), square(3), angles=("x",))
    swings = np.array([0.1, 1, 2, 3])

    def periods(result):
        np.testing.assert_allclose(result.period, 4 * ellipk(np.sin(swings / 2) ** 2), rtol=1e-5)

    return Case("closed form", model, strays="cycle", initial={"x": swings, "y": 0}, check=periods)


@case
def sir_without_births():
    def function(t, s, i, r):
        return -2 * s * i, 2 * s * i - i, i

    def final_size(result):
        starts = result.state_initial.values
        ends = [
            brentq(lambda end, s=s, i=i: np.log(end / s) - 2 * (end - s - i), 1e-9, min(s, 0.5))
            for s, i, _ in starts
        ]
        np.testing.assert_allclose(result.state_final[:, 0], ends, atol=1e-6)
        assert (result.persists == [True, False, True]).all()

    model = system(function, unit_box(3), populations=True)
    starts = [[0.99, 0.01, 0], [1 - 1e-9, 1e-9, 0], [0.3, 0.5, 0.2]]
    return Case("closed form", model, strays="equilibrium", initial=starts, check=final_size)


def sirs():
    def function(t, s, i, r):
        return 0.2 * r - 2 * s * i, 2 * s * i - i, i - 0.2 * r

    return system(function, unit_box(3), populations=True)


@case
def closed_sirs():
    return Case("closed form", sirs(), [rest(1 / 2, 1 / 12, 5 / 12)], initial=simplex(16, 3))


@case
def closed_sirs_of_any_size():
    def totals(result):
        start, end = result.state_initial.sum("state"), result.state_final.sum("state")
        np.testing.assert_allclose(end, start, atol=2e-6)

    return Case("closed form", sirs(), strays="equilibrium", check=totals)


def replicator(payoff):
    def function(t, *shares):
        shares = jnp.array(shares)
        fitness = jnp.array(payoff) @ shares
        return shares * (fitness - shares @ fitness)

    return system(function, unit_box(3), populations=True)


@case
def replicator_with_negative_payoffs():
    model = replicator(np.array([[0, -1, 2], [2, 0, -1], [-1, 2, 0]]) - 3.0)
    return Case("Hofbauer and Sigmund 1998", model, [rest(*[1 / 3] * 3)], initial=simplex(8, 3))


@case
def rock_paper_scissors():
    model = replicator([[0.0, -1, 1], [1, 0, -1], [-1, 1, 0]])
    return Case("Hofbauer and Sigmund 1998", model, strays="cycle", initial=simplex(8, 3))


@case
def cubic_decay():
    model = system(lambda t, x, y: (-((x - 0.3) ** 3), x - y), square(1))
    return Case("closed form", model, [rest(0.3, 0.3)])


@case
def half_stable_point():
    model = system(lambda t, x: [-(x**2)], unit_box(1))
    return Case("closed form", model, strays="equilibrium")


@case
def predator_on_its_threshold():
    model = system(lambda t, x, y: (x * (1 - x - y), y * (x - 1)), unit_box(2), populations=True)
    return Case("closed form", model, [rest(1, 0)])


@case
def exactly_on_a_hopf_point():
    return Case("closed form", system(polar(lambda r2: -r2), square(1)), [rest(0, 0)])


@case
def weak_focus_inside_two_cycles():
    model = system(polar(lambda r2: -1e-3 * (r2 - 0.25) * (r2 - 1)), square(1.2))

    def basins(result):
        inside = (result.state_initial**2).sum("state") < 0.25
        assert (inside == (result.outcome == 0)).all()

    return Case("closed form", model, [rest(0, 0), cycle(TURN)], initial=128, check=basins)


@case
def ghost_of_a_fold():
    model = system(lambda t, x: [(1e-10 + x**2) * (1 - x)], square(0.9, 1))
    return Case("closed form", model, [rest(1)])


@case
def on_a_saddle_and_its_axis():
    model = system(lambda t, x, y: (x - x**3, -y), square(2))
    return Case("closed form", model, strays="equilibrium", initial=[[0, 0], [0, 1.5]])


@case
def lorenz_axis_and_unstable_focus():
    starts = [[0, 0, 10], [72**0.5, 72**0.5, 27]]
    return Case("closed form", models.lorenz, strays="equilibrium", initial=starts)


@case
def no_predator_at_the_start():
    def prey_alone(result):
        np.testing.assert_allclose(result.state_final, [[7, 0], [0, 0]], atol=1e-6)

    model = models.rosenzweig_macarthur
    return Case(
        "closed form", model, strays="equilibrium", initial=[[1, 0], [0, 1]], check=prey_alone
    )


@case
def alone_at_the_top_of_its_growth():
    """There only the absent rival could balance the resident's rate."""

    def at_capacity(result):
        np.testing.assert_allclose(result.state_final, [[1, 0]], atol=1e-6)

    def function(t, x, y):
        return x * (1 - x - 0.5 * y), y * (1 - y - 0.5 * x)

    model = system(function, [(0, 1)] * 2, populations=True)
    return Case("closed form", model, strays="equilibrium", initial=[[0.5, 0]], check=at_capacity)


@case
def two_wells_with_little_friction():
    """An orbit circles both for dozens of turns, and their count decides which well it gets."""
    starts = np.random.default_rng(0).uniform(-2, 2, (200, 2))

    def function(t, x, y):
        return y, x - x**3 - 0.01 * y

    def in_the_right_well(result):
        def together(t, u):
            return np.concatenate(function(t, *u.reshape(2, -1)))

        run = solve_ivp(together, (0, 700), starts.T.ravel(), "DOP853", rtol=1e-11, atol=1e-11)
        np.testing.assert_allclose(result.state_final[:, 0], np.sign(run.y[: len(starts), -1]))

    model, wells = system(function, square(2, 2)), [rest(-1, 0), rest(1, 0)]
    return Case("SciPy", model, wells, initial=starts, check=in_the_right_well)


@case
def shaken_pendulum_met_after_two_turns():
    """These first come back near themselves after two turns, but SciPy's orbit closes in one."""

    def function(t, x, y):
        return y, 1.4 * jnp.cos(t) - 0.2 * y - jnp.sin(x)

    def closes_in_one_turn(result):
        for end in result.state_final.values:
            run = solve_ivp(lambda t, u: function(t, *u), (0, TURN), end, rtol=1e-6, atol=1e-6)
            np.testing.assert_allclose(run.y[:, -1], end, atol=1e-3)

    model = system(function, [(-np.pi, np.pi), (-4, 4)], angles="x", forcing_period=TURN)
    starts = [[1.11544284, 0.22565156], [1.37104629, 0.29640415]]
    return Case("SciPy", model, [cycle(TURN)], initial=starts, check=closes_in_one_turn)


@case
def cycle_in_an_unstable_plane():
    oscillator = polar(lambda r2: 1 - r2)
    model = system(lambda t, x, y, z: (*oscillator(t, x, y), 0.1 * (z - z**3)), square(2, 3))
    return Case("closed form", model, strays="cycle", initial=[[0.5, 0, 0]])


@case
def henon_heiles_torus():
    def function(t, x, y, z, w):
        return z, w, -x - 2 * x * y, -y - x * x + y * y

    starts = [[0, 0.1, 0.3, 0.05]]
    return Case(
        "Hénon and Heiles 1964", system(function, square(0.5, 4)), strays="torus", initial=starts
    )


def may_leonard(populations):
    def function(t, x, y, z):
        return tuple(
            a * (1 - a - 0.8 * b - 1.3 * c) for a, b, c in ((x, y, z), (y, z, x), (z, x, y))
        )

    model = system(function, unit_box(3), populations=populations)

    def reason(result):
        meanings = np.array(result.reason.flag_meanings.split())
        assert (meanings[result.reason] == "lingers_at_saddles").all()

    return Case("May and Leonard 1975", model, strays="undecided", initial=4, check=reason)


@case
def heteroclinic_populations():
    return may_leonard(True)


@case
def heteroclinic_plain_states():
    return may_leonard(False)


# Populations


@case
def immigration_from_nothing():
    model = system(lambda t, x, y: (1e-9 - x, y * (1 - y) + x), unit_box(2), populations=True)
    known = rest(1e-9, 1, survivors=(True, True))
    return Case("closed form", model, [known], initial=[[0, 0], [1, 1], [0, 0.5]])


@case
def dip_below_the_smallest_float():
    model = with_params(models.rosenzweig_macarthur, K=200, m=0.1)

    def rate(t, n, p):
        N, P = np.exp(min(n, 20)), np.exp(min(p, 20))
        return 1 - N / 200 - P / (1 + N), N / (1 + N) - 0.1

    period = scipy_period(lambda t, p, n: rate(t, n, p)[::-1], [0, 0], 0, 12000)
    return Case("SciPy in logarithms", model, [cycle(period, survivors=(True, True))], initial=4)


@case
def ivlev_written_naively():
    def function(t, x, y):
        eaten = y * (1 - jnp.exp(-x))
        return x * (1 - x / 12) - eaten, eaten - 0.3 * y

    def in_logarithms(t, q, n):
        x, y = np.exp(n), np.exp(q)
        return -np.expm1(-x) - 0.3, 1 - x / 12 + y * np.expm1(-x) / x

    period = scipy_period(in_logarithms, [0, 0], 0, 600, method="LSODA")
    model = system(function, [(0, 12), (0, 12)], populations=True)
    return Case("SciPy with expm1", model, [cycle(period)], initial=4)


@case
def ratio_dependent_collapse():
    def function(t, x, y):
        eaten = x * y / (x + y)
        return x * (1 - x) - 3 * eaten, eaten - 0.3 * y

    model = system(function, unit_box(2), populations=True)
    return Case("Kuang and Beretta 1998", model, [rest(0, 0)])


def community(size):
    random = np.random.default_rng(size)
    overlap = random.uniform(0, 1, (size, size))
    matrix = np.eye(size) + (overlap + overlap.T) / size  # symmetric and positive definite
    point = random.uniform(0.1, 1, size) * (np.arange(size) % 5 > 0)
    growth = matrix @ point - 0.05 * (point == 0)
    names = [f"n{i}" for i in range(size)]
    model = Model(
        lambda t, u, p: u * (p.growth - p.matrix @ u),
        names,
        {"growth": growth, "matrix": matrix},
        dict.fromkeys(names, (0, 1)),
        populations=True,
    )
    return Case("MacArthur 1970: one global attractor", model, [rest(*point)])


@case
def fifty_competitors():
    return community(50)


# Stiffness, kinks and escape


@case
def van_der_pol_1000():
    model = system(lambda t, x, y: (y, 1000 * (1 - x * x) * y - x), square(2))
    return Case("heyoka", model, [cycle(1614.40)], initial=4)


@case
def oregonator():
    def function(t, x, y, z):
        return (
            77.27 * (y + x * (1 - 8.375e-6 * x - y)),
            (z - (1 + x) * y) / 77.27,
            0.161 * (x - z),
        )

    model = system(function, [(0, 10), (0, 10), (0, 10)], populations=True)
    return Case("Field and Noyes 1974; Hairer and Wanner", model, [cycle(302.858)], initial=4)


@case
def robertson():
    def function(t, x, y, z):
        return 1e4 * y * z - 0.04 * x, 0.04 * x - 1e4 * y * z - 3e7 * y * y, 3e7 * y * y

    model = system(function, [(0, 1), (0, 1e-4), (0, 1)], populations=True)
    return Case("closed form", model, [rest(0, 0, 1)], initial=[[1, 0, 0]])


@case
def relay_oscillator():
    model = system(
        lambda t, x, y: (y, -x - 0.2 * y + jnp.where(y > 0, 0.5, -0.5)), [(1, 5), (1, 5)]
    )
    return Case("closed form: two half turns of a focus", model, [cycle(TURN / np.sqrt(0.99))])


@case
def rest_on_a_kink():
    model = system(lambda t, x, y: (y, -x - y - 2 * jnp.maximum(x, 0)), square(2))
    return Case("closed form", model, [rest(0, 0)])


@case
def critically_damped():
    return Case("closed form", system(lambda t, x, y: (y - x, -y), square(2)), [rest(0, 0)])


@case
def blow_up_beside_rest():
    def side(result):
        assert ((result.state_initial[:, 0] > 1) == (result.outcome == 4)).all()

    model = system(lambda t, x: [x * x - 1], square(2, 1))
    return Case("closed form", model, [rest(-1)], strays="diverged", check=side)


def escape(function, box=None, **options):
    model = system(function, box or unit_box(1), **options)
    return Case("closed form", model, strays="diverged", initial=4)


@case
def exponential_blow_up():
    return escape(lambda t, x: [jnp.exp(x)])


@case
def logarithmic_escape():
    return escape(lambda t, x: [jnp.exp(-x)])


@case
def malthus():
    return escape(lambda t, x, y: (x, y * (1 - y)), unit_box(2), populations=True)


@case
def resonance():
    return escape(lambda t, x, y: (y, jnp.cos(t) - x), square(1), forcing_period=TURN)


@case
def weakly_unstable_spiral():
    return escape(polar(lambda r2: 1e-3 + 0 * r2), square(1))


@case
def cycle_far_outside_the_box():
    model = system(polar(lambda r2: 0.2 * (1 - r2 / 1e16)), square(1))
    return Case("closed form", model, [cycle(TURN)])


@case
def cycle_tiny_in_its_box():
    model = system(polar(lambda r2: 0.2 * (1 - r2 / 1e-8) / (1 + r2 / 1e-8)), square(1))
    return Case("closed form", model, [cycle(TURN)])

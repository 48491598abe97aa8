"""Whole sweeps on an emulated GPU: through its PTX, and through XLA in a GPU's layout."""

import re
from types import SimpleNamespace

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from click.testing import CliRunner
from emulated_gpu import Gpu, node
from gauntlet import CASES
from reading import sweep
from scipy.integrate import solve_ivp

import sweeps
from sweeps._backend import offload, xla_program
from sweeps._backend.devices import on_the_host
from sweeps._cli import check, main
from sweeps._codes import Outcome

from ..classify import test_gauntlet

pytestmark = pytest.mark.filterwarnings("error:.*took over")
slow = pytest.mark.slow
TOO_LARGE = "fifty_competitors"
IN_A_THREAD = [name for name in CASES if name != TOO_LARGE]


def seasons(t, u, p):
    N, phase = u
    return N * (1 + p.a * jnp.cos(t) * jnp.sin(phase) - N), 1 - N * jnp.cos(phase)


def hopf(t, u, p):
    """For mu > 0, a circle of radius sqrt(mu) and period 2π/omega."""
    x, y = u
    growth = p.mu - x**2 - y**2
    return growth * x - p.omega * y, growth * y + p.omega * x


SEASONS = sweeps.Model(
    seasons, ("N", "phase"), {"a": 0.5}, populations=True, angles="phase", forcing_period=2 * np.pi
)
HOPF = sweeps.Model(hopf, ("x", "y"), {"mu": 1, "omega": 1}, {"x": (-2, 2), "y": (-2, 2)})
GRID = {"mu": [-1, -0.3, 0.25, 0.5, 1], "omega": np.linspace(0.5, 3, 6)}


@pytest.fixture
def recipes(monkeypatch):
    """Those that are compiled for a GPU."""
    recipes, compiled = [], offload.compiled
    monkeypatch.setattr(offload, "compiled", lambda *a: (recipes.append(a[0]), compiled(*a))[1])
    return recipes


@pytest.fixture
def cuda(recipes):
    with node() as card:
        yield card
    assert card.launches[0, "run"] and all(recipe.layout.cuda for recipe in recipes)


@pytest.fixture
def xla(recipes, monkeypatch):
    """Afterwards each kernel is lowered for CUDA, where it must keep to the device."""
    monkeypatch.setattr(Gpu.client, "platform_version", "not NVIDIA's")
    monkeypatch.setattr(offload, "_NARROW", 64)
    with node():
        yield
    assert recipes
    for recipe in recipes:
        with on_the_host():
            text = xla_program.trace(recipe)[0].lower(lowering_platforms=("cuda",)).as_text()
        assert not re.findall(r"stablehlo\.(?:custom_call|infeed|outfeed|send|recv)\b.*", text)


@pytest.fixture(params=["cuda", "xla"])
def gpu(request):
    request.getfixturevalue(request.param)


def assert_hopf(ds):
    rest, cycle = ds.sel(mu=slice(None, 0)), ds.sel(mu=slice(0, None))
    assert (ds.n_attractors == 1).all()
    assert (rest.outcome == Outcome.EQUILIBRIUM).all()
    assert (abs(rest.state_final) < 1e-6).all()
    assert (abs(rest.lyapunov - rest.mu) < 1e-6).all()
    assert (cycle.outcome == Outcome.CYCLE).all()
    assert (abs(cycle.period * cycle.omega / (2 * np.pi) - 1) < 1e-4).all()
    assert (abs(cycle.state_max / np.sqrt(cycle.mu) - 1) < 1e-3).all()


def shares(ds):
    return [int(share) for share in re.findall(r"(\d+)% of steps", ds.attrs["device"])]


def test_two_gpus_and_the_cores_share_a_stored_sweep(tmp_path):
    with node(gpus=2, few=24) as cards:
        ds = sweep(HOPF, GRID, 32, store=tmp_path / "run.zarr")
    assert_hopf(ds)
    assert cards.launches[0, "run"] and cards.launches[1, "run"] and not cards.memory
    named = r"cuda:0 \(emulated\) [^,;]*, cuda:1 \(emulated\) [^,;]*, \d+ CPU threads? [^,;]*"
    assert re.fullmatch(named, ds.attrs["device"])
    assert sum(shares(ds)) == pytest.approx(100, abs=3)


def test_a_gpu_that_had_nothing_to_do_is_said_to_be_unused():
    with node(few=512) as card:
        ds = sweep(HOPF, {}, 2)
    assert ds.attrs["device"].startswith("cuda:0 (emulated) unused, ") and not card.launches


@slow
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_hopf_normal_form(gpu, dtype):
    ds = sweep(HOPF, GRID, 5, dtype=dtype)
    assert_hopf(ds)
    assert shares(ds)[0] > 90


@slow
def test_a_forced_population_with_an_angle_against_scipy(gpu):
    def field(t, u):
        return u[0] * (1 + 0.5 * np.cos(t) * np.sin(u[1]) - u[0]), 1 - u[0] * np.cos(u[1])

    start, times = [0.2, 1.0], np.linspace(0, 10, 6)
    expected = solve_ivp(field, (0, 10), start, "DOP853", times, rtol=1e-12, atol=1e-14).y.T
    found = sweeps.simulate(SEASONS, {}, [start], times)
    np.testing.assert_allclose(found.trajectory.squeeze(), expected, rtol=1e-6)
    assert shares(found) == [100]


@slow
def test_extinction_is_told_from_a_deep_dip(gpu):
    """The period is from a Taylor integrator at tolerance 1e-15; the prey dips to 3e-150."""
    model = sweeps.models.rosenzweig_macarthur
    ds = sweeps.sweep(model, {"K": 60, "m": [0.2, 1.5]}, 4, progress=False)
    dip, starved = ds.sel(m=0.2), ds.sel(m=1.5)
    np.testing.assert_allclose(dip.period, 465.589, rtol=1e-4)
    assert dip.persists.all()
    np.testing.assert_allclose(starved.state_final, [[60, 0]] * 4, atol=1e-6)


@slow
def test_the_lorenz_spectrum(gpu):
    """Against Sprott (2003), Chaos and Time-Series Analysis."""
    ds = sweeps.sweep(sweeps.models.lorenz, {}, 2, spectrum=True, chaos_steps=2**16, progress=False)
    assert (ds.outcome == Outcome.CHAOS).all()
    np.testing.assert_allclose(ds.lyapunov, 0.9056, rtol=0.02)
    np.testing.assert_allclose(ds.lyapunov_spectrum, [[0.9056, 0, -14.572]] * 2, atol=0.05)


@slow
def test_a_stiff_cycle(gpu):
    """Against Dorodnitsyn's expansion of the van der Pol period, good to 1e-6 here."""

    def van_der_pol(t, u, p):
        return u[1], p.mu * (1 - u[0] ** 2) * u[1] - u[0]

    mu, airy_zero = 1000, 2.338107
    period = (3 - 2 * np.log(2)) * mu + 3 * airy_zero * mu ** (-1 / 3) - 2 / 3 * np.log(mu) / mu
    model = sweeps.Model(van_der_pol, ("x", "v"), {"mu": mu}, {"x": (-2, 2), "v": (-2, 2)})
    ds = sweeps.sweep(model, {}, 2, solver=diffrax.Kvaerno5(), progress=False)
    np.testing.assert_allclose(ds.period, period, rtol=1e-4)


@slow
def test_the_summary_says_why_xla_was_used(capsys):
    matrix = np.array([[2.0, 1.0], [1.0, 3.0]])
    model = sweeps.Model(lambda t, u, p: jnp.fft.fft(1 - matrix @ u).real[0] - 9 * u, ("x", "y"))
    with node():
        ds = sweeps.sweep(model, initial=[[1.0, 2.0]])
    np.testing.assert_allclose(ds.state_final, [[1 / 8, 1 / 8]])
    for said in capsys.readouterr().err, ds.attrs["device"]:
        assert "XLA compiled for the GPU: no translation for" in said


@slow
@pytest.mark.parametrize("name", IN_A_THREAD)
def test_the_gauntlet(cuda, name):
    test_gauntlet.test_defaults_give_the_known_answer(name)


@slow
@pytest.mark.parametrize("name", IN_A_THREAD)
def test_the_gauntlet_in_single_precision(cuda, name):
    test_gauntlet.test_single_precision_gives_no_wrong_verdict(name)


@slow
def test_a_model_too_large_for_a_thread_goes_through_xla(recipes):
    with node():
        test_gauntlet.test_defaults_give_the_known_answer(TOO_LARGE)
    assert not recipes[-1].layout.cuda


@pytest.fixture
def run_check(monkeypatch):
    monkeypatch.setattr(check, "_SIDE", 6)
    return lambda: CliRunner().invoke(main, ["check"])


@slow
def test_check_without_a_gpu(run_check):
    if jax.default_backend() != "cpu":
        pytest.skip("there is a GPU")
    result = run_check()
    assert result.exit_code == 0, result.output
    assert "verdicts are right" in result.output and "runs on the cores, since" in result.output


@slow
def test_check_passes_a_sound_gpu_and_fails_a_broken_one(run_check):
    with node(few=8) as card:
        sound = run_check()
        card.faulted.add(0)
        broken = run_check()
    assert (sound.exit_code, broken.exit_code) == (0, 1), sound.output
    assert "one CUDA kernel" in sound.output and sound.output.count("verdicts are right") == 2
    assert "ILLEGAL_ADDRESS" in broken.output and broken.output.count("verdicts are right") == 2


@slow
def test_check_notices_wrong_verdicts(run_check, monkeypatch):
    field = check._predator_prey

    def richer(t, u, p):
        return field(t, u, SimpleNamespace(K=2 * p.K, m=p.m))

    monkeypatch.setattr(check, "_predator_prey", richer)
    result = run_check()
    assert result.exit_code == 1 and "WRONG" in result.output

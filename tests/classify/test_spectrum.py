import jax.numpy as jnp
import numpy as np
import pytest
from gauntlet import CASES, polar, square, system
from reading import sweep
from scipy.integrate import solve_ivp

from sweeps import Model, models


def test_lorenz():
    result = sweep(models.lorenz, initial=2, spectrum=True)
    spectrum = result.lyapunov_spectrum.values
    np.testing.assert_allclose(spectrum[:, [0, 2]], [[0.9056, -14.572]] * 2, rtol=0.02)  # Sprott
    np.testing.assert_allclose(spectrum[:, 1], 0, atol=0.005)
    np.testing.assert_allclose(spectrum.sum(axis=1), -(10 + 1 + 8 / 3), rtol=1e-5)
    np.testing.assert_allclose(result.kaplan_yorke, 2 + 0.9056 / 14.572, atol=0.002)


@pytest.mark.slow
def test_rossler_and_its_mean_divergence():
    result = sweep(models.rossler, initial=[1, 1, 0], spectrum=True)
    np.testing.assert_allclose(result.lyapunov_spectrum, [0.0714, 0, -5.394], rtol=0.05, atol=1e-3)
    divergence = 0.2 + result.state_mean.sel(state="x") - 5.7
    np.testing.assert_allclose(result.lyapunov_spectrum.sum(), divergence, rtol=1e-3)


def test_an_equilibrium_has_the_real_parts_of_its_eigenvalues():
    result = sweep(models.lorenz, {"rho": 0.5}, 1, spectrum=True)
    root = np.sqrt(81 + 20)
    np.testing.assert_allclose(
        result.lyapunov_spectrum[0], [(root - 11) / 2, -8 / 3, -(root + 11) / 2]
    )
    assert result.kaplan_yorke == 0


def test_strong_contraction_survives_a_long_run():
    oscillator = polar(lambda r2: 5 * (1 - r2))
    model = system(lambda t, x, y, z: (*oscillator(t, x, y), -40 * z), square(2, 3))
    result = sweep(model, initial=[0.5, 0, 1], spectrum=True)
    np.testing.assert_allclose(result.lyapunov_spectrum, [0, -10, -40], atol=1e-3)
    np.testing.assert_allclose(result.kaplan_yorke, 1, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "spectrum", "dimension"),
    [
        ("seasonal_extinction", [-0.2, -1], 0),
        ("golden_torus", [0, 0, -2, -2], 2),
        ("forced_torus", [0, -1, -2], 1),
    ],
)
def test_closed_forms(name, spectrum, dimension):
    result = sweep(CASES[name]().model, initial=1, spectrum=True)
    np.testing.assert_allclose(result.lyapunov_spectrum[0], spectrum, atol=2e-3)
    np.testing.assert_allclose(result.kaplan_yorke, dimension, atol=2e-3)


@pytest.mark.slow
def test_a_seasonal_disease_with_stages_dies_out_at_its_floquet_exponent():
    """The reference is SciPy's monodromy matrix of the exposed and the infectious."""

    def field(t, u, p):
        s, e, i = u
        new = p.beta * (1 + 0.8 * jnp.cos(2 * np.pi * t)) * s * i
        return 2 * (1 - s) - new, new - 3 * e, 3 * e - 2 * i

    def exponent(beta):
        def linear(t, rows):
            gain = beta * (1 + 0.8 * np.cos(2 * np.pi * t))
            return ([[-3, gain], [3, -2]] @ rows.reshape(2, 2)).ravel()

        end = solve_ivp(linear, (0, 1), np.eye(2).ravel(), rtol=1e-10, atol=1e-12).y[:, -1]
        return np.log(abs(np.linalg.eigvals(end.reshape(2, 2))).max())

    betas, box = [0.5, 1.8, 2.5], dict.fromkeys("SEI", (0, 1))
    model = Model(field, tuple(box), {"beta": 1}, box, forcing_period=1)
    result = sweep(model, {"beta": betas}, [[0.5, 0, 0], [0.5, 0.1, 0.1]])
    expected = np.array([*map(exponent, betas)])
    np.testing.assert_allclose(result.lyapunov[:, 0], expected, rtol=1e-3)
    np.testing.assert_allclose(result.lyapunov[:2, 1], expected[:2], rtol=1e-3)
    assert result.attractor.values.tolist() == [[0, 0], [0, 0], [-1, 0]]

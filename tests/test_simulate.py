import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweeps
from sweeps import Model, models


def test_logistic_growth_over_a_grid():
    model = Model(lambda t, u, p: p.r * u * (1 - u), "n", {"r": 1}, populations=True)
    result = sweeps.simulate(model, {"r": [0.5, 2]}, {"n": [0, 0.1, 3]}, t=np.linspace(0, 9, 200))
    assert result.trajectory.dims == ("r", "n0", "t", "state")
    exact = result.n0 / (result.n0 + (1 - result.n0) * np.exp(-result.r * result.t))
    np.testing.assert_allclose(result.trajectory[..., 0], exact.transpose("r", ...), rtol=1e-7)


def test_time_may_enter_in_any_way_and_start_anywhere():
    t = np.linspace(2, 5, 70)
    result = sweeps.simulate(Model(lambda t, u, p: -t * u, "x"), initial=[1.0], t=t)
    np.testing.assert_allclose(result.trajectory[:, 0], np.exp((4 - t**2) / 2), atol=1e-8)


def test_the_food_chain_agrees_with_scipy():
    model, t = models.food_chain, np.linspace(0, 300, 31)
    p = sweeps.Params(model.params)
    reference = solve_ivp(
        model.field, (0, 300), [0.5, 0.3, 1], "DOP853", t, args=(p,), rtol=1e-12, atol=1e-20
    )
    result = sweeps.simulate(model, {}, [0.5, 0.3, 1], t)
    np.testing.assert_allclose(result.trajectory, reference.y.T, rtol=1e-5)


def test_a_stiff_model_needs_no_tuning():
    model = Model(lambda t, u, p: 1e8 * (jnp.cos(t) - u) - jnp.sin(t), "x")
    t = np.linspace(0, 10, 11)
    result = sweeps.simulate(model, initial=[1.0], t=t)
    np.testing.assert_allclose(result.trajectory[:, 0], np.cos(t), atol=1e-7)


def test_a_blow_up_is_nan_from_then_on():
    with pytest.warns(UserWarning, match="1 of 2 trajectories"):
        result = sweeps.simulate(Model(lambda t, u, p: u**2, "x"), {}, [1, -1], [0, 0.5, 2, 3])
    expected = [[1, 2, np.nan, np.nan], [-1, -2 / 3, -1 / 3, -1 / 4]]
    np.testing.assert_allclose(result.trajectory[..., 0], expected, rtol=1e-7)


@pytest.mark.parametrize("t", [None, 5, [1, 0], [0, np.nan]])
def test_bad_times_are_refused(t):
    with pytest.raises(sweeps.InputError, match=r"^t\b"):
        sweeps.simulate(models.lorenz, t=t)

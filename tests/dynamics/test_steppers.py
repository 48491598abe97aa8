import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix
import pytest
from gauntlet import CASES, cycle
from hypothesis import given
from hypothesis import strategies as st
from reading import assert_attractors, sweep

from sweeps import models
from sweeps._dynamics.exponential import exponentials
from sweeps._dynamics.steppers import Flow, Stepper


def rate(t, u):
    return jnp.stack([u[1] * jnp.cos(t), -jnp.sin(u[0]) - 0.3 * u[1] ** 3])


@pytest.mark.parametrize("unroll", [False, True])
@pytest.mark.parametrize("name", ["Tsit5", "Dopri5", "Dopri8", "Bosh3", "Heun", "Ralston"])
def test_a_step_from_the_tableau_is_the_solvers_own(name, unroll):
    solver, term = getattr(diffrax, name)(), diffrax.ODETerm(lambda t, u, _: rate(t, u))
    flow = Flow(lambda t, y: rate(t, y[0])[None])
    with jax.enable_x64(True):
        t, h, y = jnp.array(0.3), jnp.array(0.4), jnp.array([[1.0, 0.5]])
        step = jax.jit(lambda: Stepper(solver, unroll)(flow, t, h, y, flow.rate(t, y), y))()

        @jax.jit
        def reference(y):
            memory = solver.init(term, t, t + h, y, None)
            return solver.step(term, t, t + h, y, None, memory, False)[:2]

        end, error = reference(y[0])
        np.testing.assert_allclose(step.y[0], end, rtol=1e-13)
        np.testing.assert_allclose(step.error[0], error, rtol=1e-6, atol=1e-15)
        np.testing.assert_allclose(step.slope[0], rate(t + h, end), rtol=1e-12)


@pytest.mark.parametrize(
    "solver",
    [
        diffrax.Dopri8(),
        diffrax.Kvaerno4(),
        diffrax.HalfSolver(diffrax.Bosh3()),
        pytest.param(diffrax.Heun(), marks=pytest.mark.slow),
        # With its own root finder, diffeqsolve too needs a thousand times the steps.
        pytest.param(diffrax.KenCarp4(root_finder=optimistix.Newton(1, 1)), marks=pytest.mark.slow),
    ],
    ids=lambda solver: type(solver).__name__,
)
def test_other_solvers_find_the_same_cycle(solver):
    result = sweep(models.search_rate, {"K": 12, "m": 0.7708}, 2, solver=solver)
    assert_attractors(result, [cycle(29.7896)])


@pytest.mark.slow
def test_an_implicit_solver_of_ones_choice_on_a_stiff_model():
    case = CASES["van_der_pol_1000"]()
    assert_attractors(sweep(case.model, initial=2, solver=diffrax.Kvaerno3()), case.attractors)


@given(st.floats(-1, 1), st.sampled_from([(np.float64, 700), (np.float32, 80)]))
def test_the_engines_exponentials(share, kind):
    dtype, x = kind[0], float(kind[0](share * kind[1]))
    with jax.enable_x64(True):
        found = exponentials(jnp.asarray(x, dtype))
    np.testing.assert_allclose(found, np.exp([x, -x]), rtol=np.finfo(dtype).eps * (4 + abs(x)))

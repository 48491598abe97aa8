"""The linear algebra that runs inside a lane, against LAPACK and SciPy."""

import numpy as np
import pytest
from kernels import Plain
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import linear_sum_assignment

from sweeps._backend.runner import Runner, any_device
from sweeps._classify.stability import linear_flow
from sweeps._dynamics.linear_algebra import eigenvalues, solve


def run(function, *arguments):
    return Runner(any_device()).apply(Plain(function), *arguments)


def hard_matrices(size):
    random = np.random.default_rng(size)
    dense = random.normal(size=(40, size, size))
    sparse = dense * (random.random(dense.shape) < 0.4)
    low_rank = dense[:, :, :1] * dense[:, :1] + 1e-9 * sparse
    cyclic = np.roll(np.eye(size), 1, axis=0)  # the usual shifts never converge on it
    return np.concatenate([dense, 1e-30 * dense, low_rank, np.triu(dense), [cyclic, 0 * cyclic]])


@pytest.mark.parametrize("size", [1, 2, 3, 7, 20])
def test_eigenvalues(size):
    matrices = hard_matrices(size)
    real, imaginary = run(eigenvalues, matrices)
    for matrix, found in zip(matrices, real + 1j * imaginary):
        apart = abs(found[:, None] - np.linalg.eigvals(matrix))
        assert apart[linear_sum_assignment(apart)].max() <= 1e-9 * abs(matrix).max()


@pytest.mark.parametrize("size", [2, 6, 20])
def test_a_singular_system_is_solved_only_if_it_can_be(size):
    random = np.random.default_rng(0)
    regular, x = random.normal(size=(20, size, size)), random.normal(size=(20, size))
    singular = regular.copy()
    singular[:, -1] = 3 * singular[:, 0]
    matrices = np.concatenate([regular, singular, singular])
    targets = np.einsum("nij,nj->ni", matrices, np.tile(x, (3, 1)))
    targets[40:, -1] += 1
    found, unmet = run(solve, matrices, targets)
    np.testing.assert_allclose(found[:20], x, rtol=1e-9)
    np.testing.assert_allclose(np.einsum("nij,nj->ni", matrices, found)[:40], targets[:40], 1e-9)
    assert unmet[:40].max() < 1e-12 < 1e-3 < unmet[40:].min()


def test_doubling_tells_stability_and_solves_the_lyapunov_equation():
    dense = np.random.default_rng(0).normal(size=(30, 3, 3))
    rates = np.resize([-1, -1e-4, -1e-8, 1e-8, 1], len(dense))
    shift = rates - np.linalg.eigvals(dense).real.max(axis=1)
    matrices = dense + shift[:, None, None] * np.eye(3)
    centre = [[0, 1, 0], [-1, 0, 0], [0, 0, -1]]
    flow = run(linear_flow, np.concatenate([matrices, [centre]]))
    assert flow.stable.tolist() == [*(rates < 0), False]
    assert flow.unstable.tolist() == [*(rates > 0), False]
    for matrix, lifetime in zip(matrices[rates < 0], flow.lifetime[flow.stable]):
        expected = 2 * solve_continuous_lyapunov(matrix.T, -np.eye(3))
        assert abs(lifetime - expected).max() < 0.03 * abs(expected).max()

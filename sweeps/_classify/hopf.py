"""Whether a focus with a pair of imaginary eigenvalues repels, by its first Lyapunov coefficient.

Close to it, the solver's own damping outweighs the cubic terms, so no orbit can tell.
"""

import numpy as np

from sweeps._classify.kernels import jacobians
from sweeps._classify.problem import Problem
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.system import Parameters

_STEP = 1e-4  # of the box, for differences of the Jacobian: the second keeps eight digits
_NOISE = 1e-6  # of the largest eigenvalue: a smaller coefficient may be their error


def repels(
    engine: Engine, problem: Problem, parameters: Parameters, point: np.ndarray
) -> np.ndarray:
    def at(shift: np.ndarray) -> np.ndarray:
        return jacobians(engine, problem, parameters, point + _STEP * shift)[1]

    def derivatives(along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ahead, behind = at(along), at(-along)
        return (ahead - behind) / (2 * _STEP), (ahead - 2 * jacobian + behind) / _STEP**2

    jacobian, rows = at(0 * point), np.arange(len(point))
    values, right = np.linalg.eig(jacobian)
    mode = np.where(values.imag > 0, values.real, -np.inf).argmax(axis=1)
    q, p = right[rows, :, mode, None], np.linalg.pinv(right)[rows, None, mode]
    a, b = q[..., 0].real, q[..., 0].imag
    (by_a, by_aa), (by_b, by_bb), (_, by_both) = map(derivatives, (a, b, a + b))
    first, second = by_a + 1j * by_b, by_aa - by_bb + 1j * (by_both - by_aa - by_bb)

    doubled = 2 * values[rows, mode, None, None] * np.eye(point.shape[1]) - jacobian
    mean, harmonic = (
        np.linalg.pinv(jacobian) @ first @ q.conj(),
        np.linalg.pinv(doubled) @ first @ q,
    )
    cubic = second @ q.conj() - 2 * first @ mean + first.conj() @ harmonic
    return (p @ cubic)[:, 0, 0].real > _NOISE * abs(values).max(axis=1)

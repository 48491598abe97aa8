"""Eigenvalues of a long product of matrices, whose sizes may differ by hundreds of decades."""

import cmath
import math

import numpy as np

_RESOLVED = 1e-7  # of the largest: rounding error in the product spoils those that are smaller
_NEGLIGIBLE = 1e-5  # a multiplier that is surely smaller need not be known better
_LARGEST_LOG = 300.0  # so that the product of two is still a float


def product(maps: np.ndarray) -> tuple[np.ndarray, float]:
    """The last map times ... times the first, as a matrix and the logarithm of its factor."""
    exponent = 0.0
    while len(maps) > 1:
        paired = maps[1::2] @ maps[:-1:2]
        maps = np.concatenate([paired, maps[-1:]]) if len(maps) % 2 else paired
        sizes = np.abs(maps).max((1, 2), keepdims=True, initial=1e-300)
        maps, exponent = maps / sizes, exponent + np.log(sizes).sum()
    return maps[0], exponent


def multipliers(maps: np.ndarray, log_determinant: float | None = None) -> np.ndarray:
    """By falling modulus. The determinant of the product, if known, gives the smallest."""
    n = maps.shape[-1]
    if n == 1 and log_determinant is not None:
        return np.array([_exp(log_determinant)], complex)
    if n == 0:
        return np.zeros(0, complex)
    matrix, exponent = product(maps)
    if n == 2 and log_determinant is not None:
        return _pair(matrix, exponent, log_determinant)
    values, vectors = np.linalg.eig(matrix)
    order = np.lexsort([-values.imag, -np.abs(values)])
    values, vectors = values[order].astype(complex), vectors[:, order]
    logs = np.log(np.abs(values) + 1e-300) + exponent
    found = np.exp(1j * np.angle(values)) * _exp(logs)
    found.imag[values.imag == 0] = 0
    known = int((logs >= logs[0] + np.log(_RESOLVED)).sum())
    if known == n - 1 and log_determinant is not None:
        found[-1] = _exp(log_determinant - logs[:-1].sum()) * np.sign(values[:-1].prod().real)
    elif known < n and abs(found[0]) * _RESOLVED > _NEGLIGIBLE:
        leading = np.where(values.imag < 0, vectors.imag, vectors.real)[:, :known]
        found[known:] = multipliers(_deflated(maps, leading))
    return found


def _pair(matrix: np.ndarray, exponent: float, log_determinant: float) -> np.ndarray:
    """From the trace and the determinant, which hold where the product is all but nilpotent."""
    (a, b), (c, d) = matrix.tolist()
    half, determinant = (a + d) / 2, a * d - b * c
    log_product = math.log(abs(determinant) + 1e-300) + 2 * exponent
    if determinant < _RESOLVED * max(4 * half**2, abs(a * d)):
        determinant, log_product = _exp(log_determinant - 2 * exponent), log_determinant
    larger = half + math.copysign(1, half) * cmath.sqrt(half**2 - determinant)
    log_larger, direction = math.log(abs(larger) + 1e-300) + exponent, np.sign(larger) or 1
    if larger.imag:
        upper = _exp(log_larger) * complex(direction.real, abs(direction.imag))
        return np.array([upper, upper.conjugate()])
    return direction * _exp(np.array([log_larger, log_product - log_larger])).astype(complex)


def _exp(exponent: np.ndarray | float) -> np.ndarray:
    return np.exp(np.minimum(np.maximum(exponent, -_LARGEST_LOG), _LARGEST_LOG))


def _deflated(maps: np.ndarray, leading: np.ndarray) -> np.ndarray:
    """The maps across an invariant subspace, carried round the cycle as in periodic QR."""
    known = leading.shape[1]
    frames = [np.linalg.qr(leading, "complete")[0]]
    for matrix in maps[:-1]:
        frames.append(np.linalg.qr(matrix @ frames[-1][:, :known], "complete")[0])
    return restricted(maps, np.array(frames)[:, :, known:])


def restricted(maps: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Each map from the orthonormal columns of its own frame to those of the next."""
    return np.concatenate([frames[1:], frames[:1]]).transpose(0, 2, 1) @ maps @ frames


def signed_distance(values: np.ndarray) -> float:
    """Changes sign as a real number passes through 1. Others must come in conjugate pairs."""
    if not len(values):
        return 1.0
    below = np.count_nonzero(values.real < 1)
    return float(np.arcsinh(np.abs(np.log(values + 1e-300)).min()) * (-1) ** below)

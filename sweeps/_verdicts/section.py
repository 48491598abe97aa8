"""Choosing the plane on which an orbit's returns are compared."""

import numpy as np

from sweeps._engine.system import System
from sweeps._table import row_max, size
from sweeps._verdicts.batch import spans


def from_centre(system: System, y: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """From the middle of the orbit's range to `y`. An angle that turns has no middle."""
    offset = system.difference(y, 0.5 * (low + high))
    return np.where(system.angles & (high - low > 6), 0, offset)


def choose_normal(
    system: System,
    y: np.ndarray,
    slope: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    weight: np.ndarray,
) -> np.ndarray:
    """Across the flow at `y`, and through the middle of the orbit, so a spiral keeps crossing."""
    span = weight * spans(system, low, high)
    metric = weight / np.maximum(span, 0.1 * row_max(span)[:, None])
    flow, radial = metric * slope, metric * from_centre(system, y, low, high)
    flow /= size(flow)[:, None]
    across = flow - radial * (_dot(flow, radial) / _dot(radial, radial))[:, None]
    transverse = _dot(across, across) > 0.05 * _dot(flow, flow)
    normal = metric * np.where(transverse[:, None], across, flow)
    normal /= size(normal)[:, None]
    return np.where(np.isfinite(normal), normal, 0)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", a, b)

"""Whether two samples of a torus or a chaotic set are of the same set.

If they are, half of their points have their nearest neighbour in the other sample. If the sets are
disjoint, none has.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._dynamics.engine import Engine
from sweeps._dynamics.integrator import Statics
from sweeps._dynamics.system import System, Values, namespace
from sweeps._dynamics.tangent import SAMPLES

_MIXED_SPARSE, _MIXED_DENSE = 0.39, 0.15  # sparse samples of close sets mix too, so must mix more
_TOUCHING = 0.03  # of the spread of the samples
_CREEPS = 6  # spacings, from a sample's early points to its late ones; 2 if it covers its set
_AHEAD, _WIDEST_GAP = 16, 0.2  # times that creep, and of the spread: the gaps that it may yet cross
_NARROWEST = 0.01  # of the widest spread: a narrower state is not magnified, with its noise
_PAIRS_AT_ONCE = 2048  # which bounds the memory


def sparse_overlap(engine: Engine, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For each pair of samples, from their first few points. It errs on the side of "no"."""
    mixing = np.empty(len(a))
    for first in range(0, len(a), _PAIRS_AT_ONCE):
        pairs = slice(first, first + _PAIRS_AT_ONCE)
        both = np.array([(x[:SAMPLES], y[:SAMPLES]) for x, y in zip(a[pairs], b[pairs])])
        mixing[pairs] = engine.run(_sparse_mixing, both, steps=np.full(len(both), 4 * SAMPLES))
    return mixing > _MIXED_SPARSE


def _sparse_mixing(statics: Statics, both: Array) -> Array:
    points = _embed(statics.system, both.reshape(2 * SAMPLES, -1)).astype(np.float32)
    index, coordinates = np.arange(2 * SAMPLES), points.T

    def is_mixed(place: tuple[Array, Array]) -> Array:
        own, point = place
        apart = sum((row - x) ** 2 for row, x in zip(coordinates, point))
        first, second = jnp.where(index == own, jnp.inf, apart).reshape(2, SAMPLES).min(axis=1)
        return (first <= second) != (own < SAMPLES)

    return lax.map(is_mixed, (index, points)).mean()


def dense_overlap(
    system: System, a: np.ndarray, b: np.ndarray, torus: bool, same_range: bool
) -> bool:
    from scipy.spatial import KDTree  # slow to import, and few sweeps need it

    points = _embed(system, np.concatenate([a, b]))
    # Samples of a torus come in regular clumps, which need not mix even where they touch.
    both = np.split(points, [len(a)])
    if torus and _distance(*both) < max(_reach(each, same_range) for each in both):
        return True
    first, second = KDTree(points).query(points, k=2)[1].T
    nearest = np.where(first == np.arange(len(points)), second, first)
    in_first = np.arange(len(points)) < len(a)
    mixing = (in_first[nearest] != in_first).reshape(-1, SAMPLES).mean(axis=1)
    # An intermittent orbit may pass only one stretch of its time where the other is.
    return bool(mixing.mean() > _MIXED_DENSE or mixing.max() > _MIXED_SPARSE)


def _reach(sample: np.ndarray, same_range: bool) -> float:
    """How far from a sample of a torus, which is in the order of time, the rest of it may lie.

    Near a resonance an orbit creeps along short arcs, and has yet to cross the gaps between them.
    However slowly it does, other arcs that have the `same_range` may lie in any such gap.
    """
    from scipy.spatial import KDTree

    spacing = np.median(KDTree(sample).query(sample, k=2)[0][:, 1])
    creep = _distance(sample[: len(sample) // 8], sample[len(sample) // 2 :])
    if not creep > _CREEPS * spacing:
        return _TOUCHING
    return _WIDEST_GAP if same_range else float(np.clip(_AHEAD * creep, _TOUCHING, _WIDEST_GAP))


def _distance(a: np.ndarray, b: np.ndarray) -> float:
    """From a typical point of `a` to the nearest of `b`."""
    from scipy.spatial import KDTree

    return float(np.median(KDTree(b).query(a)[0]))


def _embed(system: System, points: Values) -> Values:
    """With the angles on circles, and each state about its mean and in units of its spread."""
    xp = namespace(points)
    points = xp.where(xp.isfinite(points), points, 0)
    if system.angles.any():
        sines = xp.where(system.angles, xp.sin(points), 0)
        points = xp.concatenate([xp.where(system.angles, xp.cos(points), points), sines], axis=1)
    spread = points.std(axis=0)
    return (points - points.mean(axis=0)) / (xp.maximum(spread, _NARROWEST * spread.max()) + 1e-30)

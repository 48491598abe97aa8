"""Finding where many rays first leave a set, all at once."""

from collections.abc import Callable

import numpy as np

_BATCH = 128  # a round of fewer trials takes no less time, so few rays are cut in many places
_MOST_CUTS = 31


def first_exit(
    outside: Callable[[np.ndarray, np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    tolerance: np.ndarray | float,
) -> tuple[np.ndarray, np.ndarray]:
    """Narrow each bracket until its width is within `tolerance` of its upper end.

    `outside(rays, distances)` tests points. The lower ends are taken to be inside. The upper end
    comes back infinite for a ray that is never seen outside.
    """
    low, high, rays = low.astype(float), high.astype(float), np.arange(len(low))
    finest = 1e-12 * high  # a boundary may touch the ray's origin
    unproven = True
    while len(rays):
        cuts = int(np.clip(_BATCH // len(rays), 1, _MOST_CUTS))
        places = np.linspace(low[rays], high[rays], cuts + 2, axis=1)
        asked = slice(1, None if unproven else -1)
        out = np.zeros(places.shape, bool)
        out[:, -1] = True
        tried = places[:, asked]
        out[:, asked] = outside(np.repeat(rays, tried.shape[1]), tried.ravel()).reshape(tried.shape)
        first, each = out.argmax(axis=1), np.arange(len(rays))
        low[rays] = places[each, first - 1]
        high[rays] = np.where(out.any(axis=1), places[each, first], np.inf)
        rays = np.flatnonzero((high - low > np.maximum(tolerance * high, finest)) & (high < np.inf))
        unproven = False
    return low, high

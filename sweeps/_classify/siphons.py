"""Groups of populations that stay at 0 only together, such as the exposed and the infectious.

In the theory of reaction networks such a group is a siphon.
"""

from collections.abc import Callable

import numpy as np

from sweeps._model.structure.subspaces import MOST_STATES, Groups, minimal_groups


def siphons(
    logged: np.ndarray, v: np.ndarray, velocity: Callable[[np.ndarray], np.ndarray]
) -> Groups:
    """Minimal and disjoint ones of two or more `logged` states, as seen from the points `v`."""

    def largest_within(group: np.ndarray) -> np.ndarray:
        while group.any() and (fed := group & (velocity(v * ~group) > 0).any(axis=0)).any():
            group = group & ~fed
        return group

    if not 1 < logged.sum() <= MOST_STATES:
        return ()
    each = np.eye(len(logged), dtype=bool)
    fed = [own and not largest_within(one).any() for own, one in zip(logged, each)]
    return minimal_groups(largest_within, logged & fed)

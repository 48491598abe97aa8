"""Groups of populations that stay at 0 only together, such as the exposed and the infectious.

In the theory of reaction networks such a group is a siphon.
"""

from collections.abc import Callable

import numpy as np

_MOST_POPULATIONS = 64  # the search asks the field up to their cube times


def siphons(
    logged: np.ndarray, v: np.ndarray, velocity: Callable[[np.ndarray], np.ndarray]
) -> tuple[tuple[int, ...], ...]:
    """Minimal and disjoint ones of two or more `logged` states, as seen from the points `v`."""

    def largest_within(group: np.ndarray) -> np.ndarray:
        while group.any() and (fed := group & (velocity(v * ~group) > 0).any(axis=0)).any():
            group = group & ~fed
        return group

    if not 1 < logged.sum() <= _MOST_POPULATIONS:
        return ()
    each, found = np.eye(len(logged), dtype=bool), []
    left = logged & [own and not largest_within(one).any() for own, one in zip(logged, each)]
    while (group := largest_within(left)).any():
        for one in each[group]:
            if (group & one).any() and (smaller := largest_within(group & ~one)).any():
                group = smaller
        found.append(tuple(np.flatnonzero(group).tolist()))
        left &= ~group
    return tuple(found)

"""Groups of states that stay at 0 together, so that an orbit may come arbitrarily close to that."""

from collections.abc import Callable

import numpy as np

from sweeps._model.structure.probe import Probe

Groups = tuple[tuple[int, ...], ...]
MOST_STATES = 64  # the search asks the field up to their cube times
_SMALL, _VANISHING = 1e-9, 1e-40  # of the box: between these a smooth rate is in proportion,
_LINEAR, _HIGHER_ORDER = 1e-3, 1e-6  # to this share of itself, or this of its usual size
_WIDER = 10  # times the box, in which the other states are tried: orbits leave it


def minimal_groups(
    largest_within: Callable[[np.ndarray], np.ndarray], candidates: np.ndarray
) -> Groups:
    """Disjoint ones. `largest_within` takes a mask to its largest subset that stays at 0."""
    each, left, found = np.eye(len(candidates), dtype=bool), candidates.copy(), []
    while (group := largest_within(left)).any():
        for one in each[group]:
            if (group & one).any() and (smaller := largest_within(group & ~one)).any():
                group = smaller
        found.append(tuple(np.flatnonzero(group).tolist()))
        left &= ~group
    return tuple(found)


def amplitudes(probe: Probe, signed: np.ndarray) -> Groups:
    """Groups of `signed` states that grow and fade in proportion, as a laser's field does.

    Such a group may fade below any absolute tolerance, and the time of its return tells how far.
    """
    if not 0 < signed.sum() <= MOST_STATES:
        return ()
    inside, typical = probe.points(), probe.typical_rates()
    u = np.where(probe.chance(0.5), inside, _WIDER * probe.random.random(inside.shape) * inside)

    def largest_within(group: np.ndarray) -> np.ndarray:
        while group.any():
            small, vanishing = (
                probe.rates(np.where(group, share * inside, u)) / share
                for share in (_SMALL, _VANISHING)
            )
            allowed = _LINEAR * abs(small) + _HIGHER_ORDER * typical
            unlike = np.isfinite(small) & ~(abs(vanishing - small) <= allowed)
            if not (lost := group & (unlike.any(axis=0) | ~np.isfinite(small).any(axis=0))).any():
                break
            group = group & ~lost
        return group

    return minimal_groups(largest_within, signed)

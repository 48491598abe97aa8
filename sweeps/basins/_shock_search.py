"""The search for smallest shocks, on many attractors at once."""

import numpy as np

from sweeps.basins._bisect import first_exit
from sweeps.basins._cells import UNKNOWN
from sweeps.basins._trials import Trials

_FIRST_SHELL, _LAST_SHELL = 1 / 32, 2.0  # in boxes
_FIRST_ANGLE, _LAST_ANGLE = 0.3, 2e-4  # radians between a ray and those that it is compared with
_FLAT = 5e-4  # rays that differ by less than this share surround a minimum
_PRECISION = 1e-6
_TURNS, _RESTARTS = 24, 4


class ShockSearch:
    """Keeps, for each attractor, the shortest step that was seen to leave its basin.

    Steps are in the user's `units`, within the span of `free`, from one of the attractor's
    `bases`. Arguments called `which` are places among the attractors of this search.
    """

    def __init__(
        self,
        trials: Trials,
        rows: np.ndarray,
        bases: np.ndarray,
        closed: bool,
        units: np.ndarray,
        free: np.ndarray,
        goal: int | None,
    ) -> None:
        self.trials, self.bases, self.closed = trials, bases, closed
        self.units, self.free, self.goal = units, free, goal
        self.cell, self.slot = trials.cells.home[rows], trials.cells.slot[rows]
        self.box = trials.scales[self.cell] / units
        self.size, self.step = np.full(len(rows), np.inf), np.zeros(units.shape)
        self.base, self.end = np.zeros(len(rows), int), np.full(len(rows), UNKNOWN)
        self.random = np.random.default_rng(0)

    def run(self) -> None:
        self._aim_at_known_states()
        self._widen_shells()
        which = np.flatnonzero(self.size < np.inf)
        for _ in range(_RESTARTS):
            if len(which):
                self._descend(which)
                which = self._find_shorter(which)
        if len(which):
            self._shorten(which, _PRECISION)

    def _leaves(self, which: np.ndarray, base: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Try the steps, and note any that beats the best so far."""
        trials, origin = self.trials, self.bases[which, base]
        landing = trials.allowed(origin + step * self.units[which])
        end = trials.ends(self.cell[which], landing)
        if self.goal is None:
            left = (end != self.slot[which]) & (end != UNKNOWN)
        else:
            left = trials.cells.branch_at(self.cell[which], end) == self.goal

        length = np.linalg.norm((landing - origin) / self.units[which], axis=1)
        exits = np.flatnonzero(left)[np.argsort(length[left], kind="stable")]
        own, first = np.unique(which[exits], return_index=True)
        best = exits[first]
        nearest = self._nearest_base(own, landing[best]) if self._all_free else base[best]
        taken = trials.system.difference(landing[best], self.bases[own, nearest]) / self.units[own]
        better = np.linalg.norm(taken, axis=1) < self.size[own]
        own = own[better]
        self.base[own], self.step[own], self.end[own] = (
            nearest[better],
            taken[better],
            end[best][better],
        )
        self.size[own] = np.linalg.norm(self.step[own], axis=1)
        return left

    @property
    def _all_free(self) -> bool:
        return self.free.shape[1] == self.free.shape[2]

    def _nearest_base(self, which: np.ndarray, states: np.ndarray) -> np.ndarray:
        gaps = self.trials.system.difference(states[:, None], self.bases[which])
        return np.linalg.norm(gaps / self.units[which, None], axis=2).argmin(axis=1)

    def _exits(
        self,
        which: np.ndarray,
        base: np.ndarray,
        direction: np.ndarray,
        bracket: tuple[np.ndarray, np.ndarray],
        tolerance: np.ndarray | float,
    ) -> np.ndarray:
        """How far along each ray the basin ends."""

        def outside(rays: np.ndarray, distance: np.ndarray) -> np.ndarray:
            return self._leaves(which[rays], base[rays], distance[:, None] * direction[rays])

        return first_exit(outside, *bracket, tolerance)[1]

    def _shorten(self, which: np.ndarray, tolerance: float) -> None:
        size = self.size[which]
        direction = self.step[which] / size[:, None]
        self._exits(which, self.base[which], direction, (0 * size, size), tolerance)

    def _aim_at_known_states(self) -> None:
        """Other attractors, and the nearest start that went elsewhere, may mark small basins."""
        trials, cells, each = self.trials, self.trials.cells, np.arange(len(self.cell))
        aims = list(cells.by_slot("attractor_state")[self.cell].swapaxes(0, 1))
        if cells.has_starts:
            starts, nearest = cells.by_start("state_initial"), np.full(self.step.shape, np.nan)
            for index, (cell, slot) in enumerate(zip(self.cell, self.slot)):
                ends = cells.ends[cell]
                wanted = (
                    ends != slot if self.goal is None else cells.branch_at(cell, ends) == self.goal
                )
                if len(others := starts[cell, wanted & (ends != UNKNOWN)]):
                    gaps = (
                        trials.system.difference(others, self.bases[index, 0]) / self.units[index]
                    )
                    nearest[index] = others[np.linalg.norm(gaps, axis=1).argmin()]
            aims.append(nearest)
        for aim in aims:
            which = each[np.isfinite(aim).all(axis=1)]
            base = self._nearest_base(which, aim[which])
            step = trials.system.difference(aim[which], self.bases[which, base]) / self.units[which]
            self._leaves(which, base, self._within_freedom(which, step))
        if len(which := each[self.size < np.inf]):
            self._shorten(which, 1 / 16)

    def _within_freedom(self, which: np.ndarray, step: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nkj,nk->ni", self.free[which], self.free[which], step)

    def _fan(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rays along each axis and at random, evenly in the user's units and in the box's."""
        size, freedom = self.free.shape[1:]
        count = 8 * freedom * (freedom > 1) + 32 * (self.bases.shape[1] > 1)
        rays = np.concatenate([np.eye(size), -np.eye(size), self.random.normal(size=(count, size))])
        stretched = (np.arange(len(rays)) % 2 == 0)[:, None]
        steps = rays * np.where(stretched, self.box[which, None], 1)
        owner = np.repeat(which, len(rays))
        base = np.tile(self.random.integers(self.bases.shape[1], size=len(rays)), len(which))
        # An axis is struck where the attractor reaches furthest along it.
        furthest = np.concatenate(
            [self.bases[which].argmax(1), self.bases[which].argmin(1)], axis=1
        )
        base.reshape(len(which), -1)[:, : 2 * size] = furthest
        steps = self._within_freedom(owner, _unit(steps.reshape(-1, size)))
        usable = np.linalg.norm(steps, axis=1) > 1e-9
        return owner[usable], base[usable], _unit(steps[usable])

    def _widen_shells(self) -> None:
        """Double the radius until it passes the best step, then narrow down on the best ray."""
        radius = _FIRST_SHELL * self.box.min(axis=1)
        limit = _LAST_SHELL * np.linalg.norm(self.box, axis=1)
        while len(which := np.flatnonzero(radius < np.minimum(limit, self.size))):
            owner, base, direction = self._fan(which)
            step = radius[owner, None] * direction
            near = (abs(step) <= _LAST_SHELL * self.box[owner]).all(axis=1)
            owner, base, direction = owner[near], base[near], direction[near]
            left = self._leaves(owner, base, step[near])
            reach = radius[owner[left]]
            self._exits(owner[left], base[left], direction[left], (0 * reach, reach), 1 / 16)
            radius *= 2

    def _find_shorter(self, which: np.ndarray) -> np.ndarray:
        """Try just inside the best radius, and deeper. Returns the attractors that did better."""
        before = self.size[which]
        for shallowest, deepest in (0.995, 0.995), (0.995, 0.95), (0.95, 0.5):
            owner, base, direction = self._fan(which)
            radius = self.size[owner] * self.random.uniform(deepest, shallowest)
            self._leaves(owner, base, radius[:, None] * direction)
        return which[self.size[which] < 0.999 * before]

    def _descend(self, which: np.ndarray) -> None:
        """Turn the best ray, by parabolas through its neighbours, until it is a local minimum."""
        self._shorten(which, 1 / 64)
        active, angle = which, np.full(len(which), _FIRST_ANGLE)
        base, direction = self.base[which], _unit(self.step[which])
        for _ in range(_TURNS if self.free.shape[2] > 1 or self.closed else 0):
            across = self._across(active, direction)
            bases, rays = self._neighbours(active, base, direction, across, angle)
            size, count = self.size[active], bases.shape[1]
            low, high = size / (1 + angle), size * (1 + 3 * angle)
            tolerance = np.maximum(angle**2 / 40, 10 * _PRECISION)
            owner, low, top, slack = (np.repeat(a, count) for a in (active, low, high, tolerance))
            exits = self._exits(
                owner, bases.ravel(), rays.reshape(len(owner), -1), (low, top), slack
            )
            # For a flat boundary the inverse of the distance is the cosine of the angle.
            closeness = size[:, None] / np.minimum(exits.reshape(-1, count), high[:, None])

            turn = _peak_of_parabolas(closeness, across.shape[1])
            turned = _unit(direction + np.einsum("nk,nki->ni", turn * angle[:, None], across))
            # The best step may come from another point of the attractor, or from an earlier turn.
            top_ray = closeness[:, : 1 + 2 * across.shape[1]].max(axis=1)
            misled = (size / self.size[active] > top_ray * (1 + tolerance)) | (
                closeness[:, 0] < 1 - 2 * tolerance
            )
            base = np.where(misled, self.base[active], base)
            direction = np.where(misled[:, None], _unit(self.step[active]), turned)
            gain = 1 - self.size[active] / size
            angle = np.where(gain > angle**2, angle, angle / 2)
            going = (np.ptp(closeness, axis=1) > _FLAT) & (angle > _LAST_ANGLE)
            if not going.all():
                done, last = active[~going], self.size[active[~going]]
                self._exits(done, base[~going], direction[~going], (0.99 * last, last), _PRECISION)
            active, angle, base, direction = (a[going] for a in (active, angle, base, direction))
            if not len(active):
                break
        self._shorten(which, _PRECISION)

    def _across(self, which: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The free directions at right angles to each ray, shaped (ray, direction, state)."""
        own = np.einsum("nij,ni->nj", self.free[which], direction)
        return np.linalg.svd(own[:, None])[2][:, 1:] @ self.free[which].swapaxes(1, 2)

    def _neighbours(
        self,
        which: np.ndarray,
        base: np.ndarray,
        direction: np.ndarray,
        across: np.ndarray,
        angle: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ray itself, then turned either way, and on a cycle moved either way along it."""
        turns = angle[:, None, None] * np.concatenate(
            [0 * direction[:, None], across, -across], axis=1
        )
        rays = _unit(direction[:, None] + turns)
        bases = np.repeat(base[:, None], rays.shape[1], axis=1)
        if not self.closed:
            return bases, rays
        count = self.bases.shape[1] - 1  # the last point repeats the first
        moved = (base[:, None] + np.ceil(angle * count / 6).astype(int)[:, None] * [1, -1]) % count
        along = np.repeat(direction[:, None], 2, axis=1)
        if self._all_free:  # the shortest way off a curve is at right angles to it
            ahead, behind = (self.bases[which[:, None], (moved + d) % count] for d in (1, -1))
            tangent = _unit(self.trials.system.difference(ahead, behind) / self.units[which, None])
            along = _unit(along - (along * tangent).sum(axis=2, keepdims=True) * tangent)
        return np.concatenate([bases, moved], axis=1), np.concatenate([rays, along], axis=1)


def _peak_of_parabolas(heights: np.ndarray, count: int) -> np.ndarray:
    """From the heights at 0, then `count` at +1 and `count` at -1: the peaks, within ±2."""
    middle, ahead, behind = (
        heights[:, :1],
        heights[:, 1 : 1 + count],
        heights[:, 1 + count :][:, :count],
    )
    bend = np.maximum(2 * middle - ahead - behind, 1e-12)
    return np.clip((ahead - behind) / (2 * bend), -2, 2)


def _unit(vectors: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)

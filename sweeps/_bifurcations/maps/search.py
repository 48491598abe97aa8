"""The periodic orbits of a map at given parameters, found with no guess from the user.

Newton's method finds the short ones, stable or not. A sweep finds the stable ones of any period.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import groupby

import numpy as np

from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.field import LOGARITHMIC, TRACE
from sweeps._bifurcations.maps.equations import polished
from sweeps._bifurcations.maps.orbit import SAME, Orbit
from sweeps._bifurcations.newton import FAR
from sweeps._bifurcations.roots import Search
from sweeps._bifurcations.seeds import swept_starts
from sweeps._bifurcations.system import System

_STARTS, _STARTS_PER_ORBIT = 64, 24  # in a round: the more orbits there are, the smaller each basin
_ROUNDS, _ITERATIONS = 8, 30
_FACES_PER_BLOCK = 64
_MOST_UNKNOWNS = 2048  # of an orbit that is refined


def orbits_at(
    system: System, thetas: np.ndarray, scale: np.ndarray, longest: int
) -> list[list[Orbit]]:
    """For each row of `thetas`, by period: those up to the `longest`, and all that attract."""
    scales = np.broadcast_to(scale, (len(thetas), system.n))
    found: list[list[Orbit]] = [[] for _ in thetas]
    search = _OrbitSearch(system, thetas)
    for period in range(2, longest + 1):
        for cell, orbit in search.orbits(period):
            face = system.face(scales[cell], np.isin(range(system.n), orbit.face.absent))
            x = orbit.face.to_x(orbit.nodes) * orbit.face.scale / face.scale
            found[cell].append(Orbit(face, orbit.theta, face.to_w(x)))
    for cell, face, start, length in swept_starts(system, thetas, scale):
        nodes = [start]
        while len(nodes) < round(length):
            nodes.append(nodes[-1] + face.jet(nodes[-1], thetas[cell]).rate)
        try:
            if len(nodes) * face.n > _MOST_UNKNOWNS:
                raise Lost
            orbit = polished(Orbit(face, thetas[cell], np.array(nodes)))
        except Lost:
            reason = f"an orbit of period {len(nodes)} could not be refined"
            system.ledger.doubt("cycle", thetas[cell], reason)
            continue
        if _least(face.wrapped, orbit.nodes[None])[0] and orbit.isolated:
            found[cell] += [] if any(map(orbit.same_as, found[cell])) else [orbit]
    return [sorted(here, key=lambda orbit: (orbit.period, *orbit.extremes[1])) for here in found]


class _OrbitSearch(Search):
    def __init__(self, system: System, thetas: np.ndarray) -> None:
        super().__init__(system, thetas)
        invariant = self._survey(np.arange(len(thetas)))[0] & ~self.faces.all(1)
        self.places = np.argwhere(invariant)  # a cell and a face in each row
        self.random = np.random.default_rng(0)

    def orbits(self, period: int) -> list[tuple[int, Orbit]]:
        """With the cell of each. A face is searched until two rounds in a row add nothing."""
        known: list[list[Orbit]] = [[] for _ in self.places]
        idle = np.zeros(len(known), int)
        for _ in range(_ROUNDS):
            busy = np.flatnonzero(idle < 2)
            before = np.array(list(map(len, known)))
            for first in range(0, len(busy), _FACES_PER_BLOCK):
                block = busy[first : first + _FACES_PER_BLOCK]
                counts = _STARTS + _STARTS_PER_ORBIT * before[block]
                self._round(np.repeat(block, counts), period, known)
            idle = np.where(before < list(map(len, known)), 0, idle + 1)
        for cell in self.places[idle == 0, 0]:
            reason = f"more of period {period} were still turning up"
            self.system.ledger.doubt("cycles", self.thetas[cell], reason)
        return [(cell, orbit) for (cell, _), here in zip(self.places, known) for orbit in here]

    def _round(self, place: np.ndarray, period: int, known: list[list[Orbit]]) -> None:
        cell, absent = self.places[place, 0], self.faces[self.places[place, 1]]
        w, converged = self._shoot(cell, absent, self._guesses(cell, absent, period))
        low, high, free = self.low[cell, None], self.high[cell, None], self.system.angles
        w = np.where(free, low + (w - low) % 1, w)
        inside = free | self.system.species | ((w >= low - SAME) & (w <= high + SAME))
        good = np.flatnonzero(converged & inside.all((1, 2)) & _least(self.system.wrapped, w))
        for here, group in groupby(good, lambda row: place[row]):
            rows = list(group)
            face = self.system.face(self.scale[cell[rows[0]]], absent[rows[0]])
            left = w[rows][..., face.present]
            for orbit in known[here]:
                left = left[~orbit.matches(left)]
            while len(left):
                orbit = Orbit(face, self.thetas[cell[rows[0]]], left[0])
                left = left[~orbit.matches(left)]
                known[here] += [orbit] * orbit.isolated

    def _guesses(self, cell: np.ndarray, absent: np.ndarray, period: int) -> np.ndarray:
        """Half are stretches of true orbits, and half have each node drawn by itself."""
        mode = self.system.modes(absent)
        nodes: list[np.ndarray] = []
        follows = self.random.random((len(cell), 1)) < 0.5
        for _ in range(2 * period):
            x = self._starts(cell, self.random.integers(len(self.sobol), size=len(cell)))
            w = np.where(absent, TRACE, np.where(mode == LOGARITHMIC, np.log(x), x))
            if nodes:
                image = nodes[-1] + self._evaluate(cell, mode, nodes[-1])[0]
                w = np.where(follows & (np.abs(image - w) < 20).all(1, keepdims=True), image, w)
            nodes.append(w)
        return np.stack(nodes[period:], axis=1)

    def _shoot(
        self, cell: np.ndarray, absent: np.ndarray, w: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method on each [iteration, state] of `w`, and whether it converged."""
        mode, (_, period, n) = self.system.modes(absent), w.shape
        converged, live = np.zeros(len(w), bool), np.arange(len(w))
        for _ in range(_ITERATIONS):
            now, rows = w[live], np.repeat(live, period)
            rate, jacobian = self._evaluate(cell[rows], mode[rows], now.reshape(-1, n))
            present = ~absent[live, None]
            gaps = self.system.wrapped(now + rate.reshape(now.shape) - np.roll(now, -1, axis=1))
            maps = jacobian.reshape(*now.shape, n) + np.eye(n)
            maps = np.where(present[..., None] & present[..., None, :], maps, 0)
            step = _cyclic_step(maps, gaps)
            reach = np.where(mode[live, None] == LOGARITHMIC, 2, 0.5)
            w[live] = now + np.clip(step, -reach, reach)
            length = np.abs(step).max((1, 2))
            converged[live] = length < 1e-10
            live = live[(length >= 1e-10) & (np.abs(w[live]).max((1, 2)) < FAR)]
            if not live.size:
                break
        return w, converged


def _cyclic_step(maps: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Solve step[j + 1] = maps[j] step[j] + gaps[j] round each orbit of a stack."""
    count, period, n = gaps.shape
    # How each node moves with the first, and then what it moves by regardless.
    moves = [np.broadcast_to(np.eye(n, n + 1), (count, n, n + 1))]
    for j in range(period):
        moves.append(maps[:, j] @ moves[-1])
        moves[-1][..., n] += gaps[:, j]
    first = _solve_each(np.eye(n) - moves[-1][..., :n], moves[-1][..., n])
    return np.einsum("jcab,cb->cja", moves[:-1], np.column_stack([first, np.ones(count)]))


def _solve_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Solve a stack of systems, nudged so that one that is singular does not fail the rest."""
    nudge = 1e-15 * np.eye(vectors.shape[-1])
    while True:
        nudge *= np.pi
        with suppress(np.linalg.LinAlgError):
            return np.linalg.solve(matrices + nudge, vectors[..., None])[..., 0]


def _least(wrapped: Callable[[np.ndarray], np.ndarray], w: np.ndarray) -> np.ndarray:
    """Whether each of a stack of orbits has no shorter period."""
    apart = np.abs(wrapped(w[:, 1:] - w[:, :1])).max(2)
    return (apart > SAME).all(1)

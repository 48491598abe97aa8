"""Finding the connections of a planar model along one parameter, where a gap changes sign."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise, product

import numpy as np

from sweeps._bifurcations.connections import Connection
from sweeps._bifurcations.continuation import Event, Lost
from sweeps._bifurcations.locating import sign_change
from sweeps._bifurcations.roots import Equilibrium
from sweeps._bifurcations.separatrix import separatrices
from sweeps._bifurcations.window import Window

_NOISE = 1e-8  # smaller gaps may be those of a connection that symmetry or a constant preserves
_BISECTIONS = 14
_PROBES = 0.5, 0.3, 0.7  # shares of a bracket, each tried if the gap is lost at the one before
_CLOSING = 1e-2  # of a change of side: if bisection leaves less, it is a zero and no jump
_CONNECTED = 1e-5  # the largest gap at a pinned gate that is still a connection
_PRECISION = 1e-9  # of the distance between two samples
_SUBSTEPS = 16  # in which a saddle is carried from one sample to the next


def connections_along(window: Window, samples: list[list[Equilibrium]]) -> Iterator[Event]:
    """The connections between consecutive samples of the equilibria along one parameter."""
    sampled = [
        [s for equilibrium in sample for s in separatrices(equilibrium)] for sample in samples
    ]
    rough_gap = cache(Connection.rough_gap)  # each sample ends one interval and begins the next
    for here, there in pairwise(sampled):
        for pair in product((s for s in here if s.leaves), (s for s in here if not s.leaves)):
            try:
                ends = Connection(*pair), Connection(*(s.closest(there) for s in pair))
                gaps = [rough_gap(end) for end in ends]
            except Lost:  # a saddle is gone or has no gate, so no side was seen
                continue
            if min(gaps) < -_NOISE and max(gaps) > _NOISE:
                yield from _ChangeOfSide(window, ends, gaps).events()


class _ChangeOfSide:
    """A bracket within which the leaving orbit goes from one side of the gate to the other."""

    def __init__(self, window: Window, ends: tuple[Connection, ...], gaps: list[float]) -> None:
        self.window, self.ends = window, ends
        self.low, self.high = values = [float(window.values(end.theta)[0]) for end in ends]
        self.known, self.gaps = dict(zip(values, ends)), dict(zip(values, gaps))
        self.tolerance = _PRECISION * (self.high - self.low)

    def events(self) -> Iterator[Event]:
        """Its connection, unless it is only a jump. One that stays unresolved leaves a doubt."""
        try:
            if found := self._located():
                yield Event(found.kind, found)
        except Lost:
            if self._saddles_persist():
                end = self.known[self.low]
                end.leaving.plane.system.ledger.doubt(end.kind, end.theta, "seen but not located")

    def _located(self) -> Connection | None:
        first, tried = self._height(), False
        # Most changes of side are jumps far from any connection, which bisection soon shows.
        for _ in range(_BISECTIONS):
            if not tried and all(self.known[at].passes_gate() for at in (self.low, self.high)):
                tried = True
                with suppress(Lost):
                    found = self.known[sign_change(self._gap, self.low, self.high, self.tolerance)]
                    if abs(found.pinned().gap()) < _CONNECTED:
                        return found
            self._bisect()
        # But so does a connection that magnifies a miss a millionfold before it reaches the gate.
        found_halfway = self._located_halfway()
        if not found_halfway and self._height() < _CLOSING * first:
            raise Lost
        return found_halfway

    def _located_halfway(self) -> Connection | None:
        """None unless the orbits meet, and change sides there."""

        @cache
        def gap(value: float) -> float:
            return met.moved(self.window.theta(value)).gap()

        try:
            met = self.known[self.low].meeting_halfway()
            if gap(self.low) * gap(self.high) > 0:
                return None
        except Lost:
            return None
        return met.moved(self.window.theta(sign_change(gap, self.low, self.high, self.tolerance)))

    def _bisect(self) -> None:
        for share in _PROBES:
            with suppress(Lost):
                probe = self.low + share * (self.high - self.low)
                below = self._gap(probe) * self._gap(self.low) > 0
                self.low, self.high = (probe, self.high) if below else (self.low, probe)
                return
        raise Lost

    def _gap(self, value: float) -> float:
        if value not in self.gaps:
            near = min(self.known, key=lambda other: abs(other - value))
            moved = self.known[near].moved(self.window.theta(value))
            self.gaps[value], self.known[value] = moved.rough_gap(), moved
        return self.gaps[value]

    def _height(self) -> float:
        return abs(self._gap(self.high) - self._gap(self.low))

    def _saddles_persist(self) -> bool:
        """If not, the two samples showed different saddles, and nothing changed sides."""
        carried, last = self.ends
        with suppress(Lost):
            for theta in np.linspace(carried.theta, last.theta, _SUBSTEPS + 1)[1:]:
                carried = carried.moved(theta)
            return carried.same_as(last)
        return False

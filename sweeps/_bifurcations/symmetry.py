"""The mirror image of a branch of cycles, which is far quicker to check than to follow."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from sweeps._bifurcations.continuation import Event, Lost, Point
from sweeps._bifurcations.cycle import Cycle
from sweeps._bifurcations.ledger import Doubt
from sweeps._bifurcations.periodic import Periodic
from sweeps._bifurcations.tracing import Curve

_EXACT = 1e-7  # of the largest rate: an image must obey the field as well as a solution does


class Symmetry(NamedTuple):
    """Takes w to w @ matrix + offset. The matrix exchanges states and changes their signs."""

    matrix: np.ndarray
    offset: np.ndarray

    def of_cycle(self, cycle: Cycle) -> Cycle:
        image = replace(cycle, points=cycle.points @ self.matrix + self.offset)
        vars(image)["multipliers"] = cycle.multipliers
        return image

    def of_curve(self, curve: Curve) -> Curve:
        """Raises `Lost` unless the field has this symmetry all along the curve."""
        images = {}
        for arm in curve.arms:
            for before, point in zip([arm[0], *arm], arm):
                images[point] = self._of_point(point, cast(Periodic, before.problem))
        found = {
            images[point]: [self._of_event(each, cast(Periodic, point.problem)) for each in step]
            for point, step in curve.found.items()
        }
        return Curve([[images[point] for point in arm] for arm in curve.arms], curve.ends, found)

    def _of_point(self, point: Point, previous: Periodic) -> Point:
        own, cycle = cast(Periodic, point.problem), point.solution
        problem = copy(own)
        z = problem.anchor(self.of_cycle(cycle))
        error = np.abs(problem.cycle.jet.rate - cycle.jet.rate @ self.matrix).max()
        if len(cycle.face.absent) or not error <= _EXACT * np.abs(cycle.jet.rate).max():
            raise Lost
        own.forget()
        problem.forget()
        tangent = self._of_unknowns(point.tangent, own, 0)
        arrival = self._of_unknowns(point.arrival, previous, self.offset)
        return Point(problem, z, tangent, point.tests, arrival, point.step)

    def _of_event(self, event: Event | Doubt, problem: Periodic) -> Event | Doubt:
        if isinstance(event, Doubt):
            return event
        if event.sideways is not None:
            event = event._replace(sideways=self._of_unknowns(event.sideways, problem, 0))
        return event._replace(solution=self.of_cycle(event.solution))

    def _of_unknowns(
        self, z: np.ndarray, problem: Periodic, offset: np.ndarray | float
    ) -> np.ndarray:
        points, logs = problem.unpacked(z)
        return problem.packed(points @ self.matrix + offset, logs, problem.values(z))


def symmetry_of(cycle: Cycle) -> Symmetry | None:
    """The one that moves a cycle half a period along itself, if there is one."""
    times = np.linspace(0, cycle.period / 2, 8 * cycle.face.n)
    first, second = cycle.at(times), cycle.at(times + cycle.period / 2)
    matrix = np.linalg.lstsq(first - first.mean(0), second - second.mean(0))[0].round()
    offsets, identity = second - first @ matrix, np.eye(cycle.face.n)
    if not np.array_equal(matrix @ matrix.T, identity) or np.array_equal(matrix, identity):
        return None
    # The centre of most symmetries is 0, which the mesh's error would only blur.
    offset = np.where(np.abs(offsets.mean(0)) > 1e-5, offsets.mean(0), 0)
    return Symmetry(matrix, offset) if np.ptp(offsets, axis=0).max() < 1e-3 * cycle.size else None

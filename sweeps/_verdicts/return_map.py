"""One return to a section, and its derivative by finite differences.

Differences, unlike tangents, are right across a jump in the field and need no other kernel.
"""

from dataclasses import dataclass

import numpy as np

from sweeps._engine.cursor import Start
from sweeps._engine.follow import Section, follow
from sweeps._engine.system import FLOOR
from sweeps._table import Table, size
from sweeps._verdicts.batch import Batch, pick


@dataclass
class Aim(Table):
    """Where to start, and how to know the return when it comes."""

    y: np.ndarray
    normal: np.ndarray
    weight: np.ndarray
    extent: np.ndarray  # the size of the loop
    period: np.ndarray
    after: np.ndarray  # the share of the period in which earlier returns fall
    steps: np.ndarray  # expected, at the precision below
    precision: np.ndarray  # the error allowed in a step, as a share of the loop
    idle: np.ndarray  # species too rare to act on the others

    @property
    def tolerance(self) -> np.ndarray:
        rounding = 1e-15 * size(self.weight * self.y)
        return np.maximum(self.precision * np.minimum(self.extent, 1), rounding + 1e-300)

    @property
    def noise(self) -> np.ndarray:
        """The error to expect in the point of return."""
        return self.tolerance * np.maximum(self.steps / 3, 10)

    @property
    def resolution(self) -> np.ndarray:
        """The error to expect in a multiplier."""
        return 10 * np.sqrt(self.tolerance / np.minimum(self.extent, 1))


@dataclass
class Return(Table):
    complete: np.ndarray  # every lane came back, at much the same time
    residual: np.ndarray  # from the start to its return
    derivative: np.ndarray
    period: np.ndarray
    period_gradient: np.ndarray
    steps: np.ndarray
    slope: np.ndarray
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    earlier_distance: np.ndarray  # this and the next two: the closest return on the way
    earlier_period: np.ndarray
    earlier_previous: np.ndarray


def return_map(batch: Batch, rows: np.ndarray, aim: Aim) -> Return:
    system, (count, states) = batch.system, aim.y.shape
    forced = batch.forced[rows]

    # One lane for the start, and one for each direction in the section.
    pivot = np.where(forced, -1, abs(aim.normal).argmax(axis=1))
    owner, axis = np.nonzero(~aim.idle & (np.arange(states) != pivot[:, None]))
    nudge = 0.5 * np.sqrt(aim.tolerance * np.minimum(aim.extent, 1))[owner]
    lanes, others = np.concatenate([np.arange(count), owner]), count + np.arange(len(owner))
    each = aim[lanes]
    each.y[others, axis] += nudge
    tilt = np.where(forced[owner], 0, aim.normal[owner, axis] / aim.normal[owner, pivot[owner]])
    each.y[others, pivot[owner]] -= nudge * tilt

    frame = batch.frame(rows[lanes])
    atol = np.broadcast_to(each.tolerance[:, None], each.y.shape)
    growth = np.where(system.logged, 0.01 * each.tolerance[:, None], 1e-15)
    budget = np.minimum(3 * each.steps + 64, batch.steps_left(rows[lanes]) // (states + 1))
    h = 0.2 * each.period / each.steps
    start = Start.fresh(frame, each.y, atol, growth, budget)._replace(h=h)
    radius = np.where(forced[lanes], np.inf, 0.4 * each.extent)
    section = Section(each.y, each.normal, each.weight, radius, each.after * each.period)
    leg = batch.integrate(follow, rows[lanes], start, section, exact=True)
    batch.fates.steps[rows] += np.bincount(lanes, leg.end.steps, count)

    # The last step ends beside the section; slide along the flow on to it.
    moved = system.difference(batch.problem.restore_totals(leg.end.y, frame.scale), each.y)
    late = np.einsum("ni,ni->n", each.normal, moved)
    late = np.where(forced[lanes], 0, late / np.einsum("ni,ni->n", each.normal, leg.end.slope))
    moved -= late[:, None] * leg.end.slope
    period = leg.end.time - late

    derivative, gradient = np.zeros((count, states, states)), np.zeros((count, states))
    displaced = each.y[others] - aim.y[owner]
    derivative[owner, :, axis] = (displaced + moved[others] - moved[owner]) / nudge[:, None]
    gradient[owner, axis] = (period[others] - period[owner]) / nudge
    sound = leg.returned & (abs(period / period[lanes] - 1) < 0.03) & np.isfinite(size(moved))
    complete = np.bincount(lanes, ~sound, count) == 0
    derivative[~complete] = 0

    own = pick(leg, np.arange(count))
    batch.fates.time[rows] += own.end.time
    # Below the floor the field no longer feels a population, and differences are only rounding.
    derivative[
        np.broadcast_to((own.high < FLOOR)[..., None] & system.logged[:, None], derivative.shape)
    ] = 0
    earlier = own.returns
    return Return(
        complete,
        moved[:count],
        derivative,
        period[:count],
        gradient,
        own.end.steps,
        own.end.slope,
        own.low,
        own.high,
        own.mean,
        earlier.distance,
        earlier.time,
        earlier.previous,
    )

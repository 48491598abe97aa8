"""A box and positivity for a model whose file states neither."""

from collections.abc import Mapping
from math import ceil, floor, log10
from typing import Any, NamedTuple

import numpy as np

from sweeps._model.formats.operations import COMPARISONS
from sweeps._model.formats.pilot import RTOL, Dynamics, Pilot, run_pilot
from sweeps._model.formats.program import Program

_SAMPLES = 64  # on each face of a box
_MAX_POINTS = 2048  # on all faces, which bounds the memory
_MAX_TRIALS = 32  # of wider boxes
_SWITCHES = {*COMPARISONS, "minimum", "maximum", "abs", "sign", "floor", "ceil", "trunc", "fmod"}


class Domain(NamedTuple):
    box: list[tuple[float, float]]
    positive: bool  # no state can fall below 0, so that all may be integrated as logarithms


def find_domain(
    dynamics: Dynamics, start: np.ndarray, p: Mapping[str, float], signed_parameters: bool
) -> Domain:
    """The box holds the trajectory from the file's start, and twice that where it is safe."""
    with np.errstate(all="ignore"):
        pilot = run_pilot(dynamics, start, p)
        low, high = pilot.low, pilot.high
        size = np.maximum(abs(low), abs(high))
        size = np.where(size > 0, size, size.max() or 1)
        margin = np.where(high - low > RTOL * size, high - low, size) / 2
        probe, stays_up = _Probe(dynamics.field, p, pilot), low >= -RTOL * size
        tight = np.where(stays_up, [0 * size, size], [low, high])
        stays_up &= ~probe.leaves_orthant(tight)
        doubled = np.where(size <= 1, np.minimum(2 * size, 1), 2 * size)  # it may be a fraction
        wide = np.where(stays_up, [0 * size, doubled], [low - margin, high + margin])
        box = probe.widen(tight, wide, stays_up)
        box = np.where(box[0] < box[1], box, wide)
        # The probe knows only what a flow does at 0. A jump may land anywhere.
        flows = stays_up.all() and not (dynamics.jumps or dynamics.discrete)
        positive = flows and probe.suits_logarithms(box, start, signed_parameters)
        rounded = [_rounded(*ends) for ends in box.T]
        if probe.barriers_crossed(np.transpose(rounded)) > probe.barriers_crossed(box):
            rounded = [_rounded(low, high, inwards=True) for low, high in box.T]
    return Domain(rounded, bool(positive))


class _Probe:
    """The field at random points of a box, at times that the pilot saw. A box is (low, high)."""

    def __init__(self, field: Program, p: Mapping[str, float], pilot: Pilot) -> None:
        self.barriers = pilot.barriers
        self.field, self.p, self.size = field, p, len(field.outputs)
        self.random = np.random.default_rng(0)
        count = self.size * min(_SAMPLES, _MAX_POINTS // self.size)
        self.t = self.random.choice(pilot.times, count)
        # A third of the coordinates lie at the box's ends, where the extremes are.
        self.shares = self.random.uniform(-0.25, 1.25, (count, self.size)).clip(1e-9, 1)
        self.faces = np.arange(count) % self.size == np.arange(self.size)[:, None]

    def points(self, box: np.ndarray) -> np.ndarray:
        return (box[0] + self.shares * (box[1] - box[0])).T

    def inflows(self, box: np.ndarray, p: Mapping[str, Any]) -> np.ndarray:
        """The rate of each state where it is 0, shaped (state, sample)."""
        rates = self.field.on_columns(self.t, np.where(self.faces, 0, self.points(box)), p)
        return rates[self.faces].reshape(self.size, -1)

    def leaves_orthant(self, box: np.ndarray) -> np.ndarray:
        return np.any(self.inflows(box, self.p) < 0, axis=1)

    def barriers_crossed(self, box: np.ndarray) -> int:
        """A start beyond a threshold that the pilot always bounced off might never fire."""
        points = self.points(box)
        return sum(any(each.on_columns(self.t, points, self.p)[0] > 0) for each in self.barriers)

    def widen(self, tight: np.ndarray, wide: np.ndarray, stays_up: np.ndarray) -> np.ndarray:
        """Widen the states that bring no pole, NaN, negative amount or barrier into the box.

        Those are the signs of a bound that the file leaves unsaid, like the total in `total - x`.
        """
        quotients = [step for _, step in self.field.needed if step.operation == "div"]
        divisors = Program(self.field.steps, tuple(step.operands[1] for step in quotients))

        def faults(box: np.ndarray) -> int:
            values = divisors.on_columns(self.t, self.points(box), self.p)
            poles = (values > 0).any(axis=1) & (values < 0).any(axis=1)
            undefined = np.isnan(self.field.on_columns(self.t, self.points(box), self.p))
            negative = self.leaves_orthant(box) & stays_up
            broken = poles.sum() + undefined.any(axis=1).sum() + negative.sum()
            return broken + self.barriers_crossed(box)

        box, known, groups = tight, faults(tight), [np.arange(self.size)]
        for _ in range(_MAX_TRIALS):  # by bisection, since most states can be widened
            if not groups:
                break
            group = groups.pop(0)
            trial = np.where(np.isin(np.arange(self.size), group), wide, box)
            if faults(trial) <= known:
                box = trial
            elif len(group) > 1:
                groups += np.array_split(group, 2)
        return box

    def suits_logarithms(self, box: np.ndarray, start: np.ndarray, signed: bool) -> bool:
        """Whether the states stay positive for other parameters too, as a sweep will set them."""
        factors = np.exp(self.random.normal(size=(len(self.p), len(self.t))))
        factors *= self.random.choice([-1, 1] if signed else [1], factors.shape)
        varied = {name: (value or 1) * row for (name, value), row in zip(self.p.items(), factors)}
        own, other = self.inflows(box, self.p), self.inflows(box, varied)
        if not (own >= 0).all() or (other < 0).any():
            return False
        # A logarithm leaves 0, or the depths, only if it is fed all along, not later by a switch.
        switches = any(step.operation in _SWITCHES for _, step in self.field.needed)
        if switches and ((own > 0).any(axis=1) & (own == 0).any(axis=1)).any():
            return False
        return not ((switches or self.field.reads("time")) and (start == 0).any())


def _rounded(low: float, high: float, inwards: bool = False) -> tuple[float, float]:
    """To two digits, so that the last bits of the pilot do not change a store's box."""
    digits = 1 - floor(log10(high - low))
    unit = 10.0**-digits
    ends = floor(low / unit + 1e-3), ceil(high / unit - 1e-3)
    if inwards:
        ends = ceil(low / unit - 1e-3), floor(high / unit + 1e-3)
    return round(ends[0] * unit, digits), round(ends[1] * unit, digits)

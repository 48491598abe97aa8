"""The structure of the model of one plan. Each part is found when it is first asked for."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sweeps._errors import InputError
from sweeps._model.field import box_bounds, reference_starts
from sweeps._model.structure.conservation import conserved_weights, echelon
from sweeps._model.structure.level import points_on_level
from sweeps._model.structure.positivity import can_become_rare
from sweeps._model.structure.probe import Field, Probe
from sweeps._model.structure.subspaces import Groups, amplitudes
from sweeps._model.structure.symmetry import clocks, phases, shifting_groups

if TYPE_CHECKING:
    from sweeps._model.plan import Plan

_CELLS = 64  # from all over the grid: what is found holds in each of them
_STARTS = 1024  # of a cell, that are asked for their totals
SAME_TOTAL = 1e-10  # in units of the box: far below the error of a step, and above rounding
_NO_WEIGHT = 1e-9  # in a total whose weights are of order 1, this is rounding
_SINGLE_CELLS = 4  # asked alone, for totals whose weights follow a swept parameter


class Structure:
    def __init__(self, plan: "Plan") -> None:
        self.plan, self.model = plan, plan.model
        self.angles = np.isin(self.model.state, self.model.angles)
        self.as_declared = False  # no unasked logarithms or shifts, as in a store begun without

    def probe(self, theta: np.ndarray | None = None) -> Probe:
        """Of the whole grid or, given rows of parameters, of each in a group of its own."""
        rows = 256 * (1 + len(self.angles) // 32)  # at least eight for each state
        if theta is None:
            theta = self.plan.thetas(np.resize(self.plan.spread_of_cells(_CELLS), rows))
        else:
            theta = np.repeat(theta, rows, axis=0)
        return Probe(Field(self.model, self.plan.fingerprint), theta, *self._box(theta))

    @cached_property
    def logarithmic(self) -> np.ndarray:
        """The states to integrate as logarithms: the populations, and those that act as such."""
        if self.model.populations is True or self.model.discrete or self.as_declared:
            return self.model.is_population
        probe = self.probe()
        candidates = ~self.angles & ~(probe.low < 0).any(axis=0)
        for index, starts in enumerate(self.plan.states or ()):
            candidates[index] &= bool(starts.min() >= 0)
        with np.errstate(all="ignore"):
            return can_become_rare(probe, candidates) | self.model.is_population

    @cached_property
    def amplitudes(self) -> Groups:
        """The groups of signed states whose errors must be small beside the group's own size."""
        if self.model.discrete or self.model.events or self.logarithmic.all():
            return ()
        with np.errstate(all="ignore"):
            groups = amplitudes(self.probe(), ~self.logarithmic & ~self.angles)
        # If all states fade, only a forcing can bring them back.
        forced = self.model.forcing_period is not None
        return tuple(group for group in groups if forced or len(group) < len(self.angles))

    @cached_property
    def shifts(self) -> list[np.ndarray]:
        """The groups of angles of which the field reads only the differences."""
        if self.angles.sum() < 2 or self.as_declared or self.model.discrete or self.model.events:
            return []
        return shifting_groups(self.probe())

    @cached_property
    def clocks(self) -> list[str]:
        return [name for name, ticks in zip(self.model.state, clocks(self.probe())) if ticks]

    @cached_property
    def phases(self) -> list[str]:
        return [name for name, turns in zip(self.model.state, phases(self.probe())) if turns]

    @cached_property
    def totals(self) -> np.ndarray:
        """Orthonormal weights of the sums that the field conserves in every cell, up to shifts."""
        return self._up_to_shifts(self._all_totals)

    @property
    def is_balanced(self) -> bool:
        """Whether a total ties each group of angles down, as when their frequencies sum to 0."""
        return len(self._all_totals) - len(self.totals) == len(self.shifts)

    @cached_property
    def _all_totals(self) -> np.ndarray:
        return conserved_weights(self.probe())[0]

    def totals_by_cell(self, theta: np.ndarray) -> list[np.ndarray]:
        """The same for each row of parameters. A ratio of volumes, say, may be swept."""
        if not self._totals_vary:
            return [self.totals] * len(theta)
        parts = np.array_split(theta, -(-len(theta) // _CELLS))
        found = (each for part in parts for each in conserved_weights(self.probe(part), len(part)))
        return list(map(self._up_to_shifts, found))

    @cached_property
    def _totals_vary(self) -> bool:
        if self.plan.cell_count == 1:
            return False
        theta = self.plan.thetas(self.plan.spread_of_cells(_SINGLE_CELLS))
        return min(map(len, conserved_weights(self.probe(theta), len(theta)))) > len(
            self._all_totals
        )

    @cached_property
    def has_level(self) -> bool:
        """Whether sampled starts are to have the totals of the model's `initial`."""
        return self.model.initial is not None and bool(len(self.totals) or self._totals_vary)

    @cached_property
    def starts_differ_in_totals(self) -> bool:
        """Whether a cell's starts lie on several levels of the `totals`."""
        plan, cells = self.plan, self.plan.spread_of_cells(_SINGLE_CELLS)
        if not len(self.totals):
            return False
        starts = plan.starts(cells, plan.spread_of_starts(_STARTS))
        spread = np.ptp(starts @ self.totals.T, axis=1)
        return bool(
            (spread > SAME_TOTAL * plan.scales(plan.thetas(cells)) @ abs(self.totals.T)).any()
        )

    def starts_on_level(self, theta: np.ndarray, sobol: np.ndarray, first: int) -> np.ndarray:
        """Shaped (cell, start, state). NaN in a cell whose box misses the level."""
        cells = zip(
            self.totals_by_cell(theta),
            reference_starts(self.model, theta),
            *box_bounds(self.model, theta),
        )
        known: dict[bytes, np.ndarray] = {}
        starts = np.full((len(theta), *sobol.shape), np.nan)
        for row, (weights, reference, low, high) in enumerate(cells):
            level = np.vstack([self._without_angles(weights), reference, low, high])
            if (key := level.tobytes()) not in known and np.isfinite(level).all():
                box = low, high
                known[key] = points_on_level(
                    level[:-3], reference, box, sobol, self.plan.seed, first
                )
            starts[row] = known.get(key, np.nan)
        return starts

    def check_level(self) -> None:
        """Refuse a box that misses the level in every cell."""
        theta = self.plan.thetas(self.plan.spread_of_cells(_SINGLE_CELLS))
        middle = np.full((1, len(self.angles)), 0.5)
        if self.has_level and np.isnan(self.starts_on_level(theta, middle, 0)).all():
            sums = self.describe(self.totals_by_cell(theta[:1])[0])
            raise InputError(
                f"The field conserves {sums}, and no point of the box has the totals of the "
                "model's initial=: widen the box, or change initial=."
            )

    def describe(self, weights: np.ndarray) -> str:
        """Such as `S + I + R and E + 2 C`."""
        sums = []
        for row in echelon(weights):
            held = abs(row) > _NO_WEIGHT
            row = row / abs(row[held]).min() * np.sign(row[held][0])
            terms = (f"{w:+.4g} {name}" for w, name, h in zip(row, self.model.state, held) if h)
            text = " ".join(f"{term[0]} {term[1:].removeprefix('1 ')}" for term in terms)
            sums.append(text.removeprefix("+ "))
        return " and ".join(sums)

    def _without_angles(self, weights: np.ndarray) -> np.ndarray:
        """The totals that hold no angle. An angle may gain whole turns, so it has no level."""
        return _blind_to(weights, np.eye(len(self.angles))[self.angles])

    def _up_to_shifts(self, weights: np.ndarray) -> np.ndarray:
        states = np.arange(len(self.angles))
        return _blind_to(weights, np.array([np.isin(states, group) for group in self.shifts]))

    def _box(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Without a box, the range from 0 to the furthest start stands in."""
        if self.model.box is not None:
            return box_bounds(self.model, theta)
        high = np.where(self.angles, 2 * np.pi, self.plan.scales(theta))
        negative = [bool(starts.min() < 0) for starts in self.plan.states or ()]
        return np.where(negative, -high, 0), high


def _blind_to(weights: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The combinations of these totals that none of the `moves` changes."""
    if not len(weights) or not len(moves):
        return weights
    _, singular, combinations = np.linalg.svd(moves @ weights.T)
    return combinations[(singular > _NO_WEIGHT).sum() :] @ weights

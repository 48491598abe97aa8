"""Where a trajectory starts from, and what becomes of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sweeps._backend.table import Table
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.system import CEILING, FLOOR, Parameters, System


@dataclass
class Cases(Table):
    """One row for each trajectory. States are in the engine's coordinates."""

    cell: np.ndarray
    theta: np.ndarray
    scale: np.ndarray
    period: np.ndarray  # of the forcing; infinite where the field does not depend on t
    y: np.ndarray  # -inf for a population that is exactly 0

    def parameters(self, system: System) -> Parameters:
        ceiling = np.where(system.logged & (self.y == -np.inf), FLOOR, CEILING)
        return Parameters(self.theta, self.scale, ceiling, self.period)


@dataclass
class Fates(Table):
    """One row for each trajectory. A population that dies out has `y` of -inf."""

    outcome: np.ndarray
    reason: np.ndarray
    attracts: np.ndarray
    period: np.ndarray
    lyapunov: np.ndarray
    lyapunov_error: np.ndarray
    time: np.ndarray
    steps: np.ndarray
    stiff: np.ndarray
    wandered: np.ndarray  # it was chaotic for a while, at least
    turn_steps: np.ndarray  # for one period of a cycle, or one loop of anything else
    y: np.ndarray  # on the limit set, at phase 0 of any forcing
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray  # of v, not of y
    normal: np.ndarray  # the direction in which a cycle passes through y
    cloud: np.ndarray  # of objects: points on a torus or a chaotic set
    spectrum: np.ndarray  # has no columns unless it was asked for

    def give_up(self, rows: np.ndarray, reason: Reason | np.ndarray) -> None:
        """Make these undecided, where they are now."""
        old = self[rows]
        blank = self.blank(len(old), self.y.shape[1], self.spectrum.shape[1] > 0)
        blank.reason[:], blank.y, blank.time, blank.steps = reason, old.y, old.time, old.steps
        self[rows] = blank

    @classmethod
    def blank(cls, count: int, size: int, spectrum: bool) -> Self:
        def unknown(*shape: int) -> np.ndarray:
            return np.full((count, *shape), np.nan)

        return cls(
            outcome=np.full(count, Outcome.UNDECIDED, np.int8),
            reason=np.zeros(count, np.int8),
            attracts=np.zeros(count, bool),
            period=unknown(),
            lyapunov=unknown(),
            lyapunov_error=unknown(),
            time=np.zeros(count),
            steps=np.zeros(count),
            stiff=np.zeros(count, bool),
            wandered=np.zeros(count, bool),
            turn_steps=np.zeros(count),
            y=unknown(size),
            low=unknown(size),
            high=unknown(size),
            mean=unknown(size),
            normal=unknown(size),
            cloud=np.full(count, None),
            spectrum=unknown(size if spectrum else 0),
        )

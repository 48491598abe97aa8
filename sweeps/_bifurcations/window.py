"""The part of parameter space that a search covers."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Window:
    """The parameters numbered in `free` range from `low` to `high`; the others are as in `base`."""

    base: np.ndarray
    free: tuple[int, ...] = ()
    low: np.ndarray = field(default_factory=lambda: np.zeros(0))
    high: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.free)

    @cached_property
    def width(self) -> np.ndarray:
        return self.high - self.low

    def theta(self, values: np.ndarray | float) -> np.ndarray:
        theta = self.base.copy()
        theta[list(self.free)] = values
        return theta

    def values(self, theta: np.ndarray) -> np.ndarray:
        return theta[..., list(self.free)]

    def units(self, values: np.ndarray) -> np.ndarray:
        """A large change in each parameter. A range of several decades has detail at its foot."""
        return np.where(self.low > 0, np.minimum(self.width, 10 * np.abs(values)), self.width)

    def spread(self, axis: int, count: int) -> np.ndarray:
        """Values from end to end of one range, none of them round enough to hit a bifurcation."""
        low, high = self.low[axis], self.high[axis]
        fractions = np.linspace(1e-4 * np.pi, 1 - 1e-4 * np.e, count) ** 1.0123
        even = low + (high - low) * fractions
        if low <= 0 or high < 50 * low:
            return even
        return np.union1d(even, low * (high / low) ** fractions[:-1:2])

    def widened(self) -> "Window":
        """By its width or half its middle, if that is more; but no parameter changes its sign."""
        reach = np.maximum(self.width, np.abs(self.low + self.high) / 4)
        low = np.where(self.low >= 0, np.maximum(self.low - reach, self.low / 2), self.low - reach)
        high = np.where(
            self.high <= 0, np.minimum(self.high + reach, self.high / 2), self.high + reach
        )
        return Window(self.base, self.free, low, high)

    def line(self, axis: int, through: np.ndarray) -> "Window":
        """The window in which only one of the free parameters varies."""
        keep = slice(axis, axis + 1)
        return Window(self.theta(through), self.free[keep], self.low[keep], self.high[keep])

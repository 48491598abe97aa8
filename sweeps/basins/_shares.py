"""Counting starts into shares, with weights and confidence intervals."""

from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import xarray as xr

from sweeps._errors import InputError
from sweeps.basins._cells import DIVERGED, UNKNOWN, Cells, Column

STRAYS = 3  # the last columns of a tally: no attractor, diverged, unknown


@dataclass
class Tally:
    """For each row and column, the summed weights of its starts and the sum of their squares."""

    weight: np.ndarray
    square: np.ndarray

    @classmethod
    def of(
        cls, row: np.ndarray, column: np.ndarray, weights: np.ndarray, shape: tuple[int, int]
    ) -> Self:
        """`column` is a place among the `shape[1]` attractors, or a code below 0."""
        width = shape[1] + STRAYS
        flat = (row * width + np.maximum(column, -STRAYS) % width).ravel()
        sums = (np.bincount(flat, w.ravel(), shape[0] * width) for w in (weights, weights**2))
        return cls(*(total.reshape(-1, width) for total in sums))

    def columns(self, name: str, about: str, dim: str, confidence: float) -> dict[str, Column]:
        """The share of each attractor with its interval, and the shares of the rest."""
        if not isinstance(confidence, Real) or not 0 < confidence < 1:
            raise InputError(f"confidence is {confidence!r}: pass a number between 0 and 1.")
        z = NormalDist().inv_cdf((1 + confidence) / 2)
        with np.errstate(all="ignore"):
            total = self.weight.sum(axis=1, keepdims=True)
            share, square = self.weight / total, self.square / total**2
            own, own_square = share[:, :-STRAYS], square[:, :-STRAYS]
            every = square.sum(axis=1, keepdims=True)
            lower = _wilson(own, own_square, every, -z)
            # A start without a verdict may yet belong to any attractor.
            unknown = share[:, UNKNOWN, None]
            upper = _wilson(own + unknown, own_square + square[:, UNKNOWN, None], every, z)
        level = f"{100 * confidence:g}% confidence interval"
        return {
            name: ((dim,), own, about),
            "lower": ((dim,), np.minimum(lower, own), f"lower end of the {level}"),
            "upper": ((dim,), np.maximum(upper, own), f"upper end of the {level}"),
            "diverged": ((), share[:, DIVERGED], "share of the starts that diverge"),
            "unassigned": (
                (),
                share[:, UNKNOWN] + share[:, -STRAYS],
                "share of the starts with no verdict, or on no attractor",
            ),
        }


def _wilson(share: np.ndarray, square: np.ndarray, every: np.ndarray, z: float) -> np.ndarray:
    """One end of Wilson's interval, for the number of equal starts that the weights are worth."""
    share = np.minimum(share, 1)
    spread = share * (1 - share)
    variance = square * (1 - share) ** 2 + (every - square) * share**2
    # Kish's effective number is too hopeful when the heavy starts are those of a small basin.
    per_start = np.maximum(every, np.where(spread > 1e-12, variance / spread, 0))
    pull = z**2 * per_start
    reach = z * np.sqrt(per_start * (spread + pull / 4))
    return np.clip((share + pull / 2 + reach) / (1 + pull), 0, 1)


def read_weights(cells: Cells, weights: Any) -> np.ndarray:
    """The weight of each start, shaped (cell, start)."""
    if weights is None:
        return np.broadcast_to(1.0, cells.ends.shape)
    sizes = cells.sizes | cells.start_sizes
    if callable(weights):
        weights = weights(np.moveaxis(cells.by_start("state_initial"), -1, 0))
    elif isinstance(weights, xr.DataArray):
        weights = _aligned(cells.dataset, weights, sizes)
    try:
        values = np.asarray(weights, float)
        shape = cells.ends.shape if values.shape == cells.ends.shape else tuple(sizes.values())
        values = np.broadcast_to(values, shape).reshape(cells.ends.shape)
    except (TypeError, ValueError):
        raise InputError(
            "weights= must give a number for each start: pass a function of the state u, or an "
            f"array over ({', '.join(map(str, cells.start_sizes))})."
        ) from None
    if not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        raise InputError("weights= must be finite, not negative and not all 0: pass a density.")
    largest = values.max(axis=1, keepdims=True)
    return values / np.where(largest > 0, largest, 1)  # so that squares cannot underflow


def _aligned(dataset: xr.Dataset, weights: xr.DataArray, sizes: dict[Any, int]) -> np.ndarray:
    try:
        shared = {dim: dataset[dim].values for dim in weights.indexes if dim in dataset.indexes}
        return weights.sel(shared).variable.set_dims(sizes).values
    except (KeyError, ValueError):
        raise InputError(
            f"weights= does not lie on the dataset's axes ({', '.join(map(str, sizes))}): build "
            "it from the dataset's own coordinates."
        ) from None

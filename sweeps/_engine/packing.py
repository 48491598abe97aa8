"""A tree of arrays as one buffer of doubles: each array whole, one after another."""

from math import prod
from typing import Any, NamedTuple

import jax
import numpy as np


class Packing(NamedTuple):
    structure: Any
    shapes: tuple[tuple[int, ...], ...]  # of one row of each array
    flags: tuple[bool, ...] = ()  # the arrays that unpack as truth values

    @staticmethod
    def pack(tree: Any) -> tuple["Packing", np.ndarray, int]:
        """Also returns the buffer, and the count of rows."""
        leaves, structure = jax.tree.flatten(tree)
        if len(counts := set(map(len, leaves))) > 1:
            raise ValueError(f"Arrays of {sorted(counts)} rows cannot be packed together.")
        packing = Packing(structure, tuple([leaf.shape[1:] for leaf in leaves]))
        return packing, np.concatenate(leaves, axis=None, dtype=float), counts.pop()

    @staticmethod
    def of_results(tree: Any) -> "Packing":
        """From those of a kernel, which have the lanes last."""
        leaves, structure = jax.tree.flatten(tree)
        shapes = tuple(leaf.shape[:-1] for leaf in leaves)
        return Packing(structure, shapes, tuple(leaf.dtype == bool for leaf in leaves))

    @property
    def size(self) -> int:
        """Of one row."""
        return sum(map(prod, self.shapes))

    def views(self, buffer: np.ndarray, count: int) -> list[np.ndarray]:
        views, first = [], 0
        for shape in self.shapes:
            views.append(
                buffer[first : (first := first + count * prod(shape))].reshape(count, *shape)
            )
        return views

    def unpack(self, buffer: np.ndarray, count: int) -> Any:
        pairs = zip(self.views(buffer, count), self.flags)
        return jax.tree.unflatten(self.structure, [a != 0 if flag else a for a, flag in pairs])

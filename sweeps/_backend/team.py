"""The lanes of one vector at work on one row, each with a share of its largest array.

A kernel that carries a large matrix has few rows as a rule, and would leave most lanes empty.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive


def _elementwise(name: str) -> Primitive:
    """Only `native` compiles it."""
    primitive = Primitive(name)
    primitive.def_abstract_eval(lambda x, **_: x)
    return primitive


_lane_number, _from_lane = _elementwise("lane_number"), _elementwise("from_lane")


class Team(NamedTuple):
    """All its lanes must take the same branches. A team of one is a lane by itself."""

    size: int = 1

    def share(self, rows: Array) -> Array:
        """This lane's part of them, filled up with zeros."""
        if self.size == 1:
            return rows
        padded = jnp.pad(rows, ((0, -len(rows) % self.size), (0, 0)))
        own, *others = jnp.split(padded, self.size)
        lane = _lane_number.bind(rows[0, 0])
        for number, part in enumerate(others, 1):
            own = jnp.where(lane == number, part, own)
        return own

    def gather(self, own: Array, count: int) -> Array:
        """The inverse of `share`, for `count` rows."""
        return own if self.size == 1 else jnp.concatenate(self._from_each(own))[:count]

    def sum(self, own: Array) -> Array:
        return own if self.size == 1 else jnp.stack(self._from_each(own)).sum(axis=0)

    def _from_each(self, own: Array) -> list[Array]:
        return [_from_lane.bind(own, lane=lane) for lane in range(self.size)]

"""Any function of one lane, as a kernel for the back end."""

from collections.abc import Callable
from typing import NamedTuple


class Plain(NamedTuple):
    body: Callable
    size: int = 3
    name: str = "plain"
    is_divisible: bool = False

    def describe(self):
        return None

    def function(self, unroll, team):
        return self.body

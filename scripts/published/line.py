"""A model with a line of parameter values that crosses several regimes."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sweeps import Model

Field = TypeVar("Field", bound=Callable[..., Any])
ANGLE = None  # in place of a state's range


class Line(NamedTuple):
    model: Model
    parameter: str
    low: float
    high: float

    def params(self, cells: int) -> dict[str, np.ndarray]:
        return {self.parameter: np.linspace(self.low, self.high, cells)}


LINES: dict[str, Line] = {}


def line(
    parameter: str, low: float, high: float, states: dict[str, Any], **options: Any
) -> Callable[[Field], Field]:
    """Lists a field in `LINES`, with the range of each of its `states`."""

    def listed(field: Field) -> Field:
        box = {name: ends for name, ends in states.items() if ends is not ANGLE}
        angles = tuple(name for name in states if name not in box)
        model = Model(field, tuple(states), {parameter: low}, box, angles=angles, **options)
        LINES[model.name] = Line(model, parameter, low, high)
        return field

    return listed

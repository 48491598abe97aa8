"""Figures of datasets. Each function takes `ax=` and returns the Axes."""

from sweeps.plot._basins import basins
from sweeps.plot._fractions import fractions
from sweeps.plot._measures import lyapunov, measure, period
from sweeps.plot._ramp import ramp
from sweeps.plot._regions import regions

__all__ = [
    "basins",
    "fractions",
    "lyapunov",
    "measure",
    "period",
    "ramp",
    "regions",
]

"""Figures of datasets. Each function takes `ax=` and returns the Axes."""

from sweeps.plot._basins import basins
from sweeps.plot._regions import regions

__all__ = [
    "basins",
    "regions",
]

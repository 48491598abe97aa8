"""Figures of datasets. Each function takes `ax=` and returns the Axes."""

from sweeps.plot._basins import basins
from sweeps.plot._bifurcations import bifurcations, branches
from sweeps.plot._fractions import fractions
from sweeps.plot._measures import lyapunov, measure, period
from sweeps.plot._portrait import portrait
from sweeps.plot._ramp import ramp
from sweeps.plot._regions import regions
from sweeps.plot._trajectories import attractor, orbit_diagram, series

__all__ = [
    "attractor",
    "basins",
    "bifurcations",
    "branches",
    "fractions",
    "lyapunov",
    "measure",
    "orbit_diagram",
    "period",
    "portrait",
    "ramp",
    "regions",
    "series",
]

"""Painting a map of integer codes, each with its own look."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from sweeps.plot._layout import Layout
from sweeps.plot._style import Look, hatching


def paint(ax: Axes, layout: Layout, panel: xr.DataArray, looks: Mapping[int, Look]) -> None:
    if (points := layout.points(ax, panel)) is not None:
        scatter(ax, *points, panel.values, looks)
        return
    x, y, codes = layout.mesh(ax, panel)
    ax.pcolormesh(x, y, _places(codes, looks), rasterized=True, **_colouring(looks))
    for code, look in looks.items():
        if look.hatches and (inside := codes == code).any():
            outline = _rectangles(x, y, inside)
            for hatch in look.hatches:
                # add_patch would walk every rectangle to find limits that the mesh has set.
                ax.add_artist(PathPatch(outline, in_layout=False, **hatching(*hatch)))
            # A stripe may have the colour of the region next door, which would fray the border.
            border = LineCollection(list(_border(x, y, inside)), colors=look.colour, linewidths=0.8)
            ax.add_collection(border, autolim=False)


def scatter(
    ax: Axes, x: np.ndarray, y: np.ndarray, codes: np.ndarray, looks: Mapping[int, Look]
) -> None:
    area = dot_area(codes.size)
    ax.scatter(
        x, y, area, _places(codes, looks), linewidths=0, rasterized=True, **_colouring(looks)
    )


def dot_area(count: int) -> float:
    return float(np.clip(30_000 / count, 1, 36))


def _places(codes: np.ndarray, looks: Mapping[int, Look]) -> np.ndarray:
    return np.searchsorted(sorted(looks), codes)


def _colouring(looks: Mapping[int, Look]) -> dict:
    colours = ListedColormap([looks[code].colour for code in sorted(looks)])
    return {"cmap": colours, "vmin": -0.5, "vmax": len(looks) - 0.5}


def _rectangles(x: np.ndarray, y: np.ndarray, inside: np.ndarray) -> Path:
    """One path round the cells `inside`, with a rectangle for each run along a row."""
    steps = np.diff(np.pad(inside, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (row, first), (_, last) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    left, right, low, high = x[first], x[last], y[row], y[row + 1]
    corners = np.array([[left, low], [right, low], [right, high], [left, high]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))


def _border(x: np.ndarray, y: np.ndarray, inside: np.ndarray) -> Iterator[np.ndarray]:
    """The sides between the cells `inside` and the rest: one broken line for each direction."""
    for mask, across, along, order in (inside, x, y, 1), (inside.T, y, x, -1):
        row, column = np.nonzero(mask[:, 1:] != mask[:, :-1])
        place, gap = across[column + 1], np.full(len(row), np.nan)
        ends = np.array([[place, along[row]], [place, along[row + 1]], [gap, gap]])
        yield ends.transpose(2, 0, 1).reshape(-1, 2)[:, ::order]

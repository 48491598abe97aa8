"""Figures of `simulate`: time series, attractors in three dimensions, and orbit diagrams."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweeps._errors import InputError, unknown_name
from sweeps.plot._overlay import extend_legend
from sweeps.plot._style import FIGURE_SIZE, INK, branch_colour, label_axes, new_axes


def series(
    dataset: xr.Dataset,
    ax: Axes | None = None,
    *,
    states: Sequence[str] | None = None,
    legend: bool = True,
) -> Axes:
    """Draw states against time, a colour for each state, and return the Axes.

    Args:
        dataset: From `sweeps.simulate`. All its trajectories are drawn.
        ax: Where to draw. By default a new figure.
        states: Those to draw. By default all.
        legend: Name the states beside the figure.
    """
    trajectory = _trajectory(dataset, states)
    ax, keys = new_axes(ax), {}
    for name in trajectory["state"].values.tolist():
        lines = trajectory.sel(state=name).values.reshape(-1, trajectory.sizes["t"])
        colour = branch_colour(dataset["state"].values.tolist().index(name))
        keys[name] = ax.plot(trajectory["t"], lines.T, color=colour, lw=1.1)[0]
    ax.margins(x=0)
    label_axes(ax, "time", ", ".join(keys) if len(keys) <= 4 else "state")
    extend_legend(ax, keys if legend and len(keys) > 1 else {})
    return ax


def attractor(dataset: xr.Dataset, ax: Any = None, *, states: Sequence[str] | None = None) -> Any:
    """Draw trajectories in three dimensions, a colour for each, and return the Axes.

    Args:
        dataset: From `sweeps.simulate`. Select the times after the transient first.
        ax: Axes with `projection="3d"`. By default a new figure.
        states: The three to draw. By default the first three.
    """
    trajectory = _trajectory(dataset, states)
    if trajectory.sizes["state"] < 3 or (states is not None and len(states) > 3):
        raise InputError("plot.attractor draws three states: name three, or use plot.series.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=FIGURE_SIZE, layout="constrained").add_subplot(projection="3d")
    elif ax.name != "3d":
        raise InputError("plot.attractor needs Axes in 3-D: make them with projection='3d'.")
    orbits = trajectory.values[..., :3].reshape(-1, trajectory.sizes["t"], 3)
    for number, orbit in enumerate(orbits):
        ax.plot(*orbit.T, color=branch_colour(number), lw=0.6)
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), trajectory["state"].values):
        axis.set_label_text(name, parse_math=False)
    ax.locator_params(nbins=3)
    ax.set_box_aspect(None, zoom=0.88)  # or the layout cuts off the vertical axis's name
    return ax


def orbit_diagram(dataset: xr.Dataset, ax: Axes | None = None, *, state: str | None = None) -> Axes:
    """Draw the peaks of one state against a parameter, and return the Axes.

    A cycle shows as a few dots, chaos as a band, and an orbit without peaks as its last value.

    Args:
        dataset: From `sweeps.simulate` over one parameter, at evenly spaced times after the
            transient, with a dozen or more to each peak.
        ax: Where to draw. By default a new figure.
        state: The state on the vertical axis. By default the first.
    """
    values = _trajectory(dataset, None if state is None else [state]).isel(state=0)
    swept = [
        coord
        for coord in values.coords.values()
        if str(coord.attrs.get("long_name")).startswith("parameter ") and coord.size > 1
    ]
    if len(swept) != 1:
        raise InputError("An orbit diagram needs one swept parameter: simulate over just one.")
    y = values.values.reshape(-1, values.sizes["t"])
    x = swept[0].broadcast_like(values.isel(t=0)).values.ravel()
    row, k = np.nonzero((y[:, 1:-1] > y[:, :-2]) & (y[:, 1:-1] >= y[:, 2:]))
    before, top, after = y[row, k], y[row, k + 1], y[row, k + 2]
    # The top of the parabola through three samples, or a cycle would blur into a band.
    peaks = top + (after - before) ** 2 / (8 * ((top - before) + (top - after)))
    flat = np.setdiff1d(np.arange(len(y)), row)
    ax = new_axes(ax)
    dots = np.append(x[row], x[flat]), np.append(peaks, y[flat, -1])
    ax.plot(*dots, ".", color=INK, ms=1.8, mew=0, rasterized=True)
    ax.margins(x=0)
    label_axes(ax, str(swept[0].name), f"peaks of {values['state'].item()}")
    return ax


def _trajectory(dataset: xr.Dataset, states: Sequence[str] | None) -> xr.DataArray:
    if not isinstance(dataset, xr.Dataset) or "trajectory" not in dataset:
        raise InputError("This figure needs trajectories: pass the result of sweeps.simulate.")
    known = dataset["state"].values.tolist()
    chosen = known if states is None else [states] if isinstance(states, str) else list(states)
    for name in chosen:
        if name not in known:
            raise unknown_name("state", name, known)
    return dataset["trajectory"].sel(state=chosen).transpose(..., "t", "state")

"""Drawing on Axes that may already hold a map and its legend."""

from collections.abc import Mapping
from typing import Any

from matplotlib import patheffects
from matplotlib.axes import Axes

from sweeps.plot._style import add_legend


def halo(width: float) -> list[patheffects.AbstractPathEffect]:
    """A white edge, which keeps a line or a label legible on any colour."""
    return [patheffects.withStroke(linewidth=width, foreground="white")]


def extend_legend(ax: Axes, keys: Mapping[str, Any]) -> None:
    """A legend beside the Axes: at the top, or at the bottom if there is one already."""
    if not keys:
        return
    earlier = ax.get_legend()
    legend = add_legend(ax, [(key, label) for label, key in keys.items()])
    if earlier is not None:
        ax.add_artist(earlier).set_clip_on(False)
        legend.set_loc("lower left")
        legend.set_bbox_to_anchor((1.02, 0))

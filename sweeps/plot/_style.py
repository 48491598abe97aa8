"""What every figure shares: colours, names, legends and plain text.

The colours come from the colour-blind-safe schemes of Okabe and Ito and of Paul Tol. A regime's
look depends on its name alone, so it is the same in every figure: the hue tells the kind of
attractor, the shade tells who survives, and stripes show the attractors that coexist with it.
"""

from collections.abc import Iterable, Sequence
from colorsys import hls_to_rgb, rgb_to_hls
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.legend import Legend
from matplotlib.patches import Patch

INK = "#222222"
FIGURE_SIZE = 7.2, 4.4

# First with every species alive, then by which of the last three are missing.
_SHADES = {
    "equilibrium": ("#3B75AF", "#88CCEE", "#44AA99", "#D5E8F5", "#332288", "#1F5560", "#B5B0E8"),
    "cycle": ("#E69F00", "#F7E59B", "#C2571A", "#F0E442", "#775500", "#FFC9A3", "#999933"),
    "torus": ("#117733", "#AADDAA", "#66AA55"),
    "chaos": ("#992266", "#EE99BB", "#CC6699"),
}
KIND_COLOURS = {kind: shades[0] for kind, shades in _SHADES.items()} | {
    "extinction": "#444444",
    "diverged": "#EAE6DC",
    "undecided": "#A0A0A0",
    "failed": "#000000",
}
_BRANCH_COLOURS = (
    "#3B75AF", "#E69F00", "#44AA99", "#992266", "#88CCEE",
    "#F0E442", "#332288", "#C2571A", "#117733", "#EE99BB",
)  # fmt: skip
_STRIPES = "//", "\\\\", "||", "--"
_NO_ATTRACTOR_HATCH = {"undecided": "...", "failed": "xxx", "diverged": ""}
_GOLDEN = (5**0.5 - 1) / 2
_LEGEND_ROWS, _LEGEND_WIDTH = 22, 40


class Look(NamedTuple):
    """How one category of a map is drawn and named."""

    label: str
    colour: str
    hatches: tuple[tuple[str, str], ...] = ()  # each a pattern and its colour


def regime_look(regime: str, states: Sequence[str]) -> Look:
    """`regime` is a word of `flag_meanings`, such as `cycle.x.y+equilibrium.x.y.z`."""
    words = regime.split("+")
    counts = {word: words.count(word) for word in words}
    label = " + ".join(
        f"{count} × " * (count > 1) + attractor_label(word) for word, count in counts.items()
    )
    # The richest attractor gives the ground colour.
    words.sort(key=lambda word: (word == "extinction", -word.count("."), -_richness(word), word))
    ground = attractor_colour(words[0], states)
    stripes = [
        INK if word in words[:place] else attractor_colour(word, states)
        for place, word in enumerate(words)
    ][1:]
    if not stripes:
        return Look(label, ground, stray_look(words[0]).hatches if _is_stray(words[0]) else ())
    # The tint tells regimes apart in a patch too small to hold a stripe.
    tint = 0.8 ** len(stripes)
    mixed = tint * np.array(to_rgb(ground)) + (1 - tint) * np.mean([*map(to_rgb, stripes)], axis=0)
    return Look(label, to_hex(tuple(mixed)), tuple(zip(_STRIPES, stripes)))


def stray_look(word: str) -> Look:
    """For starts that reach no attractor: `diverged`, `failed`, `nonattracting_cycle` and so on."""
    pattern = _NO_ATTRACTOR_HATCH.get(word, "++")
    hatches = ((pattern, "#FFFFFF"),) if pattern else ()
    return Look(attractor_label(word), attractor_colour(word, ()), hatches)


def attractor_label(word: str) -> str:
    """`cycle.x.y` reads `cycle (x, y)`."""
    kind, *survivors = word.split(".")
    kind = kind.replace("nonattracting_", "non-attracting ")
    return f"{kind} ({', '.join(survivors)})" if survivors else kind


def attractor_colour(word: str, states: Sequence[str]) -> str:
    kind, *survivors = word.split(".")
    if kind.startswith("nonattracting_"):
        hue = to_rgb(KIND_COLOURS[kind.removeprefix("nonattracting_")])
        return to_hex(tuple(0.35 * np.array(hue) + 0.65 * 0.7))
    if not survivors:
        return KIND_COLOURS[kind]
    lost = [state_word(state) not in survivors for state in reversed(states)]
    missing = sum(2**place for place, is_lost in enumerate(lost) if is_lost)
    shades = _SHADES[kind]
    return shades[missing] if missing < len(shades) else _variation(shades[0], missing)


def branch_colour(branch: int) -> str:
    """The colour of one attractor, by its `attractor_branch`."""
    turn, place = divmod(int(branch), len(_BRANCH_COLOURS))
    return _variation(_BRANCH_COLOURS[place], turn) if turn else _BRANCH_COLOURS[place]


def state_word(state: str) -> str:
    """A state's name as a regime spells it."""
    return "".join("_" if letter.isspace() or letter in ".+" else letter for letter in state)


def _variation(colour: str, number: int) -> str:
    """Golden-ratio steps in lightness, which every eye can see, and a little in hue."""
    hue, _, saturation = rgb_to_hls(*to_rgb(colour))
    number %= 10007
    hue += 0.14 * (number * 2**0.5 % 1 - 0.5)
    return to_hex(hls_to_rgb(hue % 1, 0.22 + 0.66 * (number * _GOLDEN % 1), saturation))


def _richness(word: str) -> int:
    kind = word.partition(".")[0]
    return list(_SHADES).index(kind) if kind in _SHADES else -1


def _is_stray(word: str) -> bool:
    return word in _NO_ATTRACTOR_HATCH or word.startswith("nonattracting_")


def hatching(pattern: str, colour: str) -> dict[str, Any]:
    """The arguments of a patch that draws only its hatch."""
    return {
        "facecolor": "none",
        "edgecolor": colour,
        "linewidth": 0,
        "hatch": pattern,
        "hatch_linewidth": 2.0 if pattern in _STRIPES else 0.5,
    }


def swatch(look: Look) -> tuple[Patch, ...]:
    """The legend's key for a look."""
    ground = Patch(facecolor=look.colour, edgecolor=INK, linewidth=0.4)
    return ground, *(Patch(**hatching(*hatch)) for hatch in look.hatches)


def new_axes(ax: Axes | None = None) -> Axes:
    """`ax`, or the Axes of a new figure with room for a legend beside them."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # chooses a back end, which a caller with Axes has done

    return pyplot.subplots(figsize=FIGURE_SIZE, layout="constrained")[1]


def label_axes(ax: Axes, x: str | None, y: str | None, title: str | None = None) -> None:
    """Names are the user's own text, so a `$` in one is no formula."""
    if x is not None:
        ax.set_xlabel(x, parse_math=False)
    if y is not None:
        ax.set_ylabel(y, parse_math=False)
    if title is not None:
        ax.set_title(title, parse_math=False, fontsize="medium")


def add_legend(
    axes: Axes | np.ndarray, entries: Iterable[tuple[Artist | tuple[Artist, ...], str]]
) -> Legend:
    """A legend of (key, label) pairs, to the right of one Axes or of a grid of them."""
    keys, labels = zip(*entries)
    options: dict[str, Any] = {
        "frameon": False,
        "fontsize": "small",
        "handleheight": 1.3,
        "ncols": -(-len(keys) // _LEGEND_ROWS),
    }
    # Matplotlib drops a label that starts with an underscore, so the text goes in afterwards.
    blanks = [" "] * len(keys)
    if isinstance(axes, Axes):
        options |= {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0}
        legend = axes.legend(keys, blanks, **options)
    else:
        legend = axes.flat[0].figure.legend(keys, blanks, loc="outside right upper", **options)
    for text, label in zip(legend.get_texts(), labels):
        long = len(label) > _LEGEND_WIDTH
        text.set(text=label.replace(" + ", "\n+ ") if long else label, parse_math=False)
    return legend

"""Which names a file's formulas read, and how. XPP's order of evaluation makes that matter."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sweeps._model.formats.description import Description, call
from sweeps._model.formats.linker import Linker
from sweeps._model.formats.xpp.formulas import Names

_SAMPLES = 8  # points at which each angle is turned
_REPEATS = 1e-3  # of a formula's size, so that π may be written to five digits


class Uses(dict[str, set[str]]):
    """The names in the formula of each function, fixed quantity and derived parameter."""

    def users_of(self, names: Iterable[str]) -> set[str]:
        """Directly, or through others."""
        users = defaultdict(list)
        for user, used in self.items():
            for name in used:
                users[name].append(user)
        found, waiting = set[str](), list(names)
        while waiting:
            new = set(users.pop(waiting.pop(), ())) - found
            found |= new
            waiting += new
        return found

    def within_calls(self, used: set[str], names: Names) -> set[str]:
        """What the functions among `used` read, and those that they call."""
        found, waiting = set[str](), list(used)
        while waiting:
            if (name := waiting.pop()) in names.functions:
                names.count_visit()
                waiting += self[name] - found
                found |= self[name]
        return found


def unrepeating_angle(description: Description) -> str | None:
    """One whose whole turn changes a rate or an event. XPP shows its formulas a folded value."""
    state, angles = list(description.rates), description.angles
    margins = (call("margin", event.test) for event in description.events)
    program = Linker(description).program([*description.rates.values(), *margins])
    random = np.random.default_rng(0)
    t, u = random.random(_SAMPLES), random.uniform(0, 2 * np.pi, (len(state), _SAMPLES))
    turns = [2 * np.pi * np.isin(state, name)[:, None] for name in ("", *angles)]
    with np.errstate(all="ignore"):
        points = np.hstack([u + turn for turn in turns])
        values = program.on_columns(np.tile(t, len(turns)), points, description.parameters)
        plain, *turned = np.split(values, len(turns), axis=1)
        allowed = _REPEATS * np.nan_to_num(abs(plain)).max(axis=1, keepdims=True)
        folded = np.isin([*state, *[""] * len(description.events)], angles) & description.discrete
        for name, other in zip(angles, turned):
            change = np.where(folded[:, None], np.sin((other - plain) / 2), other - plain)
            if (abs(change) > allowed).any():
                return name
    return None

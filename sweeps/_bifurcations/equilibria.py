"""`equilibria`: all of them, stable or not, over a grid of parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweeps._bifurcations.kernels import numerics
from sweeps._bifurcations.ledger import report
from sweeps._bifurcations.roots import Search
from sweeps._bifurcations.tables import by_slot, prepare, varied
from sweeps._errors import InputError
from sweeps._model.model import Model
from sweeps._model.plan import Grid

_NEUTRAL = 1e-11  # a modulus this close to 1 may differ from it by rounding error alone
_RESERVED = "location type stable n_unstable eigenvalue_real eigenvalue_imag n_equilibria"


def equilibria(model: Model, params: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Find every equilibrium in the box, with its eigenvalues and type.

    With `populations=True` each face on which species are absent is searched too, and equilibria
    above the box are kept. The search is Newton's method from rounds of starts, until a round adds
    nothing: thorough, but no proof. Those of a map are its fixed points, and its eigenvalues are
    stable inside the unit circle.

    Args:
        model: The model. It needs a box and must not be forced.
        params: As for `sweep`.

    Returns:
        For each cell `n_equilibria`, and for each `slot`: `location`, `type`, `stable`,
        `n_unstable`, `eigenvalue_real` and `eigenvalue_imag`. Slots are sorted by location.

    Examples:
        >>> wells = sweeps.Model(lambda t, u, p: p.r + u - u**3, ["x"], {"r": 0.0}, {"x": (-2, 2)})
        >>> sweeps.equilibria(wells, {"r": [0, 1]}).n_equilibria.values.tolist()
        [3, 1]
    """
    grid = Grid(model, params)
    if model.forcing_period is not None and not model.discrete:
        raise InputError(
            "A forced model has no fixed equilibria: use sweeps.cycles for its orbits."
        )
    with numerics():
        system, thetas = prepare(grid, [*_RESERVED.split(), "state", "slot", "mode"])
        search = Search(system, thetas)
        roots = search.roots()
        values = search.eigenvalues(roots)
    growth = values.real
    if model.discrete:
        values, growth = _multipliers(values)
    order = "largest modulus first" if model.discrete else "largest first"
    columns = {
        "location": (("state",), roots.x * search.scale[roots.cell], "state at the equilibrium"),
        "type": ((), _types(values, growth), "type of the equilibrium"),
        "stable": ((), (growth < 0).all(1), "every small perturbation decays"),
        "n_unstable": (
            (),
            (growth > 0).sum(1, dtype=np.int32),
            "number of unstable directions",
        ),
        "eigenvalue_real": (("mode",), values.real, f"real parts of the eigenvalues, {order}"),
        "eigenvalue_imag": (("mode",), values.imag, "imaginary parts of the eigenvalues"),
    }
    unfinished = report(system.ledger.doubts, varied(thetas))
    return by_slot(grid, roots.cell, columns, "equilibria").assign_attrs(unfinished=unfinished)


def _multipliers(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A map's eigenvalues and the rates of growth, from the eigenvalues of its change."""
    values = np.take_along_axis(values + 1, np.argsort(-np.abs(values + 1), kind="stable"), 1)
    excess = np.abs(values) - 1
    return values, np.where(np.abs(excess) < _NEUTRAL, 0, excess)


def _types(values: np.ndarray, growth: np.ndarray) -> np.ndarray:
    # A repeated real eigenvalue splits into a pair as large as the root of the rounding error.
    spirals = (np.abs(values.imag) > 1e-6 * np.abs(values)).any(1)
    sink, source = (growth < 0).all(1), (growth > 0).all(1)
    types = {
        "singular": np.isnan(values).any(1),
        "nonhyperbolic": (growth == 0).any(1),
        "stable_focus": sink & spirals,
        "stable_node": sink,
        "unstable_focus": source & spirals,
        "unstable_node": source,
        "saddle_focus": spirals,
    }
    return np.select(list(types.values()), list(types), "saddle")

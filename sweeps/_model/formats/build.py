"""From a description to a `Model`."""

from collections.abc import Mapping, Sized
from numbers import Real
from typing import Any

import numpy as np

from sweeps._errors import InputError, unknown_name
from sweeps._model.event import Event
from sweeps._model.formats.description import Description
from sweeps._model.formats.domain import find_domain
from sweeps._model.formats.linker import Linker
from sweeps._model.formats.pilot import Dynamics
from sweeps._model.formats.program import Program, Scalar, of_parameters
from sweeps._model.formats.resets import fired_at_start, link_resets
from sweeps._model.formats.stimuli import stops_at_switches
from sweeps._model.model import Model

# A Jacobian is dense, and every trajectory of a sweep carries all the parameters.
_LIMITS = {"states": 500, "parameters": 5000, "observables": 5000, "events": 100}


def build_model(
    description: Description, box: Mapping[str, Any], populations: bool | None
) -> Model:
    """`box` and `populations` are the user's, and overrule what is derived."""
    state, parameters = tuple(description.rates), description.parameters
    counted: list[Sized] = [state, parameters, description.observables, description.events]
    for kind, names in zip(_LIMITS, counted):
        if len(names) > _LIMITS[kind]:
            raise InputError(f"It has {len(names):,} {kind}: the limit is {_LIMITS[kind]:,}.")
    for name in (name for name in box if name not in state):
        raise unknown_name("state", name, state)

    linker = Linker(description)
    field = linker.program(description.rates.values())
    jumps, stops = link_resets(linker), stops_at_switches(linker, field)
    starts = fired_at_start(linker, linker.program(state, at_start=True), jumps)
    observables = {  # XPP lets one have the name of a state or parameter
        f"aux_{name}" if name in state or name in parameters else name: Scalar(
            linker.program([tree])
        )
        for name, tree in description.observables.items()
    }
    start = _default_start(starts, state, parameters)
    dynamics = Dynamics(field, jumps, description.discrete)
    domain = find_domain(dynamics, start, parameters, description.signed_parameters)
    if populations is None:
        populations = domain.positive and not (stops or any(map(_reaches_below_zero, box.values())))
    derived = {
        name: (0.0, max(-low, high)) if populations and low < 0 else (low, high)
        for name, (low, high) in zip(state, domain.box)
    }
    return Model(
        field,
        state,
        parameters,
        derived | dict.fromkeys(description.angles, (-np.pi, np.pi)) | dict(box),
        populations=populations,
        angles=description.angles,
        name=description.name,
        initial={
            name: of_parameters(Program(linker.steps, (output,)))
            for name, output in zip(state, starts.outputs)
        },
        observables=observables,
        labels=description.labels,
        discrete=description.discrete,
        events=[
            *(Event(when=Scalar(jump.margin), then=jump.new_state) for jump in jumps),
            *stops,
        ],
    )


def _default_start(starts: Program, state: tuple[str, ...], p: Mapping[str, float]) -> np.ndarray:
    with np.errstate(all="ignore"):
        start = np.array(starts(None, None, p))
    for name, value in zip(state, start):
        if not np.isfinite(value):
            raise InputError(f"{name!r} starts at {value}: give it a finite start in the file.")
    return start


def _reaches_below_zero(ends: Any) -> bool:
    return np.iterable(ends) and any(isinstance(end, Real) and float(end) < 0 for end in ends)

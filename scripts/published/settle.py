"""Where two runs of one sweep differ, and which of them heyoka sides with."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from published.taylor import integrator
from sweeps import Model
from sweeps._codes import Outcome
from sweeps._model.field import forcing_periods, parameter_names
from sweeps._model.plan import Plan
from sweeps.basins._origin import parameters_of

SAME_PERIOD = 1e-3  # relative
SAME_PLACE = 2e-3  # of the largest value of each state among the starts
CLOSED = 1e-6  # in the same unit
_GONE, _TRACE = 1e6, 1e-30  # of an orbit that has diverged, and for a population of 0
_TWIN, _PARTED = 1e-13, 1e-4  # shear on a torus does not gain nine digits
_FIRST_STAGE, _LONGEST_LOOK = 2**10, 2**15  # steps; a cycle must close within one look
_FOREVER, _BISECTIONS = 1e12, 40


class Fate(NamedTuple):
    outcome: Outcome
    period: float = np.nan
    low: Any = np.nan
    high: Any = np.nan
    steps: int = 0  # that the referee took to tell

    def __str__(self) -> str:
        return self.outcome.name.lower() + f" {self.period:.6g}" * (self.outcome == Outcome.CYCLE)

    def matches(self, other: "Fate", unit: np.ndarray) -> bool:
        """`unit` is infinite for an angle. Aperiodic sets are told apart only by their kind."""
        if self.outcome != other.outcome or self.outcome > Outcome.CYCLE:
            return self.outcome == other.outcome
        allowed = SAME_PLACE * unit + 0.02 * (self.high - self.low)
        gap = np.maximum(abs(self.low - other.low), abs(self.high - other.high))
        late = abs(self.period - other.period) > SAME_PERIOD * self.period
        return not late and not (gap > allowed).any()


class Difference(NamedTuple):
    cell: int
    what: str  # "start" if one start has two fates, "attractor" if one run alone lists it
    fates: tuple[Fate | None, Fate | None]
    state: np.ndarray  # from which an orbit decides it


class Run:
    """A dataset by flat cell."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dims = dataset["regime"].dims
        self.flat = {
            name: values.values.reshape(dataset["regime"].size, *values.shape[len(self.dims) :])
            for name, values in dataset.data_vars.items()
        }
        self.regimes = np.array(dataset["regime"].flag_meanings.split())[self.flat["regime"]]

    def fate(self, cell: int, start: int) -> Fate:
        outcome, *rest = (self.flat[name][cell, start] for name in _OF_START)
        return Fate(Outcome(outcome), *rest)

    def attractors(self, cell: int) -> list[tuple[Fate, np.ndarray]]:
        rows = zip(*(self.flat[f"attractor_{name}"][cell] for name in _OF_SLOT))
        return [(Fate(Outcome(kind), *rest), u) for u, kind, *rest in rows if kind >= 0]


_OF_START = "outcome", "period", "state_min", "state_max"
_OF_SLOT = "state", "outcome", "period", "min", "max"


def differences(first: Run, second: Run, unit: np.ndarray) -> Iterator[Difference]:
    """Each attractor that one run alone lists, and one start for each other kind of difference."""
    for cell, starts in enumerate(first.flat["state_initial"]):
        listed = first.attractors(cell), second.attractors(cell)
        left = list(listed[1])
        for fate, state in listed[0]:
            twins = [index for index, (other, _) in enumerate(left) if fate.matches(other, unit)]
            if twins:
                left.pop(twins[0])
            else:
                yield Difference(cell, "attractor", (fate, None), state)
        yield from (Difference(cell, "attractor", (None, fate), state) for fate, state in left)
        seen = set()
        for start, state in enumerate(starts):
            fates = first.fate(cell, start), second.fate(cell, start)
            kind = tuple(str(fate)[:9] for fate in fates)
            if not fates[0].matches(fates[1], unit) and kind not in seen:
                seen.add(kind)
                yield Difference(cell, "start", fates, state)


class Referee:
    """Follows an orbit by Taylor's method until it rests, closes or has taken `steps`."""

    def __init__(self, model: Model, dataset: xr.Dataset, steps: int) -> None:
        self.model, self.steps = model, steps
        sizes = dict(dataset["regime"].sizes)
        values = parameters_of(model, dataset)
        columns = [values[name].variable.set_dims(sizes).values for name in parameter_names(model)]
        self.thetas = np.reshape(columns, (len(columns), -1)).T
        starts = dataset["state_initial"].values.reshape(-1, len(model.state))
        self.angles = np.isin(model.state, model.angles)
        self.scale = np.where(self.angles, 1, abs(starts).max(axis=0))
        self.unit = np.where(self.angles, np.inf, self.scale)
        structure = Plan(model, dict(zip(parameter_names(model), self.thetas[0])), 1).structure
        self.logged = structure.logarithmic | model.is_population
        self.forcing = np.inf

    @cached_property
    def taylor(self) -> Any:
        return integrator(self.model, self.logged)

    def fate(self, cell: int, state: np.ndarray, nudge: float = 0) -> Fate:
        taylor, theta = self.taylor, self.thetas[cell]
        self.forcing = float(forcing_periods(self.model, theta[None])[0])
        u = state * (1 + nudge * np.cos(np.arange(len(state))))
        taylor.pars[:] = theta[: len(taylor.pars)]
        taylor.state[:] = np.log(np.maximum(u, _TRACE), out=u, where=self.logged)
        taylor.time, stage, spent = 0.0, _FIRST_STAGE, 0
        while spent < self.steps:
            for steps, dense in (stage, False), (min(stage, _LONGEST_LOOK), True):
                path = self._run(steps, dense)
                if not (far := abs(self._linear(taylor.state) / self.unit).max()) < _GONE:
                    return Fate(Outcome.FAILED if np.isnan(far) else Outcome.DIVERGED)
            spent += stage
            if (found := self._regular(path)) is not None:
                return found._replace(steps=spent)
            stage = spent
        return self._aperiodic()._replace(steps=spent)

    def _run(self, steps: int, dense: bool = False) -> Any:
        """A forced orbit goes on to phase 0."""
        taylor = self.taylor
        path = taylor.propagate_for(_FOREVER, max_steps=steps, c_output=dense)[4]
        if np.isfinite(self.forcing) and not dense and np.isfinite(taylor.state).all():
            taylor.propagate_until(np.ceil(taylor.time / self.forcing) * self.forcing)
        return path

    def _linear(self, y: np.ndarray) -> np.ndarray:
        return np.exp(y, out=np.array(y), where=self.logged)

    def _gap(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        gap = a - b
        return np.where(self.angles, (gap + np.pi) % (2 * np.pi) - np.pi, gap) / self.scale

    def _regular(self, path: Any) -> Fate | None:
        def at(t: Any) -> np.ndarray:
            return self._linear(path(t))

        t = np.array(path.times)
        u = at(t)
        if np.ptp(u / self.scale, axis=0).max() < CLOSED:
            rising = self.logged & (u[-1] > 1.01 * u[0])
            return None if rising.any() else Fate(Outcome.EQUILIBRIUM, np.nan, u[-1], u[-1])
        if np.isfinite(self.forcing):
            times = np.arange(t[0], t[-1], self.forcing)[1:]
        else:
            heading = self._gap(at(t[0] + 1e-3 * (t[1] - t[0])), u[0])
            side = self._gap(u, u[0]) @ heading
            crossed = 1 + np.flatnonzero((side[1:-1] < 0) & (side[2:] > 0))
            before, times = t[crossed], t[crossed + 1]
            for _ in range(_BISECTIONS if len(times) else 0):
                middle = (before + times) / 2
                past = self._gap(at(middle), u[0]) @ heading > 0
                before, times = np.where(past, before, middle), np.where(past, middle, times)
        misses = abs(self._gap(at(times), u[0])).max(axis=1) if len(times) else times
        # An orbit that alternates about its cycle closes after two turns before it does after one.
        if not (misses < CLOSED / 100).any() or misses[first := np.argmax(misses < CLOSED)] > (
            CLOSED / 100
        ):
            return None
        loop = at(np.union1d(np.linspace(t[0], times[first], 20_000), t[t < times[first]]))
        return Fate(Outcome.CYCLE, times[first] - t[0], loop.min(axis=0), loop.max(axis=0))

    def _aperiodic(self) -> Fate:
        """Chaos if twin orbits part. A torus cannot be told from a slow approach to a cycle."""
        taylor = self.taylor
        y, begin = taylor.state.copy(), taylor.time
        self._run(self.steps // 8)
        one, end = self._linear(taylor.state), taylor.time
        taylor.state[:], taylor.time = y * (1 + _TWIN), begin
        taylor.propagate_until(end)
        parted = abs(self._gap(one, self._linear(taylor.state))).max() > _PARTED
        return Fate(Outcome.CHAOS if parted else Outcome.TORUS)

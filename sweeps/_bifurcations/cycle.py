"""A cycle on a mesh of collocation intervals, and what is known of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sweeps._bifurcations import collocation, floquet
from sweeps._bifurcations.collocation import DEGREE, NODES, WEIGHTS
from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.system import Face, Jet

TOLERANCE = 1e-5  # on `collocation.errors`; parameters and periods converge with about its square
MOST_INTERVALS = 1000
_LOAD = 0.8  # of a new interval, which leaves room for the cycle to change
# Multipliers are right only if each interval is short beside the fastest rate of the linearised
# flow. A stiff cycle cannot afford that, and its fastest decay is then understated.
_E_FOLDS, _MOST_FOR_RATES = 4.0, 100
_ALIKE = 0.03  # halves of a cycle that differ by less than this share of its size
_LOPSIDED = 10  # times as much as those halves differ, the mesh's may differ
_LEEWAY = 2, 5  # for the weakest decay, and for those that need only stay faster than it


@dataclass(frozen=True, eq=False)
class Cycle:
    face: Face
    theta: np.ndarray
    points: np.ndarray  # [interval, point, state], with angles unwrapped
    durations: np.ndarray
    free: tuple[int, ...] = ()  # the parameters to differentiate by

    @cached_property
    def period(self) -> float:
        return float(self.durations.sum())

    @property
    def nodes(self) -> np.ndarray:
        return self.points[:, 0]

    @cached_property
    def winding(self) -> np.ndarray:
        """How many turns each angle makes."""
        turns = np.round(collocation.ends(self.points[-1:])[0] - self.nodes[0])
        return turns * self.face.system.angles[self.face.present]

    @cached_property
    def size(self) -> float:
        return float(np.ptp(self.points.reshape(-1, self.face.n), axis=0).max())

    @cached_property
    def units(self) -> np.ndarray:
        """A large change in each state on each interval. A deep dip in a logarithm changes fast."""
        deep = min(self.size, 1) * (1 + np.abs(self.nodes) / 2)
        # A spike far beyond the box must not excuse errors on the rest of the cycle.
        return np.where(self.face.logged, deep, np.minimum(self.size, 1 + np.abs(self.nodes)))

    @cached_property
    def jet(self) -> Jet:
        jet = self.face.jet(self.points, self.theta, self.free)
        if not np.isfinite(jet.rate.sum() + jet.jacobian.sum()):
            raise Lost
        return jet

    @cached_property
    def responses(self) -> np.ndarray:
        """To the start of each interval, its log duration, the parameters, and the residual."""
        return _responses([self])[0]

    @property
    def transfers(self) -> np.ndarray:
        """The responses at the end of each interval."""
        return self.responses[:, -1]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Over time, of values at the points."""
        return self.durations @ (values[:, 1:].swapaxes(1, -1) @ WEIGHTS) / self.period

    @cached_property
    def divergence(self) -> float:
        """Its integral, within the face: the logarithm of the product of the multipliers."""
        trace = np.trace(self.face.within(self.jet.jacobian), axis1=-2, axis2=-1)
        added = -self.face.system.level.pull * len(self.face.held)
        return float((self.mean(trace) - added) * self.period)

    @cached_property
    def frames(self) -> np.ndarray:
        """At each node, an orthonormal basis across the flow and within the level."""
        slopes = np.where(self.face.logged, np.exp(self.nodes), 1)[..., None]
        normals = np.concatenate([self.jet.rate[:, 0, :, None], slopes * self.face.held.T], axis=-1)
        return np.linalg.qr(normals, "complete")[0][..., normals.shape[-1] :]

    @cached_property
    def multipliers(self) -> np.ndarray:
        """Within the face, without the trivial one, by falling modulus."""
        if self.face.dimension <= 2:
            return floquet.multipliers(np.zeros((self.face.dimension - 1,) * 2), self.divergence)
        maps = floquet.restricted(self.transfers[..., : self.face.n], self.frames)
        return floquet.multipliers(maps, self.divergence)

    @cached_property
    def spiral(self) -> float:
        """The frequency of the weakest mode where it is slowest, if that is like a saddle."""
        slopes = np.where(self.face.logged, np.exp(self.nodes), 1)
        slowest = np.abs(self.jet.rate[:, 0] * slopes).max(1).argmin()
        values = np.linalg.eigvals(self.face.within(self.jet.jacobian[slowest, 0]))
        added = np.argsort(np.abs(values + self.face.system.level.pull))[: len(self.face.held)]
        values = np.delete(values, added)
        saddle = values.real.min() < 0 < values.real.max()
        return float(saddle * abs(values[np.abs(values.real).argmin()].imag))

    @cached_property
    def guilds(self) -> list[np.ndarray]:
        return self.face.guilds(np.abs(self.jet.jacobian).max((0, 1)))

    def invasion_multipliers(self, guild: np.ndarray) -> np.ndarray:
        block = self.jet.jacobian[..., guild[:, None], guild]
        growth = float(self.mean(np.trace(block, axis1=-2, axis2=-1)) * self.period)
        if len(guild) == 1:
            return floquet.multipliers(block, growth)
        rest = np.zeros(block.shape[:-1])
        table = collocation.tabulated(self.durations, rest, Jet(rest, block, block[..., :0]))
        responses = collocation.responses(table)
        return floquet.multipliers(responses[:, -1, :, : len(guild)], growth)

    @cached_property
    def all_multipliers(self) -> np.ndarray:
        return np.concatenate([self.multipliers, *map(self.invasion_multipliers, self.guilds)])

    @property
    def stable(self) -> bool:
        return bool((np.abs(self.all_multipliers) < 1).all())

    @cached_property
    def mesh(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.durations))

    def places(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.mesh, np.arange(len(self.mesh)))

    def at(self, times: np.ndarray) -> np.ndarray:
        return collocation.evaluate(self.points, self.places(times))

    @cached_property
    def _halves(self) -> np.ndarray:
        """The nodes, and the points half a period on, less the turning of the angles."""
        times = (self.mesh[:-1] + self.period / 2) % self.period
        shares = np.array([self.mesh[:-1], times])[..., None] / self.period
        return np.array([self.nodes, self.at(times)]) - shares * self.winding

    @property
    def split(self) -> np.ndarray:
        """How far each node is from the point half a period on."""
        return self.face.wrapped(self._halves[1] - self._halves[0] + self.winding / 2)

    @cached_property
    def loop_gap(self) -> float:
        """The largest split, beside its size."""
        return float(np.abs(self.split).max() / self.size)

    def drawing_times(self, count: int) -> np.ndarray:
        """Spaced half by time and half by distance, so that neither a jump nor a crawl is lost."""
        times = np.append(times_of(self.mesh), self.period)
        moved = np.cumsum(np.linalg.norm(np.diff(self.face.to_x(self.at(times)), axis=0), axis=1))
        progress = times / self.period + np.append(0, moved) / moved[-1]
        return np.interp(np.linspace(0, 2, count), progress, times)

    @cached_property
    def extremes(self) -> np.ndarray:
        """The least and greatest w of each state."""
        count, states = len(self.points), np.arange(self.face.n)
        values = (collocation.basis(np.arange(16) / 16) @ self.points).reshape(-1, self.face.n)
        best, signs = np.array([values.argmin(0), values.argmax(0)]) / 16, np.array([[-1], [1]])
        for reach in 1 / 16, 1 / 256:
            places = best + np.linspace(-reach, reach, 33)[:, None, None]
            places = np.where(self.winding == 0, places % count, np.clip(places, 0, count))
            values = signs * collocation.evaluate(self.points, places)[..., states, states]
            best = np.take_along_axis(places, values.argmax(0)[None], 0)[0]
        return signs * values.max(0)

    @cached_property
    def signature(self) -> np.ndarray:
        """Numbers that tell cycles apart, mirror images too, whatever their mesh and phase."""
        angles, w = self.face.system.angles[self.face.present], self.points
        turned = 2 * np.pi * w[..., angles]
        w = np.concatenate([w[..., ~angles], np.cos(turned) / 6, np.sin(turned) / 6], axis=-1)
        centre = self.mean(w)
        spread = np.sqrt(self.mean((w - centre) ** 2))
        return np.arcsinh(np.concatenate([centre, spread]))

    def same_as(self, other: "Cycle") -> bool:
        if not self.face.same_as(other.face) or abs(self.period / other.period - 1) > 1e-4:
            return False
        if np.abs(self.signature - other.signature).max() >= 1e-3 * min(self.size, 1):
            return False
        apart = np.abs(self.face.wrapped(self.extremes - other.extremes))[:, self.winding == 0]
        return bool((apart < 1e-3 * self.size).all())

    def strain(self, tolerance: float = TOLERANCE) -> np.ndarray:
        """Into how many parts each interval would have to be cut to meet the tolerance."""
        errors = collocation.errors(self.points) / (tolerance * self.units + 1e-14)
        return errors.max(1) ** (1 / DEGREE)

    def loads(self, tolerance: float = TOLERANCE) -> np.ndarray:
        """The strain, or more where the multipliers need shorter intervals."""
        loads = self.strain(tolerance)
        values = np.linalg.eigvals(self.face.within(self.jet.jacobian[:, DEGREE // 2]))
        weakest = np.where(values.real < 0, values.real, -np.inf).max(1, keepdims=True)
        leeway = np.where(
            values.real < weakest, _LEEWAY[1], np.where(values.real < 0, _LEEWAY[0], 1)
        )
        rates = np.hypot(values.real / leeway, values.imag).max(1)
        needed = self.durations * rates / _E_FOLDS * (TOLERANCE / tolerance) ** (0.5 / DEGREE)
        most = _MOST_FOR_RATES if self.face.dimension > 2 else _MOST_FOR_RATES / 4
        return np.maximum(loads, needed * min(1, most / (needed.sum() + 1e-300)))

    def remeshed(self, tolerance: float = TOLERANCE) -> "Cycle":
        """On a mesh whose intervals share the load evenly; itself if its own mesh nearly does.

        If its halves are alike, so are those of the mesh. Otherwise the mesh would break the
        symmetry, and turn a branch point, or the merging of two loops, into a false fold.
        """
        loads, asymmetry = self.loads(tolerance), self._asymmetry()
        lean = loads.mean() > 0.6 * _LOAD or len(loads) <= 1.2 * fewest_intervals(self.face)
        twofold = asymmetry < _ALIKE
        lopsided = twofold and _lopsidedness(self.durations) > _LOPSIDED * asymmetry + 1e-6
        if loads.max() < 1.25 and lean and not lopsided:
            return self
        mesh = self.equidistributed(loads)
        return self.on(_twofold(mesh) if twofold else mesh, self.at)

    def equidistributed(self, loads: np.ndarray) -> np.ndarray:
        """A mesh whose intervals share the loads of its own."""
        # An estimate can be small by chance, so coarsening heeds the neighbours and is gradual.
        beside = np.concatenate([loads[-1:], loads, loads[:1]])
        loads = np.maximum(
            loads, np.clip(0.7 * np.maximum(beside[2:], beside[:-2]), _LOAD / 2, _LOAD)
        )
        total = np.append(0, np.cumsum(np.minimum(loads, 10)))
        fewest = fewest_intervals(self.face)
        count = int(np.clip(np.ceil(total[-1] / _LOAD), fewest, 2 * MOST_INTERVALS))
        return np.interp(np.linspace(0, total[-1], count + 1), total, self.mesh)

    def _asymmetry(self) -> float:
        """How far its halves differ in their distance from the centre, which symmetries keep."""
        if self.face.dimension <= 2:  # its one multiplier cannot pass through 1 unseen
            return np.inf
        first, second = np.linalg.norm(self._halves - self._halves.mean((0, 1)), axis=-1)
        return float(np.abs(first - second).max() / self.size)

    def forget(self) -> None:
        """Free the large arrays, which can be computed again."""
        for name in "jet", "responses", "frames", "_halves":
            vars(self).pop(name, None)

    def on(self, mesh: np.ndarray, orbit: Callable[[np.ndarray], np.ndarray]) -> "Cycle":
        """The cycle that follows an orbit, which is a function of time, over a mesh."""
        return replace(self, points=orbit(times_of(mesh)), durations=np.diff(mesh))


def condense_together(cycles: list[Cycle]) -> None:
    """Work out the `responses` of cycles on one mesh, in a batch that is worth sharing."""
    for cycle, found in zip(cycles, _responses(cycles)):
        vars(cycle)["responses"] = found


def _responses(cycles: list[Cycle]) -> np.ndarray:
    tables = []
    for cycle in cycles:
        rate, jacobian, sensitivity = cycle.jet
        jet = Jet(rate, cycle.face.within(jacobian), sensitivity)
        tables.append(collocation.tabulated(cycle.durations, cycle.points, jet))
    found = collocation.responses(np.concatenate(tables))
    if not np.isfinite(found[:, -1].sum()):
        raise Lost
    return found.reshape(len(cycles), -1, *found.shape[1:])


def times_of(mesh: np.ndarray) -> np.ndarray:
    """Of the points of each interval."""
    return mesh[:-1, None] + np.diff(mesh)[:, None] * NODES


def fewest_intervals(face: Face) -> int:
    """A coarse mesh can hide a sharp feature from the estimate, and saves little in few states."""
    return 20 if face.n <= 6 else 8


def _twofold(mesh: np.ndarray) -> np.ndarray:
    """A mesh of two equal halves, each as fine as both of this one's."""
    half = mesh[-1] / 2
    edges = np.union1d(mesh % half, [half])
    counts = [np.diff(np.interp(edges + shift, mesh, np.arange(len(mesh)))) for shift in (0, half)]
    total = np.append(0, np.cumsum(np.maximum(*counts)))
    first = np.interp(np.linspace(0, total[-1], round(total[-1]) + 1), total, edges)
    return np.append(first, first[1:] + half)


def _lopsidedness(durations: np.ndarray) -> float:
    if len(durations) % 2:
        return np.inf
    first, second = durations.reshape(2, -1)
    return float(np.abs(np.log(first / second)).max())

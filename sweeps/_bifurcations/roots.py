"""Every equilibrium of a model, by Newton's method from many starts on each invariant face.

On a face the equations are the growth rates per capita, which have no roots on smaller faces to
distract the iteration. Rounds of fresh starts continue until one finds nothing new.
"""

from collections.abc import Iterable
from functools import partial
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from sweeps._bifurcations.field import ABSENT, LINEAR, LOGARITHMIC, NEGLIGIBLE, TRACE
from sweeps._bifurcations.sharing import share
from sweeps._bifurcations.system import Face, System

MOST_FACES = 4096
_ROWS_PER_BLOCK = 50_000
_ROUNDS = 7
_SINGULAR_BLUR = 1e-6  # rounding error moves a root so far only if its Jacobian is all but singular
_MOST_SINGULAR = 6  # more singular roots than this on one face are samples of a continuum
NOT_ISOLATED = (
    "not isolated, and left out: if the model conserves a sum, give Model an initial= to set its "
    "level, and use any other conserved quantity to remove one state"
)
_STILL_COMING = "more were still turning up: narrow the box"
_TOO_MANY_FACES = (
    f"too many faces to search: only the {MOST_FACES} with the fewest species present or the "
    "fewest absent were"
)


class Equilibrium(NamedTuple):
    face: Face
    theta: np.ndarray
    w: np.ndarray
    eigenvalues: np.ndarray  # of the whole system, by falling real part; exactly 0 if in doubt

    @property
    def x(self) -> np.ndarray:
        return self.face.to_x(self.w)

    def same_as(self, other: "Equilibrium", tolerance: float = 1e-5) -> bool:
        if not self.face.same_as(other.face):
            return False
        return bool((np.abs(self.face.wrapped(self.w - other.w)) < tolerance).all())

    @property
    def isolated(self) -> bool:
        """False on a curve of equilibria, and by chance at a bifurcation."""
        sizes = np.abs(self.eigenvalues)
        if sizes.min(initial=np.inf) > 1e-9 * sizes.max(initial=0):
            return True
        jacobian = self.face.within(self.face.jet(self.w, self.theta).jacobian)
        rows = np.nan_to_num(jacobian / np.abs(jacobian).max(1, keepdims=True, initial=1e-300))
        return bool(np.linalg.svd(rows, compute_uv=False).min(initial=1) > 1e-12)

    def jacobian(self) -> np.ndarray:
        """Over all states, without logarithms."""
        return self.face.linear.jet(self.x[self.face.present], self.theta).jacobian


class Roots(NamedTuple):
    """The equilibria of many cells, one a row, sorted by cell."""

    cell: np.ndarray
    absent: np.ndarray
    x: np.ndarray
    blur: np.ndarray  # how far rounding error may have moved x

    def take(self, rows: np.ndarray) -> "Roots":
        return Roots(*(column[rows] for column in self))


def equilibria_at(system: System, thetas: np.ndarray, scale: np.ndarray) -> list[list[Equilibrium]]:
    """The equilibria for each row of `thetas`, with one scale for all or one for each."""
    found: list[list[Equilibrium]] = [[] for _ in thetas]
    if not system.forced:
        search = Search(system, thetas)
        roots, scales = search.roots(), np.broadcast_to(scale, search.scale.shape)
        for cell, absent, x, spectrum in zip(*roots[:3], search.eigenvalues(roots)):
            if np.isfinite(spectrum).all():
                face = system.face(scales[cell], absent)
                w = face.to_w(x * search.scale[cell] / face.scale)
                found[cell].append(Equilibrium(face, thetas[cell], w, spectrum))
    return found


class Search:
    def __init__(self, system: System, thetas: np.ndarray) -> None:
        self.system, self.thetas = system, thetas
        self.scale, self.low, self.high = system.boxes(thetas)
        self.low = np.where(system.species, 0, self.low)
        self.faces = _faces(system.species)
        if len(self.faces) < 2 ** int(system.species.sum()):
            system.ledger.doubt_once("equilibria", thetas[0], _TOO_MANY_FACES)
        self.sobol = qmc.Sobol(system.n, rng=0).random(2**14)
        self.rare = np.random.default_rng(0).random(self.sobol.shape) < 0.3

    def roots(self) -> Roots:
        starts = self._starts_per_face(1).sum()
        size = max(1, _ROWS_PER_BLOCK // starts)
        cells = np.arange(len(self.thetas))
        tasks = (partial(self._search, cells[i : i + size]) for i in range(0, len(cells), size))
        blocks, unsettled = zip(*share(tasks))
        for theta in self.thetas[np.concatenate(unsettled)]:
            self.system.ledger.doubt("equilibria", theta, _STILL_COMING)
        roots = _stacked(blocks)
        if (crowded := _on_continuum(roots)).any():
            theta = self.thetas[roots.cell[crowded][0]]
            self.system.ledger.doubt_once("equilibria", theta, NOT_ISOLATED)
        roots = roots.take(~crowded)
        return roots.take(np.lexsort([*np.round(roots.x, 9).T[::-1], roots.cell]))

    def eigenvalues(self, roots: Roots) -> np.ndarray:
        """The spectrum at each root; NaN where the field is not defined, as 0/0 at the origin."""
        mode = np.where(roots.absent, ABSENT, LINEAR)

        def spectrum(x: np.ndarray) -> np.ndarray:
            jacobian = self._evaluate(roots.cell, mode, np.where(roots.absent, TRACE, x))[1]
            jacobian = np.where(np.abs(jacobian) > NEGLIGIBLE, jacobian, 0)
            if count := len(self.system.weights):
                normals = self.scale[roots.cell, :, None] * self.system.weights.T
                level = np.linalg.qr(normals, "complete")[0][..., count:]
                jacobian = level.swapaxes(1, 2) @ jacobian @ level
            return sorted_eigenvalues(jacobian)

        values = spectrum(roots.x)
        doubt = np.abs(spectrum(roots.x + roots.blur * self.sobol[0]).real - values.real)
        doubt += 1e-14 * np.abs(values).max(1, keepdims=True, initial=0)
        values = np.where(np.abs(values.real) > doubt, values.real, 0) + 1j * values.imag
        rate = self._evaluate(roots.cell, np.full_like(mode, LINEAR), roots.x)[0]
        return np.where(np.isfinite(rate).all(1, keepdims=True), values, complex(np.nan, np.nan))

    def _starts_per_face(self, effort: int) -> np.ndarray:
        free = (~self.faces).sum(1)
        return np.where(free > 0, effort * 4 * 2 ** np.minimum(free, 4), 1)

    def _search(self, cells: np.ndarray) -> tuple[Roots, np.ndarray]:
        """Their roots, and those of the cells in which the last round still found more."""
        invariant, noise = self._survey(cells)
        # A few cells can afford many more starts for the price of the calls themselves.
        effort = int(np.clip(1024 // (len(cells) * self._starts_per_face(1).sum()), 1, 16))
        rounds: list[Roots] = []
        known, busy, used = np.zeros(len(cells), int), np.arange(len(cells)), 0
        for turn in range(_ROUNDS):
            counts = self._starts_per_face(effort << max(turn - 1, 0))
            face = np.repeat(np.arange(len(counts)), counts)
            draw = used + np.concatenate([np.arange(count) for count in counts])
            which, start = np.nonzero(invariant[busy][:, face])
            cell, absent = cells[busy[which]], self.faces[face[start]]
            x = self._starts(cell, draw[start])
            if rounds:
                twins = self._twin_starts(rounds[0].take(np.isin(rounds[0].cell, cells[busy])))
                cell, absent, x = map(np.concatenate, zip((cell, absent, x), twins))
            found = self._newton(cell, absent, x, noise[cell - cells[0]])
            rounds = [self._distinct([*rounds, found])]
            count = np.bincount(rounds[0].cell - cells[0], minlength=len(cells))
            busy = np.flatnonzero((count > known) | (turn == 0))
            known, used = count, used + counts.max()
            if not busy.size or _on_continuum(rounds[0]).any():
                return rounds[0], cells[:0]
        return rounds[0], cells[busy]

    def _survey(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which faces are invariant in each cell, and the rounding error of each rate."""
        shape = len(cells), len(self.faces), 4
        index, face, draw = np.indices(shape).reshape(3, -1)
        cell, absent = cells[index], self.faces[face]
        x = self.low[cell] + (self.high - self.low)[cell] * self.sobol[draw]
        rate = self._evaluate(cell, np.full(x.shape, LINEAR), np.where(absent, TRACE, x))[0]
        leaks = (absent & (np.abs(rate) > NEGLIGIBLE)).reshape(*shape, -1).any((2, 3))
        whole = np.nan_to_num(np.abs(rate).reshape(*shape, -1)[:, 0], posinf=0)
        return ~leaks, 1e-14 * np.median(whole, axis=1)

    def _starts(self, cell: np.ndarray, draw: np.ndarray) -> np.ndarray:
        unit = self.sobol[draw % len(self.sobol)]
        x = self.low[cell] + (self.high - self.low)[cell] * unit
        # Populations also settle far below the scale of the box.
        rare = self.system.species & self.rare[draw % len(self.rare)]
        return np.where(rare, 1e-8**unit, x)

    def _twin_starts(self, roots: Roots) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Starts either side of each root, along the direction in which a fold would part two.

        A root that lies between others has a narrow basin, which scattered starts can miss.
        """
        mode = self.system.modes(roots.absent)
        logged, x = mode == LOGARITHMIC, np.where(roots.absent, TRACE, roots.x)
        jacobian = self._evaluate(roots.cell, mode, np.where(logged, np.log(x), x))[1]
        jacobian = _within_face(jacobian, roots.absent)
        softest = np.linalg.svd(jacobian)[2][:, -1]
        offsets = np.outer([1, -1], np.geomspace(0.01, 0.8, 6)).reshape(-1, 1, 1) * softest
        starts = np.where(logged, x * np.exp(offsets), x + offsets)
        count = len(starts)
        return np.tile(roots.cell, count), np.tile(roots.absent, (count, 1)), np.vstack(starts)

    def _newton(
        self, cell: np.ndarray, absent: np.ndarray, x: np.ndarray, noise: np.ndarray
    ) -> Roots:
        low, high = self.low[cell], self.high[cell]
        x, mode = np.where(absent, TRACE, x), self.system.modes(absent)
        rows = np.hstack([x, self.thetas[cell], self.scale[cell], mode, low, high, noise])
        x, blur = self.system.kernels("root", rows).swapaxes(0, 1)
        converged = np.isfinite(x).all(1)
        x = np.where(self.system.angles, low + (x - low + 1e-9) % 1 - 1e-9, np.where(absent, 0, x))
        # No population is out of bounds for being abundant: the box only tells where to start.
        inside = (x >= low - 1e-8) & ((x <= high + 1e-8) | self.system.species | self.system.angles)
        x = np.where(self.system.species | self.system.angles, x, np.clip(x, low, high))
        return Roots(cell, absent, x, blur * ~absent).take(converged & inside.all(1))

    def _distinct(self, parts: list[Roots]) -> Roots:
        """One of each root, on the smallest face that holds it."""
        roots = _stacked(parts)
        roots = roots.take(np.lexsort([roots.blur.max(1), -roots.absent.sum(1), roots.cell]))
        kept, left = [np.zeros(0, int)], np.arange(len(roots.cell))
        while left.size:
            first = np.diff(roots.cell[left], prepend=-1) != 0
            leader = left[first][np.cumsum(first) - 1]
            apart = np.abs(self.system.wrapped(roots.x[left] - roots.x[leader]))
            kept.append(left[first])
            left = left[(apart > roots.blur[left] + roots.blur[leader]).any(1)]
        return roots.take(np.sort(np.concatenate(kept)))

    def _evaluate(
        self, cell: np.ndarray, mode: np.ndarray, w: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        rows = np.concatenate([w, self.thetas[cell], self.scale[cell], mode], axis=1)
        columns = self.system.derivatives("jacobian", rows)
        return columns[..., 0], columns[..., 1:]


def sorted_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """By falling real part, and then by falling imaginary part."""
    finite = np.where(np.isfinite(matrix), matrix, 0)
    return -np.sort(-np.linalg.eigvals(finite).astype(complex))


def _on_continuum(roots: Roots) -> np.ndarray:
    singular = roots.blur.max(1) >= _SINGULAR_BLUR
    _, group = np.unique(np.column_stack(roots[:2])[singular], axis=0, return_inverse=True)
    crowded = np.zeros_like(singular)
    crowded[singular] = np.bincount(group)[group] > _MOST_SINGULAR
    return crowded


def _within_face(jacobian: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Jacobians that leave absent species alone, each row divided by its size."""
    jacobian = np.where(absent[:, :, None] | absent[:, None], np.eye(absent.shape[1]), jacobian)
    jacobian = jacobian / (np.abs(jacobian).max(2, keepdims=True) + 1e-300)
    return np.where(np.isfinite(jacobian), jacobian, 0)


def _stacked(parts: Iterable[Roots]) -> Roots:
    return Roots(*map(np.concatenate, zip(*parts)))


def _faces(species: np.ndarray) -> np.ndarray:
    """Which species are absent, a row for each face. The first is the whole space."""
    indices = np.flatnonzero(species)
    count = len(indices)
    sizes = sorted(range(count + 1), key=lambda size: min(size, count - size))
    subsets = chain.from_iterable(combinations(indices, size) for size in sizes)
    return np.array(
        [np.isin(range(len(species)), absent) for absent in islice(subsets, MOST_FACES)]
    )

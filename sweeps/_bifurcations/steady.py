"""The equations of branches of equilibria, and of the curves on which they bifurcate."""

from copy import copy
from itertools import combinations
from typing import Self, cast

import numpy as np

from sweeps._bifurcations.continuation import (
    End,
    Equations,
    Event,
    Lost,
    Point,
    Problem,
    constrained,
    differenced,
    solve,
)
from sweeps._bifurcations.field import NEGLIGIBLE, SCARCE
from sweeps._bifurcations.locating import Step
from sweeps._bifurcations.normal_forms import first_lyapunov, quadratic_coefficient
from sweeps._bifurcations.roots import Equilibrium, sorted_eigenvalues
from sweeps._bifurcations.system import Jet
from sweeps._bifurcations.window import Window

_TOGETHER = "several eigenvalues cross zero together"
_CROSSING = 1e-9  # the largest unfolding at which two branches cross, rather than only come close
_SYMMETRIC = 1e-6  # the largest quadratic coefficient of a pitchfork


class Steady(Problem):
    """What all problems about one equilibrium share. The unknowns end with [w, parameters]."""

    latest: tuple[bytes, Jet] | None = None  # equations and tests all ask about the same point
    least_drift = 1e-5  # of the parameters as a species falls, below which it has vanished

    def __init__(self, near: Equilibrium, window: Window) -> None:
        self.face, self.window, self.origin = near.face, window, near.w
        self.guilds = near.face.guilds(near.jacobian())
        self.start = np.append(near.w, window.values(near.theta))
        self.anchor(self.start)

    def anchor(self, z: np.ndarray) -> None:
        w = self.w(z)
        away = np.abs(self.face.wrapped(w - self.origin))
        units = np.where(self.face.logged, 2 + np.abs(w), np.maximum(1, away))
        self.units = np.append(units, self.window.units(self.values(z)))

    def anchored(self, z: np.ndarray, heading: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        moved = copy(self)
        moved.anchor(z)
        return moved, z, heading

    def w(self, z: np.ndarray) -> np.ndarray:
        return z[len(z) - len(self.window) - self.face.n : len(z) - len(self.window)]

    def jet(self, z: np.ndarray) -> Jet:
        if self.latest is None or self.latest[0] != z.tobytes():
            jet = self.face.jet(self.w(z), self.theta(z), self.window.free)
            if not np.isfinite(jet.jacobian).all():
                raise Lost
            self.latest = z.tobytes(), jet
        return self.latest[1]

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        return self.face.within(self.jet(z).jacobian)

    def spectrum(self, z: np.ndarray) -> np.ndarray:
        """Within the face."""
        return sorted_eigenvalues(self.jacobian(z))

    def equations(self, z: np.ndarray) -> Equations:
        jet = self.jet(z)
        return jet.rate, np.hstack([self.face.within(jet.jacobian), jet.sensitivity])

    def solution(self, z: np.ndarray) -> Equilibrium:
        spectrum = sorted_eigenvalues(self.jet(z).jacobian)
        return Equilibrium(self.face, self.theta(z), self.w(z), spectrum)

    def landmark(self, z: np.ndarray) -> np.ndarray:
        w, angles = self.w(z), self.face.system.angles[self.face.present]
        turned = np.exp(2j * np.pi * w[angles]).view(float) / (2 * np.pi)
        return np.concatenate([w[~angles], turned, self.values(z) / self.window.width])

    def comparable(self, other: Problem) -> bool:
        return isinstance(other, Steady) and self.face.same_as(other.face)

    def invasion_rates(self, z: np.ndarray) -> np.ndarray:
        """How fast each guild of absent species grows when rare."""
        jacobian = self.jet(z).jacobian
        blocks = (jacobian[guild[:, None], guild] for guild in self.guilds)
        rates = np.array(
            [b[0, 0] if len(b) == 1 else np.linalg.eigvals(b).real.max() for b in blocks]
        )
        return np.where(np.abs(rates) > NEGLIGIBLE, rates, 0)

    def ending(self, point: Point, stuck: bool) -> End | None:
        w = self.w(point.z)
        if self.face.escaped(w, self.origin):
            return End.ESCAPE
        falling = self.face.logged & (self.w(point.tangent) < 0)
        if (falling & (w < SCARCE)).any() and point.drift < (1e-2 if stuck else self.least_drift):
            return End.EXTINCTION
        return None


class Branch(Steady):
    """Equilibria in one parameter.

    The tests: branch point, the parameter's direction, real parts, and invasion rates.
    """

    tolerance = noise = 2e-6  # its Jacobian is exact, so the error left is the square of this

    def tests(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        matrix = self.equations(z)[1]
        if not np.isfinite(matrix).all():
            raise Lost
        bordered = np.vstack([matrix * self.units, heading / self.units])
        singular = [_signed_singular_value(bordered), heading[-1] / self.units[-1]]
        growth = _real_parts(self.spectrum(z))
        return np.concatenate([singular, growth, self.invasion_rates(z)])

    def ambiguous(self, before: Point, after: Point) -> bool:
        """A fold, a branch point and a Hopf point can each hide another in the same step."""
        real = before.flips(after)[:2].sum()
        if real != 1:
            return real == 2 or self._unexplained(before, after)
        signs = [_hopf_sign(_spectrum(point)) for point in (before, after)]
        return signs[0] != signs[1] or self._unexplained(before, after)

    def _crossings(self, before: Point, after: Point) -> tuple[list[int], int]:
        """The tests of rising eigenvalues that cross the axis, and how many real ones do."""
        crossing = np.flatnonzero(before.flips(after)[2 : 2 + self.face.n])
        if not crossing.size:
            return [], 0
        parts = np.array([_spectrum(p)[crossing].imag for p in (before, after)])
        return (2 + crossing[(parts > 0).any(0)]).tolist(), int((parts == 0).all(0).sum())

    def _unexplained(self, before: Point, after: Point) -> bool:
        return self._crossings(before, after)[1] > before.flips(after)[:2].sum()

    def triggered(self, before: Point, after: Point) -> list[int]:
        flips = np.flatnonzero(before.flips(after))
        # What still turns as it meets another branch is the side of a pitchfork, not a fold.
        singular, invading = flips[flips < 2][:1], flips[flips >= 2 + self.face.n]
        return [*singular.tolist(), *self._crossings(before, after)[0], *invading.tolist()]

    def unresolved(self, before: Point, after: Point) -> str | None:
        return _TOGETHER if self._unexplained(before, after) else None

    def event(self, test: int, step: Step) -> Event | None:
        if test == 0:  # the branch's own equations are singular there
            before, after = step.before, step.after
            share = before.tests[0] / (before.tests[0] - after.tests[0])
            guess = self.solution(before.z + share * step.chord)
            crossing = BranchPoint(guess, self.window, np.ones(1))
            z = solve(crossing, crossing.start)
            return Event(crossing.name(z), crossing.solution(z))
        if test == 1:
            return Event("fold", self.solution(step.turning_point()))
        z = step.root(lambda z: self.tests(z, step.before.tangent)[test])
        guild, values = test - 2 - self.face.n, self.spectrum(z)
        if guild >= 0:
            return Event("transcritical", self.solution(z), guild)
        if _rotates(values, test - 2):
            return Event("hopf", self.solution(z))
        if _rotates(values.conj(), test - 2) or step.before.flips(step.after)[:2].any():
            return None  # the other of a pair, or the real eigenvalue of a fold or branch point
        raise Lost


class ScannedBranch(Branch):
    """One of which only the events are wanted, so that no step is shortened for a figure's sake."""

    stride, longest_step = 0.07, 0.1


class Locus(Steady):
    """Equilibria in two parameters at which `condition` is zero."""

    stride = 0.005
    cost = 3.0
    least_drift = 1e-3
    tests_may_jump = True

    def condition(self, z: np.ndarray) -> float:
        raise NotImplementedError

    def equations(self, z: np.ndarray) -> Equations:
        return constrained(self, super().equations(z), z, self.condition)

    def tests(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        return _real_parts(self.other_eigenvalues(z))

    def kind(self, test: int, z: np.ndarray) -> str | None:
        return "zero_hopf" if _rotates(self.other_eigenvalues(z), test) else None

    def other_eigenvalues(self, z: np.ndarray) -> np.ndarray:
        """Those within the face, but for the one that is zero all along the curve."""
        values = self.spectrum(z)
        return np.delete(values, np.abs(values).argmin())


class Invasion(Locus):
    """An absent guild neither grows nor declines: a transcritical bifurcation."""

    def __init__(self, near: Equilibrium, window: Window, guild: int) -> None:
        super().__init__(near, window)
        self.guild = guild

    def condition(self, z: np.ndarray) -> float:
        return self.invasion_rates(z)[self.guild]

    def other_eigenvalues(self, z: np.ndarray) -> np.ndarray:
        return self.spectrum(z)


class Singular(Locus):
    """A locus on which the Jacobian has a null vector, which bordering keeps smooth."""

    borders: tuple[np.ndarray, np.ndarray] | None = None

    def anchor(self, z: np.ndarray) -> None:
        super().anchor(z)
        if self.borders is None:
            left, _, right = np.linalg.svd(self.jacobian(z))
            self.borders = left[:, -1], right[-1]
        else:
            self.borders = self.null_vectors(z)[1:]

    def null_vectors(self, z: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """A number that is zero where the Jacobian is singular, and its left and right vectors."""
        assert self.borders is not None
        matrix = np.zeros((self.face.n + 1,) * 2)
        matrix[:-1, :-1], (matrix[:-1, -1], matrix[-1, :-1]) = self.jacobian(z), self.borders
        try:
            inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError as error:
            raise Lost from error
        left, right = inverse[-1, :-1], inverse[:-1, -1]
        return inverse[-1, -1], left / np.linalg.norm(left), right / np.linalg.norm(right)

    def condition(self, z: np.ndarray) -> float:
        return self.null_vectors(z)[0]


class Fold(Singular):
    def tests(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        _, left, right = self.null_vectors(z)
        bend = quadratic_coefficient(self.solution(z), left, right)
        return np.append([bend, left @ right], super().tests(z, heading))

    def kind(self, test: int, z: np.ndarray) -> str | None:
        return ("cusp", "bogdanov_takens")[test] if test < 2 else super().kind(test - 2, z)


class BranchPoint(Singular):
    """Two branches cross, by Moore's system. Its first unknown unfolds the crossing and ends as 0.

    `across` is a direction in the parameters that is not along the curve.
    """

    def __init__(self, near: Equilibrium, window: Window, across: np.ndarray) -> None:
        super().__init__(near, window)
        self.across, self.start = across, np.append(0, self.start)

    def anchor(self, z: np.ndarray) -> None:
        super().anchor(z)
        self.units = np.append(1, self.units)
        jet = self.jet(z)
        nearby = self.face.jet(self.w(z) + 0.1, self.theta(z))
        self.speed = np.nanmax(np.abs([jet.jacobian, nearby.jacobian]))

    def anchored(self, z: np.ndarray, heading: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        moved, z, heading = super().anchored(z, heading)
        along = self.values(heading) / self.window.width
        if abs(along @ self.across) < 0.9 * np.linalg.norm(along):  # not the first heading
            moved.across = np.array([-along[1], along[0]]) / np.linalg.norm(along)
        return moved, z, heading

    def equations(self, z: np.ndarray) -> Equations:
        def residual(z: np.ndarray) -> np.ndarray:
            jet, (singular, left, _) = self.jet(z), self.null_vectors(z)
            push = left @ jet.sensitivity @ (self.across * self.window.width)
            return np.append(jet.rate + z[0] * self.speed * left, [singular, push])

        return differenced(self, z, residual)

    def name(self, z: np.ndarray) -> str:
        if abs(z[0]) > _CROSSING:
            raise Lost
        bend = quadratic_coefficient(self.solution(z), *self.null_vectors(z)[1:])
        return "transcritical" if abs(bend) > _SYMMETRIC else "pitchfork"

    def ending(self, point: Point, stuck: bool) -> End | None:
        return End.STUCK if abs(point.z[0]) > _CROSSING else super().ending(point, stuck)


class Hopf(Locus):
    """Two eigenvalues sum to zero. The curve stops where they turn real, at a neutral saddle."""

    product: complex | None = None  # of the pair, at the anchor

    def anchor(self, z: np.ndarray) -> None:
        super().anchor(z)
        self.product = self.split(z)[0].prod()

    def split(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The critical pair, and the other eigenvalues within the face."""
        values = self.spectrum(z)
        pairs = np.array(list(combinations(range(len(values)), 2)))
        misfit = np.abs(values[pairs].sum(1))
        if self.product is not None:
            misfit += np.abs(np.abs(values[pairs].prod(1)) ** 0.5 - abs(self.product) ** 0.5)
        pair = pairs[misfit.argmin()]
        return values[pair], np.delete(values, pair)

    def condition(self, z: np.ndarray) -> float:
        return self.split(z)[0].sum().real

    def tests(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        pair, others = self.split(z)
        frequency_squared = pair.prod().real
        lyapunov = first_lyapunov(self.solution(z)) if frequency_squared > 0 else np.nan
        return np.concatenate([[frequency_squared, lyapunov], others.real, self.invasion_rates(z)])

    def kind(self, test: int, z: np.ndarray) -> str | None:
        if test < 2:
            return ("bogdanov_takens", "generalized_hopf")[test]
        pair, others = self.split(z)
        if pair.prod().real <= 0:
            return None
        if test - 2 < len(others) and others[test - 2].imag != 0:
            return "double_hopf" if others[test - 2].imag > 0 else None
        return "zero_hopf"

    def triggered(self, before: Point, after: Point) -> list[int]:
        tests = super().triggered(before, after)
        # The first Lyapunov coefficient has a pole where another eigenvalue in the face is zero.
        signs = [np.sign(_spectrum(point)).prod().real > 0 for point in (before, after)]
        return [test for test in tests if test != 1 or signs[0] == signs[1]]

    def passed(self, before: Point, after: Point) -> End | None:
        return End.BOGDANOV_TAKENS if after.tests[0] <= 0 else None


def _signed_singular_value(matrix: np.ndarray) -> float:
    """Changes sign with the determinant, but neither overflows nor underflows."""
    if not matrix.size:
        return 1.0
    return np.linalg.slogdet(matrix)[0] * np.linalg.svd(matrix, compute_uv=False)[-1]


def _spectrum(point: Point) -> np.ndarray:
    return cast(Steady, point.problem).spectrum(point.z)


def _hopf_sign(values: np.ndarray) -> bool:
    """Changes where two eigenvalues sum to zero."""
    sums = (values[:, None] + values)[np.triu_indices(len(values), 1)]
    return bool(np.count_nonzero((sums.imag == 0) & (sums.real > 0)) % 2)


def _real_parts(values: np.ndarray) -> np.ndarray:
    """The centres of a conservative model have real parts that are only rounding error."""
    return np.where(np.abs(values.real) > 1e-11 * np.abs(values), values.real, 0)


def _rotates(values: np.ndarray, index: int) -> bool:
    """Whether an eigenvalue with no real part is the upper one of a pair, rather than zero."""
    value = values[index]
    return value.imag > 1e-7 * np.abs(values).max() + 1e3 * abs(value.real)

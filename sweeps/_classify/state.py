"""All that the classifier remembers of one trajectory between two slices of work.

Each field of `Trajectory` is a table on the device, with a row for each trajectory.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._backend import queues
from sweeps._backend.queues import Ticket
from sweeps._classify.poincare import Guess, tangent_count
from sweeps._classify.problem import Rules
from sweeps._classify.pseudo_transient import LinearMap
from sweeps._codes import Outcome
from sweeps._dynamics.system import Parameters, System, Values
from sweeps._dynamics.tangent import SAMPLES
from sweeps._dynamics.trees import updated


class Phase:
    DONE = queues.DONE
    START = 1
    TRANSIENT = 2  # plain integration, until something is worth verifying
    EQUILIBRIUM = 3  # Newton's method on the field
    SHOOTING = 4  # Newton's method on the return map
    LYAPUNOV = 5  # integration with a tangent, for chaos or a torus
    DEGENERATE = 6  # an equilibrium that takes eigenvectors to judge, on the host


class Entry:
    """How a trajectory begins."""

    FRESH = 0
    ON_CHAOS = 1  # from the end of an earlier Lyapunov run, so with no transient
    SINK_ONLY = 2  # it is a guess for Newton's method, and is not integrated
    ON_CYCLE = 3  # from a point of a cycle that was verified, so with shooting


class Case(NamedTuple):
    parameters: Parameters
    y: Values  # FLOOR for a population that is exactly 0
    entry: Values


class Orbit(NamedTuple):
    y: Values
    phase: Values  # of the forcing
    slope: Values
    h: Values
    time: Values
    steps: Values
    path_steps: Values  # along the orbit itself, without those of shooting
    stiff: Values  # the implicit solver has taken over
    explicit_steps: Values  # of the path before it did, which hardly moved the orbit
    stiff_segments: Values  # in a row, whose steps were held back by stability
    growing: Values  # segments in a row that reached further out
    levels_off: Values  # on the last segment its power of growth fell
    power: Values  # of the time, as which its reach grew; this and the rest are of that segment
    low: Values
    high: Values
    weight: Values  # how much each state counts in a distance
    extent: Values
    duration: Values
    swings: Values  # the states that make its loops
    turn_steps: Values  # for each crossing of the section

    @property
    def useful_steps(self) -> Values:
        """Those of the path by which to judge how long it has had to settle."""
        return self.path_steps - self.explicit_steps


class Verdict(NamedTuple):
    final: Values
    outcome: Values
    reason: Values  # until it is final, the one to give should the budget end now
    attracts: Values
    period: Values
    lyapunov: Values
    lyapunov_error: Values  # NaN on an equilibrium or a cycle whose exponent is measured later
    volume_unclear: Values  # whether a torus or a chaotic set attracts is measured later
    turn_steps: Values
    y: Values
    low: Values
    high: Values
    mean: Values
    normal: Values


class Candidate(NamedTuple):
    """A point from which to look for an equilibrium, before going on."""

    pending: Values
    y: Values
    radius: Values  # how far off it may be
    creeping: Values  # the orbit has moved little for a long time
    drawn_in: Values  # other evidence says that it goes there, so a stable point is enough
    collapsed: Values  # several species have fallen to the floor, and the others are still
    resume: Ticket  # should there be none


class Shooting(NamedTuple):
    """One attempt to turn a close return into a verified cycle."""

    guess: Guess
    stepped: Values  # the guess is a pseudo-transient step from `linear_map`, still to be checked
    damping: Values  # of that step
    trust: Values  # the longest step allowed
    coarsest: Values  # the precision that this map has been found to need
    returns: Values  # evaluated so far
    most_returns: Values
    first_extent: Values
    section_extent: Values  # the extent when the section was chosen
    turns: Values  # that the steps stand for
    leaving: Values  # the orbit will be gone from here within a few turns
    overlap: Values  # an earlier return that is being tried is the same point if it misses by less
    doubled: Values  # that return has just proved to be another point
    longer_attracts: Values  # the loop that was left for that return is a stable one


class Recurrence(NamedTuple):
    """What the orbit's returns have shown so far."""

    miss_to_beat: Values  # by a return, to begin shooting
    closed: Values  # the miss below which a later return does not displace an earlier
    closings: Values  # periods for which the last segment stayed on one loop
    exact_looks: Values  # attempts in a row whose first return missed by no more than its error
    aperiodic: Values  # the last segment went to and fro without closing
    recurs: Values  # yet it kept coming back near its start
    rotations: Values  # close returns in a row that looked like those of a torus; a fold owes some


class LyapunovRun(NamedTuple):
    due: Values  # the steps along the orbit at which to begin
    length: Values  # of the next segment
    direction: Values
    flat_span: Values  # of the last segment, if the tangent kept its length on it
    flat_steps: Values  # of all the segments on which it did
    wandered: Values  # it was chaotic for a while, at least
    steps: Values  # this and the rest: over an unbroken run of segments on which the tangent grew
    growth: Values
    time: Values
    variance: Values
    low: Values
    high: Values


class Trajectory(NamedTuple):
    ticket: Ticket
    case: Case
    rules: Rules
    orbit: Orbit
    verdict: Verdict
    candidate: Candidate
    recurrence: Recurrence
    shooting: Shooting
    longer: Guess  # a loop that closed, while an earlier return is tried
    linear_map: LinearMap  # at the last accepted iterate
    lyapunov: LyapunovRun
    cloud: Values  # the points sampled by the last Lyapunov segment

    @property
    def steps_left(self) -> Array:
        return self.rules.max_steps - self.orbit.steps

    def having(self, where: Any = True, **parts: dict[str, Any]) -> "Trajectory":
        """With some fields of some parts changed, `where` that holds."""
        new = {name: updated(getattr(self, name), where, **part) for name, part in parts.items()}
        return self._replace(**new)

    def concluded(self, where: Any, outcome: Any, **evidence: Any) -> "Trajectory":
        """Unless it is concluded already."""
        verdict = {"final": True, "outcome": outcome, **evidence}
        return self.having(where & ~self.verdict.final, verdict=verdict)


def at_rest(system: System, point: Array) -> dict[str, Any]:
    """The verdict on an orbit that ends at `point`, as `v`."""
    y = system.from_linear(point)
    place = {"y": y, "low": y, "high": y, "mean": point}
    return {"final": True, "outcome": Outcome.EQUILIBRIUM, "period": jnp.nan, **place}


def templates(system: System) -> dict[str, Any]:
    """An array of the right shape and type for each field of the tables that begin as zeros."""
    flag, vector = np.zeros((), bool), np.zeros(system.size)
    flags, tangents = vector > 0, np.zeros((tangent_count(system), system.size))

    def like(kind: Any, *groups: tuple[Any, str]) -> Any:
        given = {name: value for value, names in groups for name in names.split()}
        return kind(**dict.fromkeys(kind._fields, np.zeros(())) | given)

    guess = like(Guess, (vector, "y normal weight magnification"), (flags, "dying"))
    return {
        "ticket": like(Ticket),
        "orbit": like(
            Orbit,
            (vector, "y slope low high weight"),
            (flag, "stiff levels_off"),
            (flags, "swings"),
        ),
        "verdict": like(
            Verdict, (vector, "y low high mean normal"), (flag, "final attracts volume_unclear")
        ),
        "candidate": like(
            Candidate,
            (vector, "y"),
            (flag, "pending creeping drawn_in collapsed"),
            (like(Ticket), "resume"),
        ),
        "recurrence": like(Recurrence, (flag, "aperiodic recurs")),
        "shooting": like(
            Shooting, (guess, "guess"), (flag, "stepped leaving doubled longer_attracts")
        ),
        "longer": guess,
        "linear_map": like(
            LinearMap,
            (vector, "y slope residual decline low high unit magnification"),
            (tangents, "axes image low_image high_image"),
            (tangents[:, 0], "period_image"),
            (flag, "repels"),
        ),
        "lyapunov": like(LyapunovRun, (vector, "direction flat_span low high"), (flag, "wandered")),
        "cloud": np.zeros((SAMPLES, system.size)),
    }

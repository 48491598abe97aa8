"""The state machine: each phase as a kernel, and the one place that says which comes next.

START ──▶ TRANSIENT ◀──▶ SHOOTING ──▶ cycle
            ▲   │            │
            │   └────────────┴──▶ EQUILIBRIUM ──▶ equilibrium, or back to where it came from
            ▼
         LYAPUNOV ──▶ chaos or torus
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from sweeps._backend.queues import Ticket
from sweeps._classify import equilibrium, lyapunov, periodic, shooting, transient
from sweeps._classify.state import Entry, Phase, Trajectory
from sweeps._codes import Outcome, Reason
from sweeps._dynamics.integrator import Statics
from sweeps._dynamics.system import System, generic_direction
from sweeps._dynamics.trees import choose, first_true

_SINK_RADIUS = 1.0  # a guess for Newton's method may be a whole box off
_CHECK_STEPS = 16  # a look for an equilibrium costs about as much


def queue_of(phase: Any, stiff: Any = False) -> Any:
    """Stiff trajectories wait apart, since their solver is another."""
    return 2 * phase + stiff


def start_phase(statics: Statics, *tables: Any) -> tuple[Any, ...]:
    system, trajectory = statics.system, Trajectory(*tables)
    (parameters, y, entry), orbit = trajectory.case, trajectory.orbit
    guessed = entry == Entry.SINK_ONLY
    fresh = guessed | (entry == Entry.FRESH)
    unknown = "period", "lyapunov", "lyapunov_error", "low", "high", "mean", "normal"
    trajectory = trajectory.having(
        fresh, orbit={"low": y, "high": y, "turn_steps": jnp.inf}
    ).having(
        orbit={
            "y": y,
            "slope": system.rate(orbit.phase, y[None], parameters)[0],
            "weight": 1,
            "swings": True,
        },
        verdict={
            **dict.fromkeys(unknown, jnp.nan),
            "final": guessed,
            "outcome": Outcome.UNDECIDED,
            "reason": Reason.STILL_MOVING,
        },
        # A start on a saddle must be seen before rounding carries it off.
        candidate={
            "pending": fresh & ~system.is_forced(parameters),
            "y": y,
            "radius": guessed * _SINK_RADIUS,
            "drawn_in": guessed,
        },
        recurrence={"miss_to_beat": 1, "closed": shooting.closure(system, trajectory.rules.rtol)},
        lyapunov={
            "due": lyapunov.FIRST_DUE,
            "length": jnp.maximum(trajectory.lyapunov.length, lyapunov.FIRST_SEGMENT),
            "direction": generic_direction(system.size),
            "flat_span": jnp.nan,
            "low": jnp.inf,
            "high": -jnp.inf,
        },
    )
    on_cycle = entry == Entry.ON_CYCLE
    trajectory = choose(on_cycle, shooting.begin_on_cycle(system, trajectory), trajectory)
    phase = first_true((fresh, Phase.TRANSIENT), (on_cycle, Phase.SHOOTING), Phase.LYAPUNOV)
    return _scheduled(system, trajectory, phase)


def transient_phase(statics: Statics, *tables: Any) -> tuple[Any, ...]:
    return _scheduled(statics.system, *transient.run_transient(statics, Trajectory(*tables)))


def shooting_phase(statics: Statics, *tables: Any) -> tuple[Any, ...]:
    return _scheduled(statics.system, *periodic.shoot(statics, Trajectory(*tables)))


def lyapunov_phase(statics: Statics, *tables: Any) -> tuple[Any, ...]:
    return _scheduled(statics.system, *lyapunov.run_lyapunov(statics, Trajectory(*tables)))


def equilibrium_phase(statics: Statics, *tables: Any) -> tuple[Any, ...]:
    trajectory, phase = equilibrium.check_equilibrium(statics, Trajectory(*tables))
    ticket = choose(jnp.isnan(phase), trajectory.candidate.resume, Ticket(queue_of(phase), 0.0))
    return tuple(trajectory._replace(ticket=ticket).having(candidate={"pending": False}))


def _scheduled(system: System, trajectory: Trajectory, wanted: Array) -> tuple[Any, ...]:
    """With its ticket for the next phase, which is the `wanted` one unless another comes first."""
    phase = first_true(
        (trajectory.verdict.final | (trajectory.steps_left <= 0), Phase.DONE),
        ((wanted == Phase.TRANSIENT) & lyapunov.is_due(system, trajectory), Phase.LYAPUNOV),
        wanted,
    )
    steps = first_true(
        (phase == Phase.SHOOTING, trajectory.shooting.guess.steps),
        (phase == Phase.LYAPUNOV, lyapunov.segment_steps(system, trajectory)),
        transient.segment_steps(system, trajectory.orbit.useful_steps),
    )
    queue = queue_of(phase, trajectory.orbit.stiff & (phase != Phase.DONE))
    ticket = Ticket(queue.astype(float), jnp.fmin(steps, trajectory.steps_left))
    check = Ticket(queue_of(Phase.EQUILIBRIUM), _CHECK_STEPS)
    trajectory = trajectory._replace(ticket=choose(trajectory.candidate.pending, check, ticket))
    return tuple(trajectory.having(candidate={"resume": ticket}))

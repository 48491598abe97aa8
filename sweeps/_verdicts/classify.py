"""The loop that takes a batch of trajectories from their starts to their verdicts."""

from collections.abc import Callable

import numpy as np

from sweeps._engine.lanes import Engine
from sweeps._verdicts import limits
from sweeps._verdicts.batch import Batch, Phase
from sweeps._verdicts.cycle import shoot
from sweeps._verdicts.equilibrium import judge_rest
from sweeps._verdicts.fates import Cases, Fates
from sweeps._verdicts.problem import Problem
from sweeps._verdicts.settle import leg_steps, settle
from sweeps._verdicts.shots import Shots
from sweeps._verdicts.spectrum import complete_exponents
from sweeps._verdicts.watch import Watches, begin_watch, watch

_SPREAD = 1.7  # of the lengths of the legs in one round
_FULL_ROUND = 1024
_SHORT_LEG = 600  # steps: below this a round's own cost outweighs any waiting


def classify(
    engine: Engine, problem: Problem, cases: Cases, report: Callable[[int], object] = lambda _: None
) -> Fates:
    """The fate of each case. `report` hears how many more have finished."""
    # NaN and infinity are values here: each comparison is written so that they fail it.
    with np.errstate(all="ignore"):
        batch = Batch(engine, problem, cases)
        shots = Shots.blank(len(cases), problem.system.size, problem.settings.rtol)
        watches = Watches.blank(*cases.y.shape)

        # A start on a saddle must be seen before rounding carries it off.
        unforced = np.flatnonzero(~batch.forced)
        judge_rest(batch, unforced, batch.orbits.y[unforced], radius=1e-13)

        finished = 0
        while finished < len(cases):
            begin_watch(batch, watches, batch.rows_in(Phase.SETTLE))
            settling, shooting, watching = _next_round(batch, shots, watches)
            if len(watching):
                watch(batch, watches, watching)
            if len(shooting):
                shoot(batch, shots, shooting)
            if len(settling):
                settle(batch, shots, watches, settling)
            limits.check_budget(batch)
            before, finished = finished, len(batch.rows_in(Phase.DONE))
            report(finished - before)
        complete_exponents(batch)
    return batch.fates


def _next_round(batch: Batch, shots: Shots, watches: Watches) -> list[np.ndarray]:
    """The rows to settle, shoot and watch now.

    Short work goes first. Long work waits, and by its turn there is enough to fill the lanes.
    """
    rows = [batch.rows_in(phase) for phase in (Phase.SETTLE, Phase.SHOOT, Phase.WATCH)]
    path, shot, leg = batch.orbits.path_steps, shots.aim.steps, watches.length
    steps = [leg_steps(path[rows[0]]), shot[rows[1]], leg[rows[2]]]
    if not len(pending := np.sort(np.concatenate(steps))):
        return rows
    longest = max(_SPREAD * pending[min(len(pending) // 4, _FULL_ROUND)], _SHORT_LEG)
    settling, shooting, watching = (some[~(n > longest)] for some, n in zip(rows, steps))
    return [settling, shooting, watching[: batch.engine.watch_capacity]]

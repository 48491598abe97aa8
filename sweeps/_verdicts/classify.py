"""The loop that takes a batch of trajectories from their starts to their verdicts."""

from collections.abc import Callable
from functools import partial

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

_SPREAD = 3  # of the lengths of the legs in one round
_FULL_ROUND = 1024
_LEAST_PART = 2**14  # rows times states squared: less is not worth a core of its own
_SHORT_LEG = 2500  # steps: below this a round's own cost outweighs any waiting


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

        phases = (
            partial(watch, batch, watches),
            partial(shoot, batch, shots),
            partial(settle, batch, shots, watches),
        )
        finished = 0
        while finished < len(cases):
            begin_watch(batch, watches, batch.rows_in(Phase.SETTLE))
            work = zip(phases, _next_round(batch, shots, watches))
            # No row is in two parts, so they can run at once.
            engine.cores.share(partial(do, part) for do, rows in work for part in _cut(batch, rows))
            limits.check_budget(batch)
            before, finished = finished, len(batch.rows_in(Phase.DONE))
            report(finished - before)
        complete_exponents(batch)
    return batch.fates


def _cut(batch: Batch, rows: np.ndarray) -> list[np.ndarray]:
    """Into a part for each free core, if there is enough work."""
    worth = len(rows) * batch.system.size**2 // _LEAST_PART
    count = min(max(min(worth, batch.engine.cores.idle + 1), 1), len(rows))
    return [rows[first::count] for first in range(count)]


def _next_round(batch: Batch, shots: Shots, watches: Watches) -> list[np.ndarray]:
    """The rows to watch, shoot and settle now.

    Short work goes first. Long work waits, and by its turn there is enough to fill the lanes.
    """
    rows = [batch.rows_in(phase) for phase in (Phase.WATCH, Phase.SHOOT, Phase.SETTLE)]
    path, shot, leg = batch.orbits.path_steps, shots.aim.steps, watches.length
    steps = [leg[rows[0]], shot[rows[1]], leg_steps(path[rows[2]])]
    if not len(pending := np.sort(np.concatenate(steps))):
        return rows
    longest = max(_SPREAD * pending[min(len(pending) // 4, _FULL_ROUND)], _SHORT_LEG)
    watching, *others = (some[~(n > longest)] for some, n in zip(rows, steps))
    return [watching[: batch.engine.watch_capacity], *others]

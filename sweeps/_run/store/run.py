"""`sweep(store=...)`, from opening the store to handing back its dataset."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import xarray as xr

from sweeps._backend.pool import Pool
from sweeps._classify.problem import Problem, Settings
from sweeps._classify.survey import survey
from sweeps._dataset.files import check_format, open_dataset
from sweeps._dataset.schema import check_names
from sweeps._model.plan import Plan
from sweeps._run.progress import Progress, describe_axes
from sweeps._run.room import check_disk
from sweeps._run.store.finish import finish
from sweeps._run.store.folder import RESUME, Folder
from sweeps._run.store.identity import STRUCTURE, check_same, identify
from sweeps._run.store.interrupts import resumable
from sweeps._run.store.store import Store, new_manifest
from sweeps._run.store.stream import Backlog, choose_chunks, stream


def run_in_store(
    path: Any,
    plan: Plan,
    settings: Settings,
    keep: str,
    hire: Callable[[Problem], AbstractContextManager[Pool]],
    progress: bool,
) -> xr.Dataset:
    """Nothing is written until every check has passed."""
    folder = Folder(path)
    if begun := folder.manifest():
        plan.structure.as_declared = begun.get("identity", {}).get(STRUCTURE) is None
    identity = identify(plan, settings, keep)
    check_names(plan, {RESUME, "zarr.json"})
    with resumable(folder.name) as stops:
        manifest = _matching_manifest(folder, identity, plan)
        if manifest and manifest["identity"]["max_steps"] == settings.max_steps:
            store = Store(folder, manifest, plan, settings)
            if store.is_sealed() and not (backlog := Backlog.of(store)).trajectories:
                with Progress(plan.size, progress) as report:
                    report.say(f"{plan.model.name}: {folder.name} is complete\n{backlog.tally}")
                return open_dataset(folder.path)
        written = folder.progress()[0] if manifest else 0
        check_disk(plan, settings, keep, folder.path, 1 - written / plan.size)

        problem = survey(plan, settings)
        with hire(problem) as workers, folder.locked():
            stops.append(workers.stop)
            # Read again: another run may have come and gone before the lock was ours.
            manifest = _matching_manifest(folder, identity, plan) or new_manifest(
                identity, choose_chunks(plan, workers), workers
            )
            store = Store(folder, manifest, plan, settings)
            store.begin(identity)
            _complete(store, workers, problem, progress)
    return open_dataset(folder.path)


def _matching_manifest(
    folder: Folder, identity: dict[str, Any], plan: Plan
) -> dict[str, Any] | None:
    if manifest := folder.manifest():
        check_format(manifest, folder.name)
        check_same(folder.name, manifest["identity"], identity, plan.model)
    return manifest


def _complete(store: Store, workers: Pool, problem: Problem, progress: bool) -> None:
    plan, backlog = store.plan, Backlog.of(store)
    kept = plan.size - backlog.trajectories
    with Progress(plan.size, progress, kept) as report:
        report.say(describe_axes(plan))
        if kept:
            report.say(f"Resuming {store.folder.name}: {kept:,} of {plan.size:,} trajectories kept")
        stream(store, backlog, workers, problem, report)
        report.remark("Linking attractors across cells")
        finish(store, workers, problem, backlog.tally)
    report.conclude(plan.model.name, workers.describe(), backlog.tally)

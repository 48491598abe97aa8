"""The batch script, with stand-ins for `sweeps` and `scontrol`."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "resume.slurm"


@pytest.fixture
def submit(tmp_path):
    def submit(sweeps):
        for name, body in {"sweeps": sweeps, "scontrol": 'echo scontrol "$@"'}.items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
            (tmp_path / name).chmod(0o755)
        env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "42"}
        command = ["bash", SCRIPT, "my model.py", "--out", "run.zarr"]
        return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)

    return submit


def test_near_its_limit_the_job_stops_the_sweep_and_then_requeues(submit):
    job = submit(
        "trap 'sleep 0.2; echo stopped; exit 143' TERM; sleep 0.2; echo running; "
        "for _ in {1..600}; do sleep 0.1; done"
    )
    assert job.stdout.readline() == "running\n"
    job.send_signal(signal.SIGUSR1)
    assert job.communicate()[0] == "stopped\nscontrol requeue 42\n"


@pytest.mark.parametrize("status", [0, 2])
def test_a_sweep_that_ends_by_itself_is_not_requeued(submit, status):
    job = submit(f'echo "$2"; exit {status}')
    assert job.communicate()[0] == "my model.py\n"
    assert job.returncode == status

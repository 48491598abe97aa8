"""A region map on eight GPU jobs of a SLURM cluster. Needs `pip install dask-jobqueue`.

Run it where it may stay for the whole sweep and can submit jobs. If it is stopped, run it again.
"""

import numpy as np
from dask.distributed import Client
from dask_jobqueue import SLURMCluster

import sweeps


def main() -> None:
    cluster = SLURMCluster(
        cores=2,  # two threads for one GPU: one feeds it while the other judges
        processes=1,
        memory="16GB",
        walltime="04:00:00",
        job_extra_directives=["--gpus-per-node=1"],
        # Workers retire before their time limit, and not all at once.
        worker_extra_args=["--lifetime", "225m", "--lifetime-stagger", "10m"],
    )
    cluster.adapt(minimum_jobs=8, maximum_jobs=8)  # replaces the jobs that end
    grid = {"p": np.linspace(0.5, 6, 2048), "q": np.linspace(0.2, 4, 2048)}
    with cluster, Client(cluster) as client:
        model = sweeps.models.food_chain
        sweeps.sweep(
            model, grid, store="food_chain.zarr", keep="cells", devices="gpu", client=client
        )


if __name__ == "__main__":
    main()

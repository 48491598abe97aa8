"""How the files here were made. They stand for what users have saved, so never remake them."""

from pathlib import Path

import numpy as np

import sweeps

here = Path(__file__).parent
arguments = sweeps.models.rosenzweig_macarthur, {"K": np.array([0.5, 2.0, 7.0])}, 4
sweeps.sweep(*arguments, spectrum=True).to_netcdf(here / "sweep.nc", engine="h5netcdf")
sweeps.sweep(*arguments, spectrum=True, store=here / "sweep.zarr")
(here / "sweep.zarr" / "resume" / "lock").unlink(missing_ok=True)

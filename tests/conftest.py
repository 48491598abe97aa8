import os
from pathlib import Path

import matplotlib
from hypothesis import HealthCheck, settings

matplotlib.use("agg")
# Workers and subprocesses share compiled kernels, and the user's own cache is left alone.
os.environ["SWEEPS_CACHE_DIR"] = str(Path(__file__).parents[1] / ".kernel_cache")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

"""Work is shared among the cores, and no result depends on their number."""

import threading

import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from bifurcations import textbook
from bifurcations.published import PROBLEMS

import sweeps
from sweeps._bifurcations import roots, sharing

slow = pytest.mark.slow
CALLS = {
    "equilibria": lambda: sweeps.equilibria(textbook.cusp, {"a": np.linspace(-1, 1, 40)}),
    "line": lambda: sweeps.bifurcations(textbook.bautin, {"a": (-0.5, 0.5)}, branches=True),
    "plane": lambda: sweeps.bifurcations(sweeps.models.food_chain, {"p": (2, 3), "q": (1, 2)}),
    "large": lambda: sweeps.bifurcations(PROBLEMS["brusselator"].model, {"B": (5.3, 5.6)}),
}


@pytest.mark.filterwarnings("ignore:Not followed to the end")
@pytest.mark.parametrize(
    "name", ["equilibria", "line", *(pytest.param(n, marks=slow) for n in ("plane", "large"))]
)
def test_the_number_of_cores_changes_nothing(name, monkeypatch):
    threads, timed = set(), sharing.Sharing._timed

    def watched(*arguments):
        threads.add(threading.get_ident())
        timed(*arguments)

    monkeypatch.setattr(sharing.Sharing, "_timed", watched)
    monkeypatch.setattr(sharing, "LEAST_PART", 1e-9)  # so that every batch is cut
    monkeypatch.setattr(roots, "_ROWS_PER_BLOCK", 100)
    monkeypatch.setattr(sharing, "core_count", lambda: 1)
    alone = CALLS[name]()
    assert len(threads) == 1
    for cores in 2, 3:
        monkeypatch.setattr(sharing, "core_count", lambda cores=cores: cores)
        xr.testing.assert_identical(CALLS[name](), alone)
        assert len(threads) > 1


def test_blas_has_its_threads_back_after_searches_that_overlap():
    def threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    blas = sharing._SerialBlas()
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threads()
        with blas:
            with blas:
                pass
            assert threads() <= {1}
        assert threads() == before

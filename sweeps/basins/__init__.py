"""How likely each attractor is, and how safe: measures on the dataset of a sweep.

Those that take only a dataset read it. Those that take the model too integrate further.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweeps.basins._boundaries import entropy as entropy
    from sweeps.basins._boundaries import uncertainty_exponent as uncertainty_exponent
    from sweeps.basins._convergence import convergence_time as convergence_time
    from sweeps.basins._edge import edge_state as edge_state
    from sweeps.basins._fractions import fractions as fractions
    from sweeps.basins._orbits import orbits as orbits
    from sweeps.basins._ramp import ramp as ramp
    from sweeps.basins._refine import refine as refine
    from sweeps.basins._resilience import resilience as resilience
    from sweeps.basins._shock import smallest_shock as smallest_shock
    from sweeps.basins._tipping import tipping_probabilities as tipping_probabilities

# Names load on first use, so that reading a dataset does not wait for JAX.
_HOMES = {
    "convergence_time": "_convergence",
    "edge_state": "_edge",
    "entropy": "_boundaries",
    "fractions": "_fractions",
    "orbits": "_orbits",
    "ramp": "_ramp",
    "refine": "_refine",
    "resilience": "_resilience",
    "smallest_shock": "_shock",
    "tipping_probabilities": "_tipping",
    "uncertainty_exponent": "_boundaries",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

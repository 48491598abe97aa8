"""The Rosenzweig-MacArthur model: a logistic prey and a Holling type II predator.

In the notation of Dalziel, Thomann, Medlock and De Leenheer (2020), system (1)-(3):

    N' = r N (1 - N/K) - f(N) P
    P' = P (f(N) - m)                f(N) = s N / (s H N + 1)

r, K  the prey's growth rate and carrying capacity
s, H  search rate and handling time
m     the predator's death rate
"""

from jax import Array

from sweeps import Model, Params


def field(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    N, P = u
    response = p.s * N / (p.s * p.H * N + 1)
    return p.r * N * (1 - N / p.K) - response * P, P * (response - p.m)


rosenzweig_macarthur = Model(
    field,
    state=("N", "P"),
    params=dict(r=1, s=1, H=1, K=7, m=0.5),
    box=lambda p: {"N": (0, p.K), "P": (0, p.K)},
    populations=True,
    name="rosenzweig_macarthur",
)

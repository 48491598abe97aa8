"""A Leslie-Gower model with a weak Allee effect in the prey.

Arancibia-Ibarra, Flores and van Heijster (2021), "Stability analysis of a modified Leslie-Gower
predation model with weak Allee effect in the prey". System (2):

    N' = r N (1 - N/K)(N - m) - q N P / (N + a)
    P' = s P (1 - P / (h N))

r, s  growth rates of prey and predator
K, m  the prey's carrying capacity and Allee threshold (the effect is weak for m < 0)
q, a  largest predation rate, and the prey at which it is halved
h     quality of the prey as food

With u = N/K, v = P/(h K) and a change of time it is system (4), where A = a/K, M = m/K,
Q = h q/(r K) and S = s/(r K):

    u' = u² ((u + A)(1 - u)(u - M) - Q v)
    v' = S v (u + A)(u - v)
"""

from jax import Array

from sweeps import Model, Params


def scaled(t: Array, state: Array, p: Params) -> tuple[Array, ...]:
    u, v = state
    return u**2 * ((u + p.A) * (1 - u) * (u - p.M) - p.Q * v), p.S * v * (u + p.A) * (u - v)


def dimensional(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    N, P = u
    return (
        p.r * N * (1 - N / p.K) * (N - p.m) - p.q * N * P / (N + p.a),
        p.s * P * (1 - P / (p.h * N)),
    )


leslie_gower = Model(
    scaled,
    state=("u", "v"),
    params=dict(A=0.1, M=-0.1, Q=0.363, S=0.3),
    box={"u": (0, 1), "v": (0, 1)},
    populations=True,
    name="leslie_gower",
)

leslie_gower_dimensional = Model(
    dimensional,
    state=("N", "P"),
    params=dict(r=1, K=1, m=-0.1, q=0.363, a=0.1, s=0.3, h=1),
    box=lambda p: {"N": (0, p.K), "P": (0, p.h * p.K)},
    populations=True,
    name="leslie_gower_dimensional",
)

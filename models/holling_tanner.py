"""The May-Holling-Tanner model with alternative food for the predator.

González-Olivares, Arancibia-Ibarra, Rojas-Palma and González-Yañez (2019), "Bifurcations and
multistability on the May-Holling-Tanner predation model considering alternative food for the
predators", Mathematical Biosciences and Engineering 16, 4274-4298. System (2.1):

    x' = x (r (1 - x/K) - q y / (x + a))
    y' = s y (1 - y / (n x + c))

r, s  growth rates of prey and predator
K     the prey's carrying capacity
q, a  largest predation rate, and the prey at which it is halved
n, c  quality of the prey as food, and amount of other food

With u = x/K, v = y/(n K) and a change of time it is system (2.2), where A = a/K, C = c/(n K),
Q = n q/r and S = s/r:

    u' = u (u + C) ((1 - u)(u + A) - Q v)
    v' = S v (u + A) (u + C - v)
"""

from jax import Array

from sweeps import Model, Params


def scaled(t: Array, state: Array, p: Params) -> tuple[Array, ...]:
    u, v = state
    return u * (u + p.C) * ((1 - u) * (u + p.A) - p.Q * v), p.S * v * (u + p.A) * (u + p.C - v)


def dimensional(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    x, y = u
    return x * (p.r * (1 - x / p.K) - p.q * y / (x + p.a)), p.s * y * (1 - y / (p.n * x + p.c))


holling_tanner = Model(
    scaled,
    state=("u", "v"),
    params=dict(A=0.2, C=0.425, Q=0.5, S=0.175),
    box={"u": (0, 1), "v": (0, 1)},
    populations=True,
    name="holling_tanner",
)

holling_tanner_dimensional = Model(
    dimensional,
    state=("x", "y"),
    params=dict(r=1, K=1, q=0.5, a=0.2, s=0.175, n=1, c=0.425),
    box=lambda p: {"x": (0, p.K), "y": (0, p.n * p.K)},
    populations=True,
    name="holling_tanner_dimensional",
)

"""Models whose basins are known in closed form, and datasets that several tests share."""

from functools import cache, partial

import jax.numpy as jnp
import numpy as np

import sweeps

sweep = partial(sweeps.sweep, progress=False)

# x' = r + x - x³: two wells, with folds at r = ±FOLD.
line = sweeps.Model(
    lambda t, u, p: p.r + u - u**3, state=("x",), params={"r": 0.0}, box={"x": (-2, 2)}
)
FOLD = 2 / 27**0.5


def line_roots(r):
    """The lower well, the threshold and the upper well."""
    return np.sort(np.roots([-1, 0, 1, r]).real)


def _plane(t, u, p):
    x, y = u
    w = x - p.b * y - p.c * y**2
    return w - w**3 - (p.b + 2 * p.c * y) * p.k * y, -p.k * y


# w' = w - w³ and y' = -k y. Wells at (±1, 0), a saddle at 0, and the boundary x = b y + c y².
plane = sweeps.Model(
    _plane, ("x", "y"), {"b": 0.0, "c": 0.0, "k": 0.5}, {"x": (-2, 2), "y": (-1, 1)}
)


def _rings(t, u, p):
    x, y = u[0], u[1] / p.e
    square = x**2 + y**2
    growth = -(square - p.a**2) * (square - 1)
    return growth * x - y, p.e * (growth * y + x)


# Rest at 0, an unstable cycle of radius a and a stable one of radius 1, all squashed by e in y.
rings = sweeps.Model(
    _rings,
    ("x", "y"),
    {"a": 0.6, "e": 1.0},
    lambda p: {"x": (-1.5, 1.5), "y": (-1.5 * p.e, 1.5 * p.e)},
)

# Either species wins. The boundary is the diagonal, with a saddle at 1 / (1 + a).
rivals = sweeps.Model(
    lambda t, u, p: u * (1 - u - p.a * u[::-1]),
    ("N", "M"),
    {"a": 2.0},
    {"N": (0, 1.5), "M": (0, 1.5)},
    populations=True,
)

# One well at -1; beyond the threshold at +1 the state runs away.
cliff = sweeps.Model(lambda t, u, p: u**2 - 1, ("x",), box={"x": (-2, 2)})

shaken = sweeps.Model(
    lambda t, u, p: u - u**3 + p.A * jnp.sin(2 * t),
    ("x",),
    {"A": 0.5},
    {"x": (-2, 2)},
    forcing_period=np.pi,
)

pendulum = sweeps.Model(
    lambda t, u, p: (u[1], -0.1 * u[1] + p.torque - jnp.sin(u[0])),
    ("theta", "omega"),
    {"torque": 0.5},
    lambda p: {
        "theta": (jnp.arcsin(p.torque) - np.pi, jnp.arcsin(p.torque) + np.pi),
        "omega": (-10, 10),
    },
    angles=("theta",),
)


def _magnets(t, u, p):
    place, speed = u[:2], u[2:]
    pull = -0.25 * place - p.friction * speed
    for angle in 2 * np.pi * np.arange(3) / 3:
        gap = jnp.array([np.cos(angle), np.sin(angle)]) - place
        square = gap[0] ** 2 + gap[1] ** 2 + 0.09
        pull += gap / (square * jnp.sqrt(square))
    return jnp.concatenate([speed, pull])


magnetic_pendulum = sweeps.Model(_magnets, ("x", "y", "vx", "vy"), {"friction": 0.2})


def search_rate_regime(K, m, g=1 / 7):
    """Dalziel et al. 2020, at r = a = H = 1: coexistence is stable where the nullcline falls."""
    N = (m + np.sqrt(m**2 + 4 * (1 - m) * m * g)) / (2 * (1 - m))
    slope = 1 - g / N**2 - (2 * N + 1) / K
    return np.where(N >= K, "equilibrium.N", np.where(slope < 0, "equilibrium.N.P", "cycle.N.P"))


def regime_names(dataset):
    return np.array(dataset.regime.flag_meanings.split())[dataset.regime.values]


@cache
def wells():
    """Branch 0 is the lower well, and branch 1 the upper."""
    return sweep(line, {"r": np.linspace(-0.6, 0.6, 13)}, 1024)


@cache
def bent_wells():
    return sweep(plane, {"b": [0, 0.75], "c": [0, 1]}, 1024)


@cache
def plane_map():
    grid = {"x": np.linspace(-2, 2, 100), "y": np.linspace(-1, 1, 60)}
    return sweep(plane, {"c": [0, 1]}, grid)


@cache
def ring_basins():
    """Branch 0 is rest, and branch 1 the cycle."""
    return sweep(rings, {"e": [0.6, 1]}, 256)


@cache
def rival_basins():
    return sweep(rivals, {"a": [0.5, 2, 3]}, 512)

"""Lorenz (1963), "Deterministic nonperiodic flow", Journal of the Atmospheric Sciences:

    x' = sigma (y - x)
    y' = x (rho - z) - y
    z' = x y - beta z

sigma  Prandtl number
rho    Rayleigh number, relative to the onset of convection
beta   shape of the convection cell
"""

from jax import Array

from sweeps import Model, Params


def field(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    x, y, z = u
    return p.sigma * (y - x), x * (p.rho - z) - y, x * y - p.beta * z


lorenz = Model(
    field,
    state=("x", "y", "z"),
    params=dict(sigma=10, rho=28, beta=8 / 3),
    box={"x": (-20, 20), "y": (-25, 25), "z": (0, 50)},
    name="lorenz",
)

"""Neurons and neural masses."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from published.line import ANGLE, line
from sweeps import Params


@line("I", 0, 170, dict(V=(-80, 40), m=(0, 1), h=(0, 1), n=(0, 1)))
def hodgkin_huxley(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Hodgkin and Huxley 1952, J. Physiol. 117: the squid axon."""
    V, m, h, n = u
    ionic = 120 * m**3 * h * (V - 50) + 36 * n**4 * (V + 77) + 0.3 * (V + 54.4)
    return (
        p.I - ionic,
        0.1 * (V + 40) / (1 - jnp.exp(-(V + 40) / 10)) * (1 - m) - 4 * jnp.exp(-(V + 65) / 18) * m,
        0.07 * jnp.exp(-(V + 65) / 20) * (1 - h) - h / (1 + jnp.exp(-(V + 35) / 10)),
        0.01 * (V + 55) / (1 - jnp.exp(-(V + 55) / 10)) * (1 - n) - jnp.exp(-(V + 65) / 80) * n / 8,
    )


@line("I", 0.2, 1.6, dict(v=(-2, 2), w=(-1, 2)))
def fitzhugh_nagumo(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """FitzHugh 1961, Biophys. J. 1."""
    v, w = u
    return v - v**3 / 3 - w + p.I, 0.08 * (v + 0.7 - 0.8 * w)


@line("I", 30, 45, dict(V=(-60, 40), w=(0, 0.6)))
def morris_lecar(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Morris and Lecar 1981, Biophys. J. 35, with Rinzel and Ermentrout's homoclinic values."""
    V, w = u
    m, x = (1 + jnp.tanh((V + 1.2) / 18)) / 2, (V - 12) / 17.4
    return (
        (p.I - 4 * m * (V - 120) - 8 * w * (V + 84) - 2 * (V + 60)) / 20,
        0.23 * ((1 + jnp.tanh(x)) / 2 - w) * jnp.cosh(x / 2),
    )


@line("I", 1, 4, dict(x=(-2, 2), y=(-12, 2), z=(0, 4)))
def hindmarsh_rose(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Hindmarsh and Rose 1984, Proc. R. Soc. B 221: bursts that add spikes, and chaos."""
    x, y, z = u
    return y - x**3 + 3 * x**2 - z + p.I, 1 - 5 * x**2 - y, 0.006 * (4 * (x + 1.6) - z)


@line("P", 0, 2.5, dict(e=(0, 0.5), i=(0, 0.5)))
def wilson_cowan(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Wilson and Cowan 1972, Biophys. J. 12."""

    def response(x: Array, slope: float, threshold: float) -> Array:
        return 1 / (1 + jnp.exp(-slope * (x - threshold))) - 1 / (1 + np.exp(slope * threshold))

    e, i = u
    return (
        -e + (1 - e) * response(16 * e - 12 * i + p.P, 1.3, 4),
        -i + (1 - i) * response(15 * e - 3 * i, 2, 3.7),
    )


@line(
    "drive",
    -30,
    400,
    dict(y0=(0, 0.2), y1=(0, 40), y2=(0, 30), z0=(-3, 3), z1=(-300, 300), z2=(-300, 300)),
)
def jansen_rit(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Jansen and Rit 1995, Biol. Cybern. 73: a cortical column."""

    def rate(v: Array) -> Array:
        return 5 / (1 + jnp.exp(0.56 * (6 - v)))

    y0, y1, y2, z0, z1, z2 = u
    return (
        z0,
        z1,
        z2,
        325 * rate(y1 - y2) - 200 * z0 - 1e4 * y0,
        325 * (p.drive + 108 * rate(135 * y0)) - 200 * z1 - 1e4 * y1,
        1100 * 33.75 * rate(33.75 * y0) - 100 * z2 - 2500 * y2,
    )


@line("I", 0.5, 4, dict(r=(0, 2), v=(-3, 2)), forcing_period=2.0)
def montbrio(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5: a forced population of spiking neurons."""
    r, v = u
    drive = p.I * jnp.sin(np.pi * t)
    return 1 / np.pi + 2 * r * v, v**2 - 2.5 + 10.5 * r + drive - (np.pi * r) ** 2


@line("VS", -46, -32, dict(V=(-70, -20), n=(0, 0.15), S=(0.15, 0.25)))
def beta_cell(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Sherman, Rinzel and Keizer 1988, Biophys. J. 54, in its three-state form."""

    def gate(V: Array, half: float, width: float) -> Array:
        return 1 / (1 + jnp.exp((half - V) / width))

    V, n, S = u
    return (
        -(3.6 * gate(V, -20, 12) * (V - 25) + (10 * n + 4 * S) * (V + 75)) / 0.02,
        0.93 * (gate(V, -16, 5.6) - n) / 0.02,
        (gate(V, p.VS, 10) - S) / 35,
    )


@line("c", -1.05, -0.55, dict(v=(-2, 2), w=(-1, 1.5), y=(-0.1, 0.2)))
def fitzhugh_rinzel(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Rinzel 1987, Lect. Notes Biomath. 71, with a faster slow state: elliptic bursts."""
    v, w, y = u
    return v - v**3 / 3 - w + y + 0.3125, 0.08 * (0.7 + v - 0.8 * w), 0.002 * (p.c - v - y)


@line("I", -2, -1, dict(E=(0, 20), x=(0, 1), U=(0, 1)))
def facilitation(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Cortes and others 2013, PNAS 110: a population with Tsodyks-Markram synapses."""
    E, x, used = u
    gain = 1.5 * jnp.log1p(jnp.exp((3.07 * used * x * E + p.I) / 1.5))
    return (
        (gain - E) / 0.013,
        (1 - x) / 0.2 - used * x * E,
        (0.3 - used) / 1.5 + 0.3 * (1 - used) * E,
    )


@line("I", 0, 10, dict(V=(-80, 10), n=(0, 0.7)))
def persistent_sodium(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Izhikevich 2007, Dynamical Systems in Neuroscience: a saddle-node off a fast cycle."""
    V, n = u
    m, gate = 1 / (1 + jnp.exp((-20 - V) / 15)), 1 / (1 + jnp.exp((-25 - V) / 5))
    return p.I - 8 * (V + 80) - 20 * m * (V - 60) - 10 * n * (V + 90), (gate - n) / 0.16


@line("eta", 4, 14, dict(x=(-0.7, 0.7), y=(-0.7, 0.7)))
def theta_neurons(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Luke, Barreto and So 2013, Neural Comput. 25: the mean field of a network."""
    x, y = u
    drive = p.eta - 9 * (1 + (x * x - y * y) / 3 - 4 * x / 3)
    real, imaginary = ((x + 1) ** 2 - y * y) / 2, (x + 1) * y
    return (
        (x - 1) * y - 0.5 * real - drive * imaginary,
        (y * y - (x - 1) ** 2) / 2 - 0.5 * imaginary + drive * real,
    )


@line("gKC", 10, 14, dict(V=(-55, -20), n=(0.1, 0.4), C=(0.3, 0.7)))
def chay(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Chay 1985, Physica D 16: chaos between spiking and bursting."""
    V, n, C = u
    am, bm = 0.1 * (25 + V) / (1 - jnp.exp(-0.1 * V - 2.5)), 4 * jnp.exp(-(V + 50) / 18)
    ah, bh = 0.07 * jnp.exp(-0.05 * V - 2.5), 1 / (1 + jnp.exp(-0.1 * V - 2))
    an, bn = 0.01 * (20 + V) / (1 - jnp.exp(-0.1 * V - 2)), 0.125 * jnp.exp(-(V + 30) / 80)
    inward = (am / (am + bm)) ** 3 * ah / (ah + bh) * (100 - V)
    potassium = (1700 * n**4 + p.gKC * C / (1 + C)) * (V + 75)
    return (
        1800 * inward - potassium - 7 * (V + 40),
        230 * (an * (1 - n) - bn * n),
        0.27 * (inward - 3.3 / 18 * C),
    )


@line("shift", -0.026, -0.018, dict(V=(-0.055, 0.01), h=(0, 1), m=(0, 0.4)))
def leech_heart(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Shilnikov and Cymbalyuk 2005, Phys. Rev. Lett. 94: a blue-sky catastrophe, in volts."""
    V, h, m = u

    def gate(slope: float, offset: Array | float) -> Array:
        return 1 / (1 + jnp.exp(slope * (V + offset)))

    sodium = 200 * gate(-150, 0.0305) ** 3 * h * (V - 0.045)
    current = 30 * m**2 * (V + 0.07) + 8 * (V + 0.046) + sodium
    return -2 * current, 24.69 * (gate(500, 0.0333) - h), 4 * (gate(-83, 0.018 + p.shift) - m)


@line("T", 5, 16, dict(V=(-75, -20), r=(0, 0.5), sd=(0, 0.6), sr=(0.2, 0.5)))
def cold_receptor(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Braun, Huber and others 1998, Int. J. Bifurcat. Chaos 8: firing that follows temperature."""
    V, r, sd, sr = u
    rho, phi = 1.3 ** ((p.T - 25) / 10), 3 ** ((p.T - 25) / 10)
    fast, slow = 1 / (1 + jnp.exp(-0.25 * (V + 25))), 1 / (1 + jnp.exp(-0.09 * (V + 40)))
    inward = rho * 0.25 * sd * (V - 50)
    others = rho * (1.5 * fast * (V - 50) + (2 * r + 0.4 * sr) * (V + 90))
    return (
        -0.1 * (V + 60) - inward - others,
        phi * (fast - r) / 2,
        phi * (slow - sd) / 10,
        phi * (-0.012 * inward - 0.17 * sr) / 20,
    )


@line("A", 0.4, 1.4, dict(x=(-2, 2), y=(-1, 1.5)), forcing_period=2 * np.pi)
def bonhoeffer(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Rajasekar and Lakshmanan 1988, Physica D 32: a nerve membrane under alternating current."""
    x, y = u
    return x - x**3 / 3 - y + p.A * jnp.cos(t), 0.1 * (x + 0.7 - 0.8 * y)


@line("I", -0.5, 30, dict(V=(-75, 20), h=(0, 1), n=(0, 0.7)))
def interneuron(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Wang and Buzsáki 1996, J. Neurosci. 16: from rest through spiking to a block."""
    V, h, n = u
    am, bm = 0.1 * (V + 35) / (1 - jnp.exp(-0.1 * (V + 35))), 4 * jnp.exp(-(V + 60) / 18)
    ah, bh = 0.07 * jnp.exp(-(V + 58) / 20), 1 / (1 + jnp.exp(-0.1 * (V + 28)))
    an, bn = 0.01 * (V + 34) / (1 - jnp.exp(-0.1 * (V + 34))), 0.125 * jnp.exp(-(V + 44) / 80)
    current = 35 * (am / (am + bm)) ** 3 * h * (V - 55) + 9 * n**4 * (V + 90) + 0.1 * (V + 65)
    return p.I - current, 5 * (ah * (1 - h) - bh * h), 5 * (an * (1 - n) - bn * n)


@line("EL", -62, -55, dict(V=(-60, -20), n=(0, 0.3), h=(0.3, 0.7)))
def breathing(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Butera, Rinzel and Smith 1999, J. Neurophysiol. 82: bursts that set the rhythm, in ms."""
    V, n, h = u

    def gate(half: float, slope: float) -> Array:
        return 1 / (1 + jnp.exp((V - half) / slope))

    sodium = (28 * gate(-34, -5) ** 3 * (1 - n) + 2.8 * gate(-40, -6) * h) * (V - 50)
    return (
        -(sodium + 11.2 * n**4 * (V + 85) + 2.8 * (V - p.EL)) / 21,
        (gate(-29, -4) - n) * jnp.cosh((V + 29) / 8) / 10,
        (gate(-48, 6) - h) * jnp.cosh((V + 48) / 12) / 1e4,
    )


@line("w", -1.45, -1, dict(x=(-2, 2), y=(-2, 2), z=(-4, 4)))
def hopfield(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Hopfield 1984, PNAS 81, for three neurons with weights that are not symmetric."""
    x, y, z = jnp.tanh(u)
    return 2 * x + p.w * y - u[0], 2 * x + 1.71 * y + 1.15 * z - u[1], -4.75 * x + 1.1 * z - u[2]


@line("I", 0, 2, dict(a=(0, 1), b=(0, 1), x=(0, 1), y=(0, 1)))
def rivalry(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Shpiro, Curtu, Rinzel and Rubin 2007, J. Neurophysiol. 97: two percepts that adapt."""
    rates, tired = u[:2], u[2:]
    drive = p.I - 1.1 * rates[::-1] - 0.5 * tired
    return *(1 / (1 + jnp.exp(2 - 10 * drive)) - rates), *((rates - tired) / 100)


@line("I", 0, 1.2, dict(V=(-0.8, 0.3), R=(0, 0.6)))
def cortical_cell(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Wilson 1999, J. Theor. Biol. 200: a neocortical neuron in polynomials."""
    V, R = u
    sodium = (17.8 + 47.6 * V + 33.8 * V * V) * (V - 0.5)
    return p.I - sodium - 26 * R * (V + 0.95), (1.24 + 3.7 * V + 3.2 * V * V - R) / 4.2


@line("mu", -20, 80, dict(a=(0, 1), b=(0, 1)))
def decision(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Wong and Wang 2006, J. Neurosci. 26: two populations that compete for a choice."""
    drive = 270 * (0.2609 * u - 0.0497 * u[::-1] + 0.3255 + 5.2e-4 * p.mu) - 108
    return tuple(0.641 * (1 - u) * drive / (1 - jnp.exp(-0.154 * drive)) - 10 * u)


@line("omega", 0.1, 0.2, dict(x=(-0.3, 1), y=(-0.3, 1.2)), forcing_period=lambda p: 1 / p.omega)
def stimulated_axon(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Thompson, Bardos, Yang and Joyner 1999, Chaos Solitons Fractals 10: a cable in a field."""
    x, y = u
    omega = 2 * np.pi * p.omega
    return x * (x - 1) * (1 - 10 * x) - y + 0.1 / omega * jnp.cos(omega * t), x


@line("VS", -40, -34, dict(V=(-65, -20), n=(0, 0.15), S=(0.16, 0.21)))
def leaky_beta_cell(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Stankevich and Mosekilde 2017, Chaos 27: silence beside bursting, by one more channel."""
    V, n, S = u

    def gate(half: Array | float, slope: float) -> Array:
        return 1 / (1 + jnp.exp((half - V) / slope))

    potassium = (10 * n + 4 * S + 0.06 / jnp.cosh(V + 47)) * (V + 75)
    return (
        -50 * (3.6 * gate(-20, 12) * (V - 25) + potassium),
        46.5 * (gate(-16, 5.6) - n),
        (gate(p.VS, 10) - S) / 35,
    )


@line("I", 5, 11, dict(Vs=(-70, 0), ns=(0, 1), Vd=(-70, 0), hd=(0, 1), nd=(0, 1), pd=(0, 0.3)))
def ghostburster(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Doiron, Laing, Longtin and Maler 2002, J. Comput. Neurosci. 12: a soma and its dendrite."""
    Vs, ns, Vd, hd, nd, pd = u

    def gate(V: Array, half: float, slope: float) -> Array:
        return 1 / (1 + jnp.exp((half - V) / slope))

    soma = 55 * gate(Vs, -40, 3) ** 2 * (1 - ns) * (40 - Vs) - 20 * ns**2 * (Vs + 88.5)
    dendrite = 5 * gate(Vd, -40, 5) ** 2 * hd * (40 - Vd) - 15 * nd**2 * pd * (Vd + 88.5)
    return (
        p.I + soma + (Vd - Vs) / 0.4 - 0.18 * (Vs + 70),
        (gate(Vs, -40, 3) - ns) / 0.39,
        dendrite + (Vs - Vd) / 0.6 - 0.18 * (Vd + 70),
        gate(Vd, -52, -5) - hd,
        (gate(Vd, -40, 5) - nd) / 0.9,
        (gate(Vd, -65, -6) - pd) / 5,
    )


@line("spread", 0.5, 0.7, dict(V=(-0.5, 0.4), W=(0, 0.7), Z=(-0.1, 0.2)))
def neural_mass(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Breakspear, Terry and Friston 2003, Network 14: a column with the channels of a cell."""
    V, W, Z = u

    def opened(x: Array, width: Array | float) -> Array:
        return 0.5 * (1 + jnp.tanh(x / width))

    firing = opened(V, p.spread)
    calcium = (1.1 + 0.1 * firing) * opened(V + 0.01, 0.15) * (V - 1)
    sodium = (6.7 * opened(V - 0.3, 0.15) + 0.4 * firing) * (V - 0.53)
    return (
        0.3 - calcium - sodium - 2 * W * (V + 0.7) - 0.5 * (V + 0.5) - 2 * Z * opened(Z, p.spread),
        0.7 * (opened(V, 0.3) - W),
        0.1 * (0.12 + 2 * V * firing),
    )


@line("gBK", 0, 0.7, dict(V=(-70, 0), n=(0, 0.3), c=(0.1, 0.5)))
def lactotroph(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Tabak, Toporikova, Freeman and Bertram 2007, J. Comput. Neurosci. 22: plateau bursts."""
    V, n, c = u
    calcium = 2 * (V - 50) / (1 + jnp.exp(-(V + 20) / 12))
    potassium = 4 * n + 1.7 * c**2 / (c**2 + 0.25) + p.gBK / (1 + jnp.exp(-(V + 20) / 5.6))
    return (
        -(calcium + potassium * (V + 75)) / 10,
        0.7 * (1 / (1 + jnp.exp(-(V + 5) / 10)) - n) / 30,
        -0.01 * (0.0015 * calcium + 0.16 * c),
    )


@line("h", -2.4, -1.2, dict(PY=(-0.2, 0.6), IN=(-0.5, 0.6), TC=(-0.3, 0.2), RE=(-0.5, 0.5)))
def spike_and_wave(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Taylor and others 2014, PLoS ONE 9: cortex and thalamus, with seizures beside rest."""
    PY, IN, TC, RE = u
    pyramidal, inhibitory, relay = 1 / (1 + 250000.0 ** -u[:3])
    reticular = 2.8 * RE + 0.5
    return (
        26 * (-0.35 - PY + 1.8 * pyramidal - 1.5 * inhibitory + relay),
        32.5 * (-3.4 - IN + 4 * pyramidal),
        2.6 * (p.h - TC + 3 * pyramidal - 0.6 * reticular),
        2.6 * (-5 - RE + 3 * pyramidal - 0.2 * reticular + 10.5 * (2.8 * TC + 0.5)),
    )


@line("I", 0, 20, dict(V=(-75, 20), h=(0, 1), n=(0, 1), z=(0, 0.3)))
def adapting_cell(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Golomb, Yue and Yaari 2006, J. Neurophysiol. 96, less its A current: hippocampal bursts."""
    V, h, n, z = u

    def gate(half: float, slope: float) -> Array:
        return 1 / (1 + jnp.exp((half - V) / slope))

    sodium = (35 * gate(-30, 9.5) ** 3 * h + 0.25 * gate(-47, 3)) * (V - 55)
    return (
        p.I - sodium - (6 * n**4 + z) * (V + 90) - 0.05 * (V + 70),
        (gate(-45, -7) - h) / (0.1 + 0.75 * gate(-40.5, -6)),
        (gate(-35, 10) - n) / (0.1 + 0.5 * gate(-27, -15)),
        (gate(-39, 5) - z) / 75,
    )


@line("w", 0.5, 4, dict(a=(-1, 1), b=(-1, 1), f=(0, 0.5), g=(0, 0.5)), forcing_period=2.0)
def half_centre(t: Array, u: Array, p: Params) -> Array:
    """Matsuoka 1985, Biol. Cybern. 52: two rectifying neurons, here with a periodic input."""
    x, fatigue = u.reshape(2, 2)
    rate, drive = jnp.maximum(x, 0), 1 + 0.3 * jnp.sin(np.pi * t) * np.array([1, -1])
    return jnp.append(4 * (drive - x - p.w * rate[::-1] - 2.5 * fatigue), 2 * (rate - fatigue))


@line("P", -6, 2, dict(E=(0, 1), I=(0, 1), F=(0, 1), J=(0, 1)))
def coupled_columns(t: Array, u: Array, p: Params) -> Array:
    """After Borisyuk and others 1995, Bull. Math. Biol. 57: two excitatory-inhibitory pairs."""
    excited, inhibited = u.reshape(2, 2).T
    first = 10 * excited - 10 * inhibited + p.P + 1.5 * excited[::-1]
    second = 10 * excited + 2 * inhibited - 6
    targets = 1 / (1 + jnp.exp(-jnp.stack([first, second], axis=1)))
    return targets.ravel() - u


@line("k", 0, 1.5, dict(x=(-2, 2), y=(-10, 1), flux=(-2, 2)), forcing_period=200.0)
def induction(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Lv and Ma 2016, Neurocomputing 205: a neuron with a memristive flux, slowly driven."""
    x, y, flux = u
    drive = 1 + 1.5 * jnp.sin(2 * np.pi * t / 200) - p.k * (0.1 + 0.06 * flux**2) * x
    return y - x**3 + 3 * x**2 + drive, 1 - 5 * x**2 - y, 0.9 * x - 0.5 * flux


@line("I", -2.5, 1, dict(V=(-90, -40), h=(0, 1)), forcing_period=100.0)
def relay_cell(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Wang and Rinzel 1992, Neural Comput. 4: a rebound current, under rhythmic input."""
    V, h = u
    m, rest = 1 / (1 + jnp.exp(-(V + 65) / 7.8)), 1 / (1 + jnp.exp((V + 81) / 11))
    drive = p.I + 0.6 * jnp.sin(2 * np.pi * t / 100)
    return (
        drive - m**3 * h * (V - 120) - 0.1 * (V + 60),
        3 * (rest - h) / (rest * jnp.exp((V + 162.3) / 17.8)),
    )


@line("g", 0, 0.3, dict(v=(-2, 2), w=(-0.5, 1.5), x=(-2, 2), y=(-0.5, 1.5)))
def repelling_pair(t: Array, u: Array, p: Params) -> Array:
    """After Yanagita, Ichinomiya and Oyama 2005, Phys. Rev. E 72: excitable cells that repel."""
    volts, recovery = u.reshape(2, 2).T
    fast = volts - volts**3 / 3 - recovery + 0.3 - p.g * (volts[::-1] - volts)
    return jnp.stack([fast, 0.08 * (volts + 0.7 - 0.8 * recovery)], axis=1).ravel()


@line("eta", -8, 2, dict(r=(0, 2), v=(-3, 1), a=(0, 5)))
def adapting_population(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Gast, Schmidt and Knösche 2020, Neural Comput. 32: a mean field that bursts."""
    r, v, a = u
    return 1 / np.pi + 2 * r * v, v * v + p.eta + 15 * r - a - (np.pi * r) ** 2, (5 * r - a) / 10


@line("rho", 0.8, 2.2, dict.fromkeys("abc", (0, 1)))
def winnerless(t: Array, u: Array, p: Params) -> Array:
    """Afraimovich, Rabinovich and Varona 2004, Int. J. Bifurcat. Chaos 14: with a stimulus."""
    return u * (1 - u - p.rho * jnp.roll(u, 1) - 0.6 * jnp.roll(u, 2)) + 1e-4


@line("shift", -60, 60, dict(V=(-70, 30), h=(0, 1), n=(0, 1), x=(0, 1), Ca=(0.3, 1.3)))
def parabolic_burster(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Plant 1981, J. Math. Biol. 11: Aplysia's cell R15, with calcium's reversal shifted."""
    V, h, n, x, Ca = u
    s = (127 * V + 8265) / 105
    opening = 0.1 * (50 - s) / (jnp.exp((50 - s) / 10) - 1)
    m = opening / (opening + 4 * jnp.exp((25 - s) / 18))
    potassium = 0.3 * n**4 + 0.03 * Ca / (0.5 + Ca)
    alpha = 0.01 * (55 - s) / (jnp.exp((55 - s) / 10) - 1)
    return (
        (4 * m**3 * h + 0.01 * x) * (30 - V) - potassium * (V + 75) - 0.003 * (V + 40),
        (0.07 * jnp.exp((25 - s) / 20) * (1 - h) - h / (1 + jnp.exp((55 - s) / 10))) / 12.5,
        (alpha * (1 - n) - 0.125 * jnp.exp((45 - s) / 80) * n) / 12.5,
        (1 / (1 + jnp.exp(-0.15 * (V + 50))) - x) / 235,
        0.0003 * (0.0085 * x * (140 - V + p.shift) - Ca),
    )


@line("tau", 1, 4, dict(a=(0, 8), b=(0, 5), c=(-1, 4)))
def recurrent_circuit(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Beer 1995, Adapt. Behav. 3: three neurons, of which the second is the slowest."""
    a, b, c = u
    x = 1 / (1 + jnp.exp(4.108 - a))
    y = 1 / (1 + jnp.exp(2.787 - b))
    z = 1 / (1 + jnp.exp(1.114 - c))
    return (
        -a + 5.422 * x - 0.018 * y + 2.75 * z,
        (-b - 0.24 * x + 4.59 * y + 1.21 * z) / p.tau,
        -c + 0.535 * x - 2.25 * y + 3.885 * z,
    )


@line("chi", 8, 50, dict(sleep=(-15, 5), wake=(-15, 5), H=(10, 16)), forcing_period=24.0)
def sleep_switch(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Phillips and Robinson 2007, J. Biol. Rhythms 22: naps, or one sleep a day, in hours."""

    def rate(v: Array) -> Array:
        return 100 / (1 + jnp.exp((10 - v) / 3))

    sleep, wake, H = u
    clock = 4.5 + jnp.cos(2 * np.pi * t / 24)
    return (
        360 * (H - 2.9 * clock - 2.1 * rate(wake) - sleep),
        360 * (1.3 - 1.8 * rate(sleep) - wake),
        (4.4 * rate(wake) - H) / p.chi,
    )


@line("hertz", 0.5, 3.5, dict(x=(-1.5, 1.5), v=(-12, 12), y=(-1.5, 1.5), w=(-12, 12)))
def finger_tapping(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Haken, Kelso and Bunz 1985, Biol. Cybern. 51: fast hands cannot stay out of phase."""
    x, v, y, w = u
    stiffness = (2 * np.pi * p.hertz) ** 2
    coupling = (-0.8 + 2 * (x - y) ** 2) * (v - w)
    return (
        v,
        (2 - 6 * x**2 - 0.02 * v**2) * v - stiffness * x + coupling / 4,
        w,
        (2 - 6 * y**2 - 0.02 * w**2) * w - stiffness * y - coupling / 4,
    )


@line("leak", 0, 0.35, dict(V=(-85, 20), m=(0, 1), h=(0, 1), n=(0, 1)))
def purkinje_fibre(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Noble 1962, J. Physiol. 160: a pacemaker of the heart, which an anion current stops."""
    V, m, h, n = u
    potassium = 1.2 * jnp.exp(-(V + 90) / 50) + 0.015 * jnp.exp((V + 90) / 60) + 1.2 * n**4
    opening = 0.1 * (V + 48) / (1 - jnp.exp(-(V + 48) / 15))
    closing = 0.12 * (V + 8) / (jnp.exp((V + 8) / 5) - 1)
    alpha = 1e-4 * (V + 50) / (1 - jnp.exp(-(V + 50) / 10))
    return (
        ((400 * m**3 * h + 0.14) * (40 - V) - potassium * (V + 100) - p.leak * (V + 60)) / 12,
        opening * (1 - m) - closing * m,
        0.17 * jnp.exp(-(V + 90) / 20) * (1 - h) - h / (1 + jnp.exp(-(V + 42) / 10)),
        alpha * (1 - n) - 0.002 * jnp.exp(-(V + 90) / 80) * n,
    )


@line("force", 0.2, 8, dict(X=(-80, 20), motors=(-140, 0)), forcing_period=50.0)
def hair_bundle(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Nadrowski, Martin and Jülicher 2004, PNAS 101: under a tone, in nm, pN and ms."""
    X, motors = u
    opened = 1 / (1 + jnp.exp(16.7 - (X - motors) / 4.53))
    tension = 0.75 * (X - motors - 61 * opened)
    return (
        (p.force * jnp.sin(2 * np.pi * t / 50) - tension - 0.6 * X) / 2.8,
        (tension - 49.3 * (1 - 0.65 * opened)) / 10,
    )


@line("gap", 0.005, 0.3, dict(V=(-60, -20), n=(0, 0.15), W=(-60, -20), m=(0, 0.15)))
def gap_junction(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Sherman and Rinzel 1992, PNAS 89: weak electrical coupling sets spikes out of phase."""

    def cell(v: Array, gate: Array, other: Array) -> tuple[Array, Array]:
        calcium = 3.6 * (v - 25) / (1 + jnp.exp(-(v + 20) / 12))
        return (
            (p.gap * (other - v) - calcium - (10 * gate + 0.6) * (v + 75)) / 20,
            0.04 * (1 / (1 + jnp.exp(-(v + 17) / 5.6)) - gate),
        )

    V, n, W, m = u
    return *cell(V, n, W), *cell(W, m, V)


@line(
    "inhibition",
    0.2,
    9,
    dict(r=(0, 0.05), v=(-2, 1), s=(0, 0.05), q=(0, 0.05), w=(-2, 1), z=(0, 0.05)),
)
def nested_rhythms(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Ceni, Olmi, Torcini and Angulo-Garcia 2020, Chaos 30: slow inhibition drives fast."""
    r, v, s, q, w, z = u
    return (
        (0.005 / np.pi + 2 * r * v) / 10,
        (v**2 + 1) / 10 - 10 * (np.pi * r) ** 2 - 6 * s - p.inhibition * z,
        (r - s) / 8,
        (0.005 / np.pi + 2 * q * w) / 10,
        (w**2 + 1) / 10 - 10 * (np.pi * q) ** 2 - 20 * z,
        (q - z) / 50,
    )


@line("n", 0.7, 1.5, dict(a=(0, 1), d=(0, 1), s=(0, 1)))
def spinal_episodes(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Tabak, Senn, O'Donovan and Rinzel 2000, J. Neurosci. 20: fast and slow depression."""
    a, d, s = u
    return (
        1 / (1 + jnp.exp((0.18 - p.n * s * d * a) / 0.05)) - a,
        (1 / (1 + jnp.exp((a - 0.5) / 0.2)) - d) / 2,
        (1 / (1 + jnp.exp((a - 0.14) / 0.02)) - s) / 500,
    )


@line("gK", 0.028, 0.055, dict(V=(-80, 20), f=(0, 1), x=(0, 1)))
def afterdepolarisations(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Sato, Xie, Nguyen, Weiss and Qu 2010, Biophys. J. 99: a heart cell, here unpaced."""
    V, f, x = u
    calcium = 0.025 * f * (V - 100) / (1 + jnp.exp(-(V + 35) / 6.24))
    return (
        -calcium - p.gK * x * (V + 80),
        (1 / (1 + jnp.exp((V + 20) / 8.6)) - f) / 80,
        (1 / (1 + jnp.exp(-(V + 40) / 5)) - x) / 300,
    )


@line("weight", 6, 20, dict(V=(-2, 25), resources=(0, 1)))
def up_and_down(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Holcman and Tsodyks 2006, PLoS Comput. Biol. 2: cortical states, a soft threshold."""
    V, resources = u
    release = 0.25 * resources * jnp.log(1 + jnp.exp((V - 2) / 0.5))
    return (p.weight * release - V) / 0.05, (1 - resources) / 0.8 - release


@line("beta", -3, 3, dict(lag=ANGLE, k1=(-1, 1), k2=(-1, 1)))
def plastic_synapses(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Kasatkin and Nekorkin 2016, Radiophys. Quantum Electron. 58: two phases that learn."""
    lag, k1, k2 = u
    return (
        0.5 - k1 * jnp.sin(lag + 0.8) + k2 * jnp.sin(0.8 - lag),
        -0.05 * (k1 + jnp.sin(p.beta + lag)),
        -0.05 * (k2 + jnp.sin(p.beta - lag)),
    )

"""Lasers."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from published.line import ANGLE, line
from sweeps import Params


@line("pump", 0.5, 60, dict(E=(-8, 8), P=(-12, 12), D=(-10, 10)))
def maxwell_bloch(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Haken 1975, Phys. Lett. A 53: a single mode in a bad cavity."""
    E, P, D = u
    return 3 * (P - E), E * D - P, p.pump - D - E * P


@line("K", 0.01, 0.8, dict(x=(-2, 2), y=(-2, 2), n=(-2, 2)))
def injected_laser(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Wieczorek, Krauskopf and Lenstra 1999, Opt. Commun. 172: a diode under injection."""
    x, y, n = u
    turn = n - 0.3  # the linewidth factor is 2, and the detuning 0.3
    return (
        p.K + n * x / 2 - turn * y,
        n * y / 2 + turn * x,
        -0.07 * n - (1 + 0.03 * n) * (x * x + y * y - 1),
    )


@line("A", 5.5, 9, dict(G=(0, 8), Q=(0, 6), I=(0, 10)))
def yamada(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Yamada 1993, IEEE J. Quantum Electron. 29: pulses from a saturable absorber."""
    G, Q, light = u
    return 0.04 * (p.A - G - G * light), 0.04 * (5.8 - Q - 1.8 * Q * light), (G - Q - 1) * light


@line("m", 0.002, 0.12, dict(I=(0, 5), D=(0.8, 1.2)), forcing_period=20 * np.pi)
def modulated_laser(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Arecchi, Meucci, Puccioni and Tredicce 1982, Phys. Rev. Lett. 49: modulated losses."""
    light, D = u
    return light * (D - 1 - p.m * jnp.cos(0.1 * t)), 0.005 * (2 - D - D * light)


@line(
    "eta",
    0.0005,
    0.006,
    dict(a=(0.3, 1), b=(0.3, 1), phi=ANGLE, psi=ANGLE, m=(-0.1, 0.1), n=(-0.1, 0.1)),
)
def laser_pair(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Winful and Wang 1988, Appl. Phys. Lett. 53: two coupled diodes, each with its own phase."""
    field, phase, carriers = u.reshape(3, 2)
    lead = phase[::-1] - phase
    return (
        *(carriers * field - p.eta * field[::-1] * jnp.sin(lead)),
        *(-5 * carriers + p.eta * field[::-1] / field * jnp.cos(lead)),
        *((0.5 - carriers - (1 + 2 * carriers) * field**2) / 100),
    )


@line("bias", 1.002, 1.03, dict(I=(0, 0.05), y=(0.99, 1.01), w=(-0.02, 0)))
def feedback_laser(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Al-Naimee, Marino, Ciszak, Meucci and Arecchi 2009, New J. Phys. 11: chaotic spiking."""
    light, y, w = u
    return (
        light * (y - 1),
        1e-3 * (p.bias - y + (w + light) / (1 + 11 * (w + light)) - light * y),
        -2e-5 * (w + light),
    )


@line("pump", 1, 4, dict(x=(-3, 3), y=(-3, 3)))
def kerr_cavity(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Lugiato and Lefever 1987, Phys. Rev. Lett. 58, for a uniform field: optical bistability."""
    x, y = u
    turn = x * x + y * y - 4
    return p.pump - x - turn * y, turn * x - y


@line("gain", -0.2, 2, dict(a=(0, 2), b=(0, 2)))
def two_modes(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Lamb 1964, Phys. Rev. 134: two modes that saturate each other more than themselves."""
    a, b = u
    return a * (p.gain - a - 1.5 * b), b * (1 - b - 1.2 * a)


@line("pump", 1.2, 3, dict(x=(-1, 1), y=(-1, 1), u=(-1, 1), v=(-1, 1)))
def optomechanics(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Bakemeier, Alvermann and Fehske 2015, Phys. Rev. Lett. 114: a mirror driven to chaos."""
    x, y, a, b = u
    detuning = -0.7 - 2 * a
    return (
        -detuning * y - x / 2,
        detuning * x - y / 2 - 0.5,
        b - 5e-4 * a,
        -p.pump / 2 * (x * x + y * y) - a - 5e-4 * b,
    )


@line("mu", 1.1, 3, dict(a=(0.1, 1.2), b=(0.1, 1.2), phase=ANGLE, N=(0.9, 1.1), n=(-0.05, 0.05)))
def spin_flip(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """San Miguel, Feng and Moloney 1995, Phys. Rev. A 52: a VCSEL's polarisation, in ns."""
    a, b, phase, N, n = u
    sine, cosine = jnp.sin(phase), jnp.cos(phase)
    return (
        600 * (N + n - 1) * a + (0.7 * cosine - 25 * sine) * b,
        600 * (N - n - 1) * b + (0.7 * cosine + 25 * sine) * a,
        3600 * n - 25 * cosine * (b / a - a / b) - 0.7 * sine * (a / b + b / a),
        p.mu - N - (N + n) * a * a - (N - n) * b * b,
        -100 * n - (N + n) * a * a + (N - n) * b * b,
    )


@line("m", 0.05, 0.8, dict(N=(0.9, 1.1), P=(0, 1)), forcing_period=1.25)
def modulated_diode(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Agrawal 1986, Appl. Phys. Lett. 49: a modulated current and nonlinear gain, in ns."""
    N, P = u
    gain, current = (N - 0.692) / 0.308, 1.5 + p.m * jnp.sin(1.6 * np.pi * t)
    return (current - N - gain * P) / 3, (gain * (1 - 1e-4 * P) * P - P + 5e-5 * N) / 0.006


@line("pump", 5, 60, dict(a=(-3, 3), b=(-3, 3), x=(-3, 3), y=(-3, 3)))
def parametric_oscillator(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Lugiato, Oldano, Fabre, Giacobino and Horowicz 1988, Nuovo Cimento D 10: with detuning."""
    a, b, x, y = u
    return (
        p.pump - a - 3 * b - x * x + y * y,
        3 * a - b - 2 * x * y,
        -x + 3 * y + a * x + b * y,
        -y - 3 * x + b * x - a * y,
    )


@line("r", 10, 70, dict(x=(1, 10), a=(-10, 10), b=(-10, 10), z=(0, 50)))
def detuned_laser(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Zeghlache and Mandel 1985, J. Opt. Soc. Am. B 2: a bad cavity, in the field's own frame."""
    x, a, b, z = u
    turn = 0.3 + 3 * (0.3 + b / x)
    return 3 * (a - x), (p.r - z) * x - a + turn * b, -b - turn * a, x * a - z


@line("A", 1.2, 3.2, dict(I=(0, 3), D=(0.5, 2.5), Q=(0, 1)))
def slow_absorber(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Erneux 1988, J. Opt. Soc. Am. B 5: Q-switching, with an absorber faster than the gain."""
    light, D, Q = u
    return light * (D - Q - 1), 0.01 * (p.A - D - D * light), 0.1 * (1 - Q - 5 * Q * light)


@line("m", 0.01, 0.9, dict(I=(0, 4), D=(0.9, 1.1)), forcing_period=50 * np.pi)
def pumped_fibre(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Pisarchik and others 2003, IEEE J. Quantum Electron. 39: a modulated pump."""
    light, D = u
    return light * (D - 1) + 1e-9, 1e-3 * (2 * (1 + p.m * jnp.sin(0.04 * t)) - D - D * light)


@line("y", 10, 30, dict(x=(0, 20), P=(-0.5, 0.5), D=(0, 1)))
def absorbing_cavity(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Bonifacio and Lugiato 1978, Phys. Rev. A 18: absorptive bistability in a good cavity."""
    x, P, D = u
    return 0.001 * (p.y - x - 40 * P), x * D - P, 2 * (1 - D - x * P)


@line("eta", 0.002, 0.12, dict(x=(-1.5, 1.5), y=(-1.5, 1.5), D=(0.8, 1.2)))
def injected_gas_laser(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Tredicce, Arecchi, Lippi and Puccioni 1985, J. Opt. Soc. Am. B 2: a detuned signal."""
    x, y, D = u
    return (
        (D - 1) * x + 0.1 * y + p.eta,
        (D - 1) * y - 0.1 * x,
        0.01 * (2 - D - D * (x * x + y * y)),
    )


@line("g", 0.02, 0.98, dict(a=(0, 3), b=(0, 3), G=(0.005, 0.015), H=(0.005, 0.015)))
def green_laser(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Baer 1986, J. Opt. Soc. Am. B 3: two modes, coupled by a crystal that doubles them."""
    light, gain = u[:2], u[2:]
    losses = 0.01 + 5e-4 * (p.g * light + 2 * (1 - p.g) * light[::-1])
    return *(1e4 * (gain - losses) * light), *(0.05 - (1 + light + 0.6 * light[::-1]) * gain)


@line("B", 0.08, 0.2, dict(I=(0, 0.01), N=(1, 1.5), V=(0, 0.2)))
def co2_feedback(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Arecchi, Gadomski and Meucci 1986, Phys. Rev. A 34: the output sets the cavity's losses."""
    light, N, V = u
    return (
        28.57 * light * (N - 1 - 4.56 * jnp.sin(V) ** 2),
        0.05 * (1.4 - N) - 2 * light * N,
        0.43 * (p.B + 30 * light - V),
    )


@line("pump", 2, 30, dict(a=(-5, 5), b=(-5, 5), x=(-5, 5), y=(-5, 5)))
def second_harmonic(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Savage and Walls 1983, Opt. Acta 30: self-pulsing and chaos in a detuned doubling cavity."""
    a, b, x, y = u
    return (
        p.pump - a + b + a * x + b * y,
        -b - a + a * y - b * x,
        -x + y - (a * a - b * b) / 2,
        -y - x - a * b,
    )


@line("f", 1, 12, dict(a=(-2, 2), b=(-2, 2), c=(-2, 2), d=(-2, 2)))
def photonic_dimer(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Giraldo, Krauskopf, Broderick and others 2020, New J. Phys. 22: two driven Kerr cavities."""
    a, b, c, d = u
    left, right = a * a + b * b - 4.5, c * c + d * d - 4.5
    return (
        p.f - a - left * b - 2 * d,
        -b + left * a + 2 * c,
        p.f - c - right * d - 2 * b,
        -d + right * c + 2 * a,
    )


@line("detuning", 1, 9, dict(a=(-2, 2), b=(-2, 2), c=(-2, 2), d=(-2, 2)))
def ring_resonator(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Woodley and others 2018, Phys. Rev. A 98: light that goes both ways breaks its symmetry."""
    a, b, c, d = u
    one, other = a * a + b * b, c * c + d * d
    first, second = one + 2 * other - p.detuning, other + 2 * one - p.detuning
    return 2 - a - first * b, first * a - b, 2 - c - second * d, second * c - d


@line("detuning", -3, 3, dict(x=(-2, 2), y=(-2, 2), rho=(0.5, 1), n=(0, 5)))
def quantum_dots(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Erneux, Viktorov, Kelleher and others 2010, Opt. Lett. 35: dots under injection."""
    x, y, rho, n = u
    gain, capture = 2 * (2 * rho - 1), 100 * n * (1 - rho)
    net, turning = 0.5 * (gain - 1), 0.6 * (gain - 1) - 0.05 * p.detuning
    return (
        net * x - turning * y + 0.05,
        net * y + turning * x,
        0.002 * (capture - rho - (2 * rho - 1) * (x * x + y * y)),
        0.002 * (4 - n - 2 * capture),
    )


@line(
    "depth",
    0,
    0.9,
    dict(a=(0, 3), b=(0, 3), n=(0.9, 1.2), g=(0, 0.2), h=(0, 0.2)),
    forcing_period=250.0,
)
def hole_burning(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Tang, Statz and deMars 1963, J. Appl. Phys. 34: two modes, here with a modulated pump."""
    a, b, n, g, h = u
    pump, load = 2.5 * (1 + p.depth * jnp.cos(2 * np.pi * t / 250)), 1 + a + 0.95 * b
    return (
        (n - g / 2 - 1) * a,
        (0.95 * (n - h / 2) - 1) * b,
        1e-3 * (pump - load * n + (a * g + 0.95 * b * h) / 2),
        1e-3 * (a * n - load * g),
        1e-3 * (0.95 * b * n - load * h),
    )


@line("A", 1.5, 3.5, dict(G=(0, 3.5), Q=(0, 2), I=(0, 5)), forcing_period=150.0)
def driven_micropillar(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Barbay, Kuszelewicz and Yacomotti 2011, Opt. Lett. 36: with spontaneous emission."""
    G, Q, light = u
    pump = p.A * (1 + 0.2 * jnp.sin(2 * np.pi * t / 150))
    return (
        0.02 * (pump - G * (1 + light)),
        0.02 * (1.5 - Q * (1 + 5 * light)),
        (G - Q - 1) * light + 1e-5 * G**2,
    )


@line("delta", -2, 2, dict(x=(-2, 2), y=(-2, 2), N=(0, 3), T=(0, 1)))
def silicon_ring(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Johnson, Borselli and Painter 2006, Opt. Express 14: carriers against heat."""
    x, y, N, T = u
    power = x * x + y * y
    shift, loss = 3 * p.delta + 2 * N - 6 * T, 1 + 0.1 * power + 0.2 * N
    return (
        2.5 - loss * x - shift * y,
        shift * x - loss * y,
        0.1 * (0.5 * power**2 - N),
        0.002 * (0.2 * power * (1 + N) - T),
    )


@line(
    "omega",
    0.3,
    2,
    dict(a=(-1, 1), b=(-1, 1), c=(-1, 1), d=(-1, 1), n=(-1, 1)),
    forcing_period=lambda p: 2 * np.pi / p.omega,
)
def ring_laser(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Sorel and others 2002, Opt. Lett. 27: two directions, backscatter, a modulated pump."""
    one, other, n = u[0] + 1j * u[1], u[2] + 1j * u[3], u[4]
    P, Q = u[0] ** 2 + u[1] ** 2, u[2] ** 2 + u[3] ** 2
    first = (1 + 3.5j) * (n - 0.02 * P - 0.04 * Q) * one - (0.005 + 0.08j) * other
    second = (1 + 3.5j) * (n - 0.02 * Q - 0.04 * P) * other - (0.005 + 0.08j) * one
    pump = 1 + 0.5 * jnp.cos(p.omega * t)
    return first.real, first.imag, second.real, second.imag, 0.1 * (pump - n - (1 + n) * (P + Q))


@line("F", 0.5, 8, dict(x=(-2, 2), y=(-2, 2)), forcing_period=np.pi)
def modulated_cavity(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Drummond and Walls 1980, J. Phys. A 13: a Kerr cavity, here with a modulated pump."""
    x, y = u
    shift = x * x + y * y - 4
    return p.F * (1 + 0.8 * jnp.cos(2 * t)) - 0.4 * x - shift * y, shift * x - 0.4 * y


@line("m", 0, 0.25, dict(I=(0, 4), D=(0.8, 1.2)), forcing_period=2 * np.pi / 0.07)
def lossy_cavity(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Schwartz 1988, Phys. Lett. A 126: modulated losses, near the relaxation frequency."""
    light, D = u
    return light * (D - 1 - p.m * jnp.cos(0.07 * t)) + 1e-8, 0.005 * (2 - D * (1 + light))


@line(
    "kappa", 0.01, 0.5, dict(a=(0.3, 1.5), b=(0.3, 1.5), phase=ANGLE, m=(-0.2, 0.2), n=(-0.2, 0.2))
)
def detuned_pair(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Kominis, Kovanis and Bountis 2017, Phys. Rev. A 96: in amplitudes and a phase."""
    a, b, phase, m, n = u
    k = 0.1 * p.kappa
    return (
        a * m - k * b * jnp.sin(phase),
        b * n + k * a * jnp.sin(phase),
        0.02 - 2 * (n - m) + k * (a / b - b / a) * jnp.cos(phase),
        (0.5 - m - (1 + 2 * m) * a * a) / 50,
        (0.5 - n - (1 + 2 * n) * b * b) / 50,
    )


@line("gain", 0.5, 12, dict(x=(-2, 2), y=(-2, 2), z=(-2, 2)))
def filtered_loop(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Ikeda 1979, Opt. Commun. 30: a sinusoidal feedback, with three lags for the delay."""
    x, y, z = u
    return p.gain * jnp.sin(z + 0.8) - x, x - y, y - z


@line("coupling", 0.2, 3, dict(x=(-1, 1), y=(-1, 1), p=(-1, 1), q=(-1, 1), n=(-1, 1)))
def driven_atoms(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Orozco, Kimble and others 1989, Phys. Rev. A 39: atoms in a detuned, driven cavity."""
    x, y, a, b, n = u
    g = 40 * p.coupling
    return (
        0.5 * (14 - x - 6 * y - g * a),
        0.5 * (6 * x - y - g * b),
        x * n - a + b,
        y * n - b - a,
        2 * (1 - n - x * a - y * b),
    )


@line(
    "bias",
    0.085,
    0.135,
    dict(I=(0, 0.005), D=(0.9, 1.2), N=(0.9, 1.2), M=(9, 12), Q=(9, 12), V=(-0.1, 0.2)),
)
def rotational_bands(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Pisarchik, Meucci and Arecchi 2001, Eur. Phys. J. D 13: a CO2 laser's spike trains."""
    light, D, N, M, Q, V = u
    return (
        28.5714 * light * (D - 1 - 4.5556 * jnp.sin(V) ** 2),
        -10.0643 * D - 57.1428 * light * D + 0.05 * N + M + 0.016,
        -10.0643 * N + 0.05 * D + Q + 0.016,
        -1.0643 * M + 0.05 * Q + 10 * D + 0.16,
        -1.0643 * Q + 0.05 * M + 10 * N + 0.16,
        0.4286 * (p.bias - V - 160 * light / (1 + 32.8767 * light)),
    )


@line("pump", 0.9, 5, dict(energy=(0.01, 10), gain=(0.03, 0.07)))
def mode_locked_bursts(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Hönninger and others 1999, J. Opt. Soc. Am. B 16: Q-switched mode locking."""
    energy, gain = u  # time is in round trips, and energy in what saturates the mirror
    mirror = 0.01 * (1 - jnp.exp(-energy)) / energy
    return (gain - 0.05 - mirror) * energy + 1e-6, (0.05 * p.pump - gain - gain * energy / 2) / 2000


@line("gain", -0.1, 2.2, dict(x=(-60, 60), y=(-60, 60), z=(-100, 100)))
def polariton_spin(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Ohadi and others 2015, Phys. Rev. X 5: a condensate picks a circular polarisation."""
    x, y, z = u
    size = jnp.sqrt(x * x + y * y + z * z)
    loss = 0.02 * size - p.gain
    return (
        -loss * x - 0.2 * size - 0.05 * z * y,
        -loss * y + z + 0.05 * z * x,
        -loss * z - y,
    )


@line(
    "detuning",
    -0.09,
    0.1,
    dict(free=(0, 1), x=(-1, 1), y=(-1, 1), n=(-0.02, 0.02)),
    populations=("free",),
)
def two_colours(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Osborne and others 2009, Phys. Rev. A 79: light is injected into one of two modes."""
    free, x, y, n = u
    injected = x * x + y * y
    first = (1 + 2 * n) / (1 + 0.01 * (free + 2 * injected / 3))
    second = (1 + 2 * n) / (1 + 0.01 * (injected + 2 * free / 3))
    growth = (second - 1) / 2
    turn = 2.6 * growth - p.detuning
    return (
        (first - 1) * free,
        growth * x - turn * y + 0.008,
        growth * y + turn * x,
        (0.5 - n - first * free - second * injected) / 800,
    )


@line("detuning", -1.5, 2, dict(x=(0, 4), v=(-1, 1), heat=(-5, 0)))
def heated_mirror(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Marino and Marin 2013, Phys. Rev. E 87: light pushes a mirror and slowly heats it."""
    x, v, heat = u
    light = 1 / (1 + (p.detuning + x + heat) ** 2)
    return v, 2.5 * light - x - 0.5 * v, -0.03 * (heat + 4 * light)


@line("signal", 0.02, 0.5, dict(x=(-2, 2), y=(-2, 2)))
def injected_dye_laser(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Mayol, Toral, Mirasso and Natiello 2002, Phys. Rev. A 66: class A, under injection."""
    x, y = u
    gain = 2 / (1 + x * x + y * y) - 1
    turn = 2 * gain - 0.6
    return gain * x - turn * y + p.signal, gain * y + turn * x


@line("pump", 3, 16, dict(E=(-8, 8), P=(-2, 2), D=(0, 1), Q=(-1, 1), N=(0, 1)))
def coherent_absorber(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Lugiato, Mandel, Dembinski and Kossakowski 1978, Phys. Rev. A 18: two atomic media."""
    E, P, D, Q, N = u
    return (
        0.3 * (p.pump * P - 3 * Q - E),
        E * D - P,
        0.01 * (1 - D - E * P),
        E * N - Q,
        0.05 * (1 - N - 5 * E * Q),
    )


@line("g", 0.2, 3, dict(a=(-1, 1), b=(-1, 1), x=(-0.25, 0.25), y=(-0.25, 0.25), z=(-0.35, 0.35)))
def pumped_dicke(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Kirton and Keeling 2018, New J. Phys. 20: between lasing and superradiance."""
    a, b, x, y, z = u  # the field is a + ib, the spin x - iy, and g the counter-rotating coupling
    plus, minus = 1.5 + p.g, 1.5 - p.g
    return (
        -0.5 * a + b - minus * y,
        -0.5 * b - a - plus * x,
        -0.1 * x - y - 2 * minus * b * z,
        -0.1 * y + x - 2 * plus * a * z,
        0.2 * (0.2 - z) + 2 * (plus * a * y + minus * b * x),
    )


@line(
    "A",
    0.002,
    0.024,
    dict(x=(0.001, 0.04), y=(0.001, 0.04), z=(0.79, 0.82)),
    forcing_period=2 * np.pi / 0.03168,
)
def nmr_laser(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Flepp and others 1991, Phys. Rev. Lett. 67: nuclear spins in ruby, a modulated Q."""
    x, y, z = u
    return (
        4.875 * (y - x / (1 + p.A * jnp.cos(0.03168 * t))),
        (1.807 - z) * x - y * (1 + 0.2621 * y),
        x * y - 2e-4 * z,
    )


@line("detuning", 0.2, 1.6, dict(E=(0.2, 2), x=(-2, 2), y=(-2, 2), m=(-1, 1), n=(-1, 1)))
def dual_frequency(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Thévenin and others 2011, Phys. Rev. Lett. 107: one polarisation feeds the other."""
    E, x, y, m, n = u
    first, second = E**2, x**2 + y**2
    gain = (n + 0.6 * m) / 3.2
    return (
        (m + 0.6 * n) / 3.2 * E,
        gain * x - p.detuning * y + 0.8 * E,
        gain * y + p.detuning * x,
        1 - (first + 0.6 * second) * (1 + 0.004 * m) - 0.02 * m,
        1 - (second + 0.6 * first) * (1 + 0.004 * n) - 0.02 * n,
    )


@line(
    "detuning",
    -2,
    6,
    dict(x=(-0.3, 0.3), y=(-0.3, 0.3), w=(-1, 0), a=(-0.3, 0.3), b=(-0.3, 0.3), z=(-1, 0)),
)
def rydberg_lattice(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Lee, Häffner and Cross 2011, Phys. Rev. A 84: two sublattices of atoms, driven by a laser."""

    def atom(re: Array, im: Array, inversion: Array, other: Array) -> tuple[Array, ...]:
        shift = p.detuning - 5 * (other + 1)
        return (
            -shift * im - re / 2,
            shift * re - im / 2 + 0.75 * inversion,
            -3 * im - inversion - 1,
        )

    x, y, w, a, b, z = u
    return *atom(x, y, w, z), *atom(a, b, z, w)


@line("light", 0.1, 6, dict(z=(-0.7, 0.7), y=(-0.7, 0.7)))
def precessing_vapour(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Kitano, Yabuzaki and Ogawa 1981, Phys. Rev. A 24: pumped spins in a magnetic field."""
    z, y = u
    rotation = jnp.sin(10 * z)
    return p.light * (rotation - 2 * z) - z - 15 * y, 15 * z - (1 + 2 * p.light) * y

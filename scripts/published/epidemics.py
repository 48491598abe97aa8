"""Infections, between hosts and within one."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from published.line import line
from sweeps import Params


@line("b1", 0.01, 0.3, dict(S=(0, 0.2), E=(0, 0.01), I=(0, 0.01)), forcing_period=1.0)
def seasonal_seir(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Aron and Schwartz 1984, J. Theor. Biol. 110: measles, in years."""
    s, e, i = u
    new = 1800 * (1 + p.b1 * jnp.cos(2 * np.pi * t)) * s * i
    return 0.02 - 0.02 * s - new, new - 35.86 * e, 35.84 * e - 100.02 * i


@line("beta", 150, 1000, dict(S=(0.03, 0.1), I=(0, 0.002)), populations=True, forcing_period=1.0)
def seasonal_sir(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Dietz 1976, Lect. Notes Biomath. 11: subharmonics that coexist."""
    s, i = u
    new = p.beta * (1 + 0.08 * jnp.cos(2 * np.pi * t)) * s * i
    return 0.02 - 0.02 * s - new, new - 28.1 * i


@line("A", 8, 13, dict(I=(0, 4), R=(0, 8)))
def ruan_wang(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Ruan and Wang 2003, J. Differ. Equ. 188: SIRS with a sigmoid incidence."""
    i, r = u
    return i**2 / (1 + 0.2 * i**2) * (p.A - i - r) - 4 * i, 3.6 * i - r


@line("beta", 2, 6, dict(I=(0, 0.5), V=(0, 0.5)))
def leaky_vaccine(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Kribs-Zaleta and Velasco-Hernández 2000, Math. Biosci. 164: a backward bifurcation."""
    i, v = u
    s = 1 - i - v
    return p.beta * (s + 0.1 * v) * i - 1.01 * i, 0.1 * s - 0.1 * p.beta * v * i - 0.015 * v


@line("beta", 0.0005, 0.004, dict(x=(0, 100), y=(0, 20), v=(0, 80), z=(0, 2)), populations=True)
def immune_response(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Nowak and Bangham 1996, Science 272: cells, infected cells, virus and killer cells."""
    x, y, v, z = u
    new = p.beta * x * v
    return 10 - 0.1 * x - new, new - 0.5 * y - y * z, 20 * y - 5 * v, 0.05 * y * z - 0.3 * z


@line("nu", 0.5, 20, dict(S=(0, 0.2), I=(0, 0.02), W=(0, 0.4)))
def immune_boosting(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Lavine, King and Bjørnstad 2011, PNAS 108: pertussis, with immunity that wanes."""
    s, i, w = u
    r, force, mu = 1 - s - i - w, 260 * i, 1 / 80
    return (
        mu - force * s + 0.2 * w - mu * s,
        force * s - (17 + mu) * i,
        0.2 * r - (0.2 + mu + p.nu * force) * w,
    )


@line(
    "beta",
    100,
    700,
    dict(S=(20000.0, 150000.0), I=(0, 5000.0), R=(0, 500000.0)),
    forcing_period=1.0,
    initial=(50000.0, 1000.0, 449000.0),
)
def influenza(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Dushoff, Plotkin, Levin and Earn 2004, PNAS 101: seasonal SIRS, in heads, with its total."""
    s, i, r = u
    new = p.beta * (1 + 0.04 * jnp.cos(2 * np.pi * t)) * s * i / 5e5
    return r / 8 - new, new - 40 * i, 40 * i - r / 8


@line("beta", 0.003, 0.02, dict(S=(0, 160), I=(0, 30)))
def saturated_treatment(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Zhang and Liu 2008, J. Math. Anal. Appl. 348: treatment that cannot keep up."""
    s, i = u
    new = p.beta * s * i / (1 + 0.01 * i)
    return 16 - 0.1 * s - new, new - 0.42 * i - 2 * i / (1 + 2 * i)


@line("m", 0.01, 0.2, dict(people=(0, 1), mosquitoes=(0, 1)), forcing_period=365.0)
def malaria(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Ross and Macdonald's model (Smith and others 2012, PLoS Pathog. 8), with a wet season."""
    people, mosquitoes = u
    density = p.m * (1 + 0.9 * jnp.cos(2 * np.pi * t / 365))
    return (
        0.15 * density * mosquitoes * (1 - people) - 0.01 * people,
        0.15 * people * (1 - mosquitoes) - 0.1 * mosquitoes,
    )


@line("beta", 5, 20, dict(S=(0, 1), I=(0, 1), R=(0, 1)), initial=(0.9, 0.1, 0))
def power_incidence(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Liu, Levin and Iwasa 1986, J. Math. Biol. 23: SIRS, with a fractional power of I."""
    s, i, r = u
    new = p.beta * s * i**1.5
    return 0.1 * r - new, new - i, i - 0.1 * r


@line("a31", 0.1, 1.2, dict(tumour=(0, 1), healthy=(0, 1), immune=(0, 1)), populations=True)
def tumour_chaos(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Itik and Banks 2010, Int. J. Bifurcat. Chaos 20: tumour, healthy and immune cells."""
    x, y, z = u
    return (
        x * (1 - x - y - 2.5 * z),
        y * (0.6 * (1 - y) - 1.5 * x),
        z * (4.5 * x / (x + 1) - p.a31 * x - 0.5),
    )


@line("K", 0.5, 20, dict(X=(0, 3), E=(0, 0.3), Y=(0, 0.05)))
def fox_rabies(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Anderson, Jackson, May and Smith 1981, Nature 289: in years, with deep troughs."""
    X, E, Y = u
    crowding, new = 0.5 * (X + E + Y) / p.K, 79.69 * X * Y
    return (0.5 - crowding) * X - new, new - (13.5 + crowding) * E, 13 * E - (73.5 + crowding) * Y


@line(
    "phi",
    1,
    3.5,
    dict(
        s=(0.3, 0.6),
        a=(0, 0.001),
        b=(0, 0.001),
        ra=(0.05, 0.2),
        rb=(0.05, 0.2),
        A=(0, 0.001),
        B=(0, 0.001),
    ),
)
def dengue(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Ferguson, Anderson and Gupta 1999, PNAS 96: second infections are more infectious."""
    s, a, b, ra, rb, A, B = u
    first, second = 200 * (a + p.phi * A), 200 * (b + p.phi * B)
    return (
        0.02 - (0.02 + first + second) * s,
        first * s - 100 * a,
        second * s - 100 * b,
        100 * a - (0.02 + second) * ra,
        100 * b - (0.02 + first) * rb,
        first * rb - 100 * A,
        second * ra - 100 * B,
    )


@line("kappa", 1e-4, 4e-3, dict(S=(0.03, 0.2), I=(0, 0.001), x=(0, 1)))
def vaccine_imitation(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Bauch 2005, Proc. R. Soc. B 272: parents copy whichever choice pays, in days."""
    s, i, x = u
    mu = 1 / (50 * 365)
    return mu * (1 - x - s) - s * i, s * i - (0.1 + mu) * i, p.kappa * x * (1 - x) * (5000 * i - 1)


@line("sigma", 0.02, 0.6, dict(effector=(0, 3), tumour=(0, 450)))
def dormant_tumour(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Kuznetsov, Makalkin, Taylor and Perelson 1994, Bull. Math. Biol. 56: dormancy or escape."""
    x, y = u
    return p.sigma + 1.131 * x * y / (20.19 + y) - 0.00311 * x * y - 0.3743 * x, 1.636 * y * (
        1 - 0.002 * y
    ) - x * y


@line("r", 0.01, 3, dict(T=(0, 1500), I=(0, 200), V=(0, 5000)))
def hiv(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Perelson and Nelson 1999, SIAM Rev. 41: target cells that grow logistically, in days."""
    T, infected, V = u
    new = 2.4e-4 * T * V
    return (
        10 - 0.02 * T + p.r * T * (1 - T / 1500) - new,
        new - 0.24 * infected,
        24 * infected - 2.4 * V,
    )


@line("beta", 4, 12, dict(E=(0, 0.5), I=(0, 0.1), T=(0, 0.4)))
def tuberculosis(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Feng, Castillo-Chavez and Capurro 2000, Theor. Popul. Biol. 57: reinfection, in years."""
    E, sick, T = u
    force = p.beta * sick
    active = (0.005 + 0.4 * force) * E
    return (
        force * (1 - E - sick - 0.1 * T) - active - 0.016 * E,
        active - 2.016 * sick,
        2 * sick - (0.9 * force + 0.016) * T,
    )


@line("amplitude", 0.02, 0.45, dict(S=(0.03, 0.1), I=(0, 0.001)), forcing_period=1.0)
def imported_measles(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Engbert and Drepper 1994, Chaos Solitons Fractals 4, without the latent stage: imports."""
    s, i = u
    new = 480 * (1 + p.amplitude * jnp.cos(2 * np.pi * t)) * s * (i + 1e-7)
    return 0.02 * (1 - s) - new, new - 28.1 * i


@line("c", 0.001, 0.05, dict(E=(0, 1e5), T=(0, 1e5), IL=(0, 1e4)))
def immunotherapy(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Kirschner and Panetta 1998, J. Math. Biol. 37: tumours that recur, in cells and days."""
    E, T, IL = u
    return (
        p.c * T - 0.03 * E + 0.1245 * E * IL / (2e7 + IL),
        0.18 * T * (1 - 1e-9 * T) - E * T / (1e5 + T),
        5 * E * T / (1e3 + T) - 10 * IL,
    )


@line("e", 0.5, 15, dict(S=(0, 1e4), I=(0, 50), B=(0, 1e3)), forcing_period=365.0)
def cholera(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Codeço 2001, BMC Infect. Dis. 1: a reservoir in the water, with seasonal contact."""
    S, sick, B = u
    new = (1 + 0.5 * jnp.sin(2 * np.pi * t / 365)) * S * B / (1e6 + B)
    return 1e-4 * (1e4 - S) - new, new - 0.2 * sick, p.e * sick - 0.33 * B


@line("sigma", 1, 6, dict(P=(0, 1), I=(0, 0.3)))
def allee_epidemic(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Hilker, Langlais and Malchow 2009, Am. Nat. 173: a disease in a host with an Allee effect."""
    P, sick = u
    return 0.2 * (1 - P) * (P - 0.1) * P - 0.1 * sick, (
        -0.37 + (p.sigma - 1) * P - p.sigma * sick
    ) * sick


@line("beta", 2, 40, dict(R=(0, 1), S=(0, 0.3), I=(0, 0.3)), populations=True)
def infected_predator(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Bate and Hilker 2013, Bull. Math. Biol. 75: a disease among predators, and chaos."""
    prey, well, sick = u
    fed, new = prey / (0.1 + prey), p.beta * well * sick
    return (
        0.5 * prey * (1 - prey) - fed * (well + sick),
        fed * (well + sick) - 0.2 * well - new,
        new - 2.2 * sick,
    )


@line("p", 0.001, 0.012, dict(i=(0.05, 0.9), II=(0, 5), SS=(0, 5)))
def rewiring(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Gross, D'Lima and Blasius 2006, Phys. Rev. Lett. 96: the healthy cut links to the sick."""
    i, II, SS = u
    SI, s = 10 - II - SS, 1 - i
    return (
        p.p * SI - 0.002 * i,
        p.p * SI * (SI / s + 1) - 0.004 * II,
        0.602 * SI - 2 * p.p * SI * SS / s,
    )


@line("b1", 0.02, 0.35, dict(S=(0.04, 0.09), I=(0, 0.001)), forcing_period=365.0)
def school_terms(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Keeling, Rohani and Grenfell 2001, Physica D 148: contact that switches, in days."""
    s, i = u
    new = 17 / 13 * (1 + p.b1 * jnp.sign(jnp.sin(2 * np.pi * t / 365) + 0.5)) * s * i
    return 5.5e-5 * (1 - s) - new, new - (1 / 13 + 5.5e-5) * i


@line("a", 0.002, 0.1, dict(S=(0.05, 0.15), I=(0, 0.001), M=(0, 0.001)))
def informed_vaccination(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """d'Onofrio, Manfredi and Salinelli 2007, Theor. Popul. Biol. 71: uptake follows the news."""
    s, i, news = u
    mu, uptake = 1 / (75 * 365), 0.75 + jnp.minimum(5000 * news, 0.24)
    return mu * (1 - uptake - s) - 1.43 * s * i, (1.43 * s - 1 / 7 - mu) * i, p.a * (i - news)


@line(
    "gamma",
    0.3,
    0.95,
    {
        f"{name}{strain}": ends
        for name, ends in dict(z=(0.2, 0.5), w=(0.6, 0.9), y=(0, 0.003)).items()
        for strain in range(4)
    },
)
def strain_structure(t: Array, u: Array, p: Params) -> Array:
    """Gupta, Ferguson and Anderson 1998, Science 280: two loci with two alleles each."""
    z, w, y = u.reshape(3, 4)
    force = 40 * y
    related = force.sum() - force[::-1]
    return jnp.concatenate(
        [
            (1 - z) * force - 0.02 * z,
            (1 - w) * related - 0.02 * w,
            (1 - w + (1 - p.gamma) * (w - z)) * force - 10 * y,
        ]
    )


@line(
    "mixing",
    1e-4,
    0.03,
    dict(S=(0.04, 0.08), I=(0, 5e-4), T=(0.04, 0.08), J=(0, 5e-4)),
    forcing_period=1.0,
)
def two_cities(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Lloyd and May 1996, J. Theor. Biol. 179: biennial epidemics, in or out of step."""
    s, i, z, j = u
    beta = 480 * (1 + 0.1 * jnp.cos(2 * np.pi * t))
    here, there = beta * s * (i + p.mixing * j), beta * z * (j + p.mixing * i)
    return 0.02 * (1 - s) - here, here - 28.1 * i, 0.02 * (1 - z) - there, there - 28.1 * j


@line("beta", 0.002, 0.03, dict(S=(0, 300), I=(0, 60)))
def hospital_beds(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Wang 2006, Math. Biosci. 201: treatment in proportion to the sick, up to a capacity."""
    S, sick = u
    new = p.beta * S * sick
    return 20 - 0.1 * S - new, new - 0.5 * sick - 2 * jnp.minimum(sick, 3)


@line("b1", 0, 0.5, dict(S=(0.1, 0.4), I=(0, 0.01), R=(0.2, 0.5), C=(0.1, 0.4)), forcing_period=1.0)
def drifting_influenza(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Casagrandi, Bolzoni, Levin and Andreasen 2006, Math. Biosci. 200: cross-immunity."""
    S, sick, R, C = u
    force = 600 * (1 + p.b1 * jnp.cos(2 * np.pi * t)) * sick
    return (
        0.02 * (1 - S) - force * S + 0.35 * C,
        force * (S + 0.07874 * C) - (0.02 + 365 / 3) * sick,
        0.92126 * force * C + 365 / 3 * sick - 0.64 * R,
        0.62 * R - force * C - 0.37 * C,
    )


@line("kappa", 0.05, 5, dict(S=(0.2, 0.9), I=(0.001, 0.1), x=(0.05, 0.95)))
def social_distancing(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Glaubitz and Fu 2020, Proc. R. Soc. A 476: people copy caution, as immunity wanes."""
    S, sick, x = u
    new = 0.5 * (1 - x) * S * sick
    gain = jnp.tanh(5 * (10 * (1 - jnp.exp(-5 * sick)) - 1))
    return 0.005 * (1 - S - sick) - new, new - 0.1 * sick, 0.1 * p.kappa * x * (1 - x) * gain


@line("b1", 0, 0.6, dict(S=(0.2, 0.8), I=(0, 0.1)), forcing_period=1.0)
def syncytial_virus(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Weber, Weber and Milligan 2001, Math. Biosci. 172: winter epidemics, with brief immunity."""
    S, sick = u
    new = 44 * (1 + p.b1 * jnp.cos(2 * np.pi * t)) * S * sick
    return 0.013 * (1 - S) + 1.8 * (1 - S - sick) - new, new - 36.013 * sick


@line("K", 1, 40, dict(hosts=(0, 10), sick=(0, 5), spores=(0, 50)))
def forest_insects(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Anderson and May 1980, Science 210: a pathogen that lives long outside its host."""
    well, sick, spores = u
    new = 0.1 * well * spores
    return (
        4.3 * (well + sick) - 3.3 * well - well * (well + sick) / p.K - new,
        new - 17.3 * sick,
        500 * sick - (3 + 0.1 * (well + sick)) * spores,
    )


@line("beta", 0.3, 8, dict(x=(0, 10), y=(0, 3), w=(0, 1), z=(0, 2)))
def immune_memory(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Wodarz and Nowak 1999, PNAS 96: the virus escapes, or lasting killer cells control it."""
    x, y, w, z = u
    new = 0.1 * p.beta * x * y
    return (
        1 - 0.1 * x - new,
        new - 0.2 * y - y * z,
        0.1 * y * w * (x - 0.5) - 0.01 * w,
        0.05 * y * w - 0.1 * z,
    )


@line("b1", 0, 0.9, dict(S=(0, 1), I=(0, 0.3)), forcing_period=8.0)
def crowded_contact(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After van den Driessche and Watmough 2000, J. Math. Biol. 40: SIRS, here with seasons."""
    S, sick = u
    new = 0.95 * (1 + p.b1 * jnp.cos(np.pi * t / 4)) * (1 + 20 * sick) * S * sick
    return 0.05 * (1 - S - sick) - new, new - sick


@line(
    "season",
    0.01,
    0.25,
    dict(naive=(0.02, 0.06), S1=(0.01, 0.04), S2=(0.01, 0.04), I1=(0, 0.001), I2=(0, 0.001)),
    populations=("I1", "I2"),
    forcing_period=1.0,
)
def two_serotypes(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Kamo and Sasaki 2002, Physica D 165: seasons and cross-immunity, in years."""
    naive, s1, s2, i1, i2 = u  # s1 has had the second strain only, and s2 the first
    beta = 1000 * (1 + p.season * jnp.cos(2 * np.pi * t))
    return (
        0.02 * (1 - naive) - beta * naive * (i1 + i2),
        beta * (naive * i2 - 0.7 * s1 * i1) - 0.02 * s1,
        beta * (naive * i1 - 0.7 * s2 * i2) - 0.02 * s2,
        (beta * (naive + 0.7 * s1) - 60) * i1,
        (beta * (naive + 0.7 * s2) - 60) * i2,
    )


@line("beds", 0.002, 0.026, dict(S=(193, 200), I=(0, 0.1), R=(0, 6)), populations=("I",))
def scarce_beds(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Shan and Zhu 2014, J. Differ. Equ. 257: recovery slows down as the wards fill."""
    s, i, r = u
    new = 11.5 * s * i / (s + i + r)
    recovery = 10 + 0.45 * p.beds / (p.beds + i)
    return 20 - 0.1 * s - new, new - (1.1 + recovery) * i, recovery * i - 0.1 * r


@line(
    "R0", 0.95, 1.6, dict(I=(0, 0.005), R1=(0, 0.1), R2=(0, 0.1), R3=(0, 0.1)), populations=("I",)
)
def staged_immunity(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Hethcote, Stech and van den Driessche 1981, SIAM J. Appl. Math. 40: three immune stages."""
    i, r1, r2, r3 = u
    s = 1 - i - r1 - r2 - r3
    return 100 * (p.R0 * s - 1) * i, 100 * i - 0.6 * r1, 0.6 * (r1 - r2), 0.6 * (r2 - r3)


@line("delta", 0, 0.001, dict(grouse=(1, 60), worms=(100, 100000.0), larvae=(100, 100000.0)))
def red_grouse(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Dobson and Hudson 1992, J. Anim. Ecol. 61: worms that lower fecundity, in years."""
    grouse, worms, larvae = u
    eaten = 0.11 * larvae * grouse
    death = 1.05 + 0.004 * grouse
    return (
        (1.8 / (1 + p.delta * worms / grouse) - death) * grouse - 3e-4 * worms,
        eaten - (1 + death + 3e-4) * worms - 6e-4 * worms**2 / grouse,
        11 * worms - 10 * larvae - eaten,
    )


@line("r", 2, 24, dict(S=(50, 400), I=(10, 200), P=(5, 100)), populations=True)
def salton_sea(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Upadhyay and others 2008, Appl. Math. Comput. 196: pelicans that eat the sick fish."""
    s, i, pelicans = u
    new, caught = 0.06 * s * i, i * pelicans / (15 + i)
    return (
        p.r * s * (1 - (s + i) / 400) - new,
        new - 15.5 * caught - 3.4 * i,
        10 * caught - 8.3 * pelicans,
    )


@line("days", 5, 60, dict(S=(0.1, 0.2), I=(0, 0.001), Q=(0, 0.005)), populations=("I",))
def quarantine(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Feng and Thieme 1995, Math. Biosci. 128: isolation brings back outbreaks, in years."""
    s, i, q = u
    new = 1460 * s * i / (1 - q)
    return 0.02 * (1 - s) - new, new - 182.52 * i, 182.5 * i - (365 / p.days + 0.02) * q


@line("R0", 0.4, 1.3, dict(A=(0, 0.3), B=(0, 0.3), both=(0, 0.4)))
def cooperating_diseases(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Chen, Ghanbarnejad and Brockmann 2017, New J. Phys. 19: each infection eases the other."""
    a, b, both = u
    s = 1 - a - b - both
    first, second = p.R0 * (a + both), p.R0 * (b + both)
    return (
        first * s - 8 * second * a - a + both,
        second * s - 8 * first * b - b + both,
        8 * (second * a + first * b) - 2 * both,
    )


@line("lysis", 0.01, 0.058, dict(U=(1, 100), I=(1, 100), V=(1, 40)))
def oncolytic_virus(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Jenner, Kim and Frascoli 2019, J. Theor. Biol. 480: a tumour with Gompertz's growth."""
    tumour, infected, virus = u
    new = tumour * virus / (tumour + infected)
    return (
        0.1 * tumour * jnp.log(100 / tumour) - new,
        new - p.lysis * infected,
        p.lysis * infected - 0.1 * virus,
    )


@line("B", 0.04, 0.1, dict(X=(5, 18), Y=(0, 3)), populations=("Y",))
def viral_blips(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Zhang, Wahl and Yu 2014, SIAM Rev. 56: long quiet spells between bursts of virus."""
    healthy, infected = u
    new = (p.B + 0.364 * infected / (infected + 0.823)) * healthy * infected
    return 1 - 0.057 * healthy - new, new - infected


@line(
    "memory",
    5,
    60,
    dict(S=(0.2, 0.8), I=(0, 0.05), recent=(0, 0.05), hazard=(0, 0.05)),
    populations=("I",),
    forcing_period=360.0,
)
def mitigation_waves(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Wagner and others 2025, Phys. Rev. Res. 7: late caution against seasons, in days."""
    s, i, recent, hazard = u
    contact = 0.5 * (1 + 0.25 * jnp.cos(2 * np.pi * t / 360))
    new = contact * (1 - 0.85 * jnp.tanh(hazard / 0.03)) * s * i
    return (
        (1 - s - i) / 100 - new,
        new - 0.1 * i,
        (i - recent) / p.memory,
        (recent - hazard) / p.memory,
    )


@line("burst", 8, 140, dict(S=(0, 1), I=(0, 0.2), phage=(0, 20)), populations=("S",))
def marine_phage(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Beretta and Kuang 1998, Math. Biosci. 149: a virus among the bacteria of the sea."""
    s, i, phage = u
    return (
        10 * s * (1 - s - i) - s * phage,
        s * phage - 24.628 * i,
        p.burst * 24.628 * i - s * phage - 14.925 * phage,
    )


@line("r", 0.1, 1.8, dict(T=(0, 2), E=(0, 1.6)), populations=("T",))
def chronic_infection(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Mayer, Zaenker and an der Heiden 1995, Chaos 5: immune, chronic or recurrent."""
    target, cells = u
    return (
        target * (p.r * (1 - target / 50) - cells),
        0.5 * target**2 / (1 + target**2) + 1.92 * cells**3 / (1 + cells**3) - cells,
    )

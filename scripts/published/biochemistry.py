"""Chemical oscillators and gene circuits."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from published.line import line
from sweeps import Params


@line("a", 0.005, 0.12, dict(x=(0, 1), y=(2, 4)), populations=True, forcing_period=2 * np.pi / 0.81)
def forced_brusselator(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Tomita and Kai 1978, Phys. Lett. A 66: tori, locking and chaos."""
    x, y = u
    return 0.4 - 2.2 * x + x * x * y + p.a * jnp.cos(0.81 * t), 1.2 * x - x * x * y


@line("b", 0.1, 1.2, dict(x=(0, 3), y=(0, 3)))
def selkov(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Sel'kov 1968, Eur. J. Biochem. 4: glycolysis, with a basal rate."""
    x, y = u
    return -x + (0.08 + x * x) * y, p.b - (0.08 + x * x) * y


@line("n", 4, 16, dict(x=(0, 0.1), y=(0, 0.5), z=(0, 3)))
def goodwin(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Goodwin 1965, Adv. Enzyme Regul. 3, with Griffith's Hill exponent."""
    x, y, z = u
    return 1 / (1 + z**p.n) - 0.1 * x, x - 0.1 * y, y - 0.1 * z


@line("alpha", 1, 60, dict(m1=(0, 20), m2=(0, 20), m3=(0, 20), p1=(0, 20), p2=(0, 20), p3=(0, 20)))
def repressilator(t: Array, u: Array, p: Params) -> Array:
    """Elowitz and Leibler 2000, Nature 403."""
    rna, protein = u[:3], u[3:]
    made = p.alpha * (1e-3 + 1 / (1 + jnp.roll(protein, 1) ** 2))
    return jnp.concatenate([made - rna, 5 * (rna - protein)])


@line("alpha", 5, 300, dict(a=(0, 200), b=(0, 16)))
def toggle_switch(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Gardner, Cantor and Collins 2000, Nature 403."""
    a, b = u
    return p.alpha / (1 + b**2.5) - a, 15.6 / (1 + a) - b


@line("ks", 1.5, 2.2, dict(a=(20, 100), b=(100, 400), c=(0, 10)))
def decroly_goldbeter(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Decroly and Goldbeter 1982, PNAS 79: two enzymes, with birhythmicity and chaos."""
    a, b, c = u
    first = 10 * a * (1 + a) * (1 + b) ** 2 / (5e8 + (1 + a) ** 2 * (1 + b) ** 2)
    second = 10 * b * (1 + 1e-6 * b) * (1 + c) ** 2 / (100 + (1 + 1e-6 * b) ** 2 * (1 + c) ** 2)
    return 0.45 - first, 50 * first - second, 0.02 * second - p.ks * c


@line("vd", 0.3, 2.5, dict(M=(0, 3), P0=(0, 3), P1=(0, 3), P2=(0, 3), PN=(0, 3)))
def circadian(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Goldbeter 1995, Proc. R. Soc. B 261: the PER protein of the fruit fly."""
    M, P0, P1, P2, PN = u
    first = 3.2 * P0 / (2 + P0) - 1.58 * P1 / (2 + P1)
    second = 5 * P1 / (2 + P1) - 2.5 * P2 / (2 + P2)
    entry = 1.9 * P2 - 1.3 * PN
    return (
        0.76 / (1 + PN**4) - 0.65 * M / (0.5 + M),
        0.38 * M - first,
        first - second,
        second - entry - p.vd * P2 / (0.2 + P2),
        entry,
    )


@line("f", 0.3, 3, dict(x=(0, 1), y=(0, 100), z=(0, 0.4)))
def oregonator(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Field and Noyes 1974, J. Chem. Phys. 60, in Tyson's scaling."""
    x, y, z = u
    return (8e-4 * y - x * y + x * (1 - x)) / 0.04, (-8e-4 * y - x * y + p.f * z) / 4e-4, x - z


@line("supply", 0.7, 0.9, dict(a=(0, 15), b=(0, 200), x=(0, 0.05), y=(0, 0.5)))
def peroxidase(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Steinmetz and Larter 1991, J. Chem. Phys. 94: a stiff torus."""
    a, b, x, y = u
    first, second, pairing = 0.1631021 * a * b * x, 0.046875 * a * b * y, 2500 * x * x
    return (
        1.5 - 0.1175 * a - first - second,
        p.supply - first - second,
        0.001 + first + 2 * second - pairing - 20 * x,
        pairing - second - 1.104 * y,
    )


@line("mu", 0.1, 0.18, dict(a=(0, 1), b=(0, 50), c=(0, 30)))
def autocatalator(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Peng, Scott and Showalter 1990, J. Phys. Chem. 94: period doubling."""
    a, b, c = u
    return p.mu * (65 + c) - a * b * b - a, (a * b * b + a - b) / 5e-3, (b - c) / 2e-2


@line("vi", 0.002, 0.25, dict(C=(0, 1), M=(0, 1), X=(0, 1)))
def mitosis(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Goldbeter 1991, PNAS 88: a cascade of two switches, with zero-order ultrasensitivity."""

    def switch(x: Array, on: Array, off: float) -> Array:
        return on * (1 - x) / (1.005 - x) - off * x / (0.005 + x)

    C, M, X = u
    return (
        p.vi - 0.25 * X * C / (0.02 + C) - 0.01 * C,
        switch(M, 3 * C / (0.5 + C), 1.5),
        switch(X, M, 0.5),
    )


@line("kinase", 30, 70, dict(M=(0, 500), Mp=(0, 500), Mpp=(0, 500)), initial=(500, 0, 0))
def double_phosphorylation(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Markevich, Hoek and Kholodenko 2004, J. Cell Biol. 164: bistable, with a conserved total."""
    M, Mp, Mpp = u
    kinase = p.kinase / (1 + M / 50 + Mp / 500)
    phosphatase = 100 / (1 + Mpp / 22 + Mp / 18 + M / 78)
    first = 0.01 * kinase * M / 50 - 0.06 * phosphatase * Mp / 18
    second = 15 * kinase * Mp / 500 - 0.084 * phosphatase * Mpp / 22
    return -first, first - second, second


@line("ip3", 0.2, 0.8, dict(c=(0, 1), h=(0, 1)))
def calcium(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Li and Rinzel 1994, J. Theor. Biol. 166: release through the IP3 receptor."""
    c, h = u
    opened = (p.ip3 / (p.ip3 + 0.13) * c / (c + 0.08234) * h) ** 3
    recovery = 1.049 * (p.ip3 + 0.13) / (p.ip3 + 0.9434)
    return (
        (6 * opened + 0.11) * (2 - 1.185 * c) - 0.9 * c**2 / (0.01 + c**2),
        0.2 * (recovery * (1 - h) - c * h),
    )


@line("b", 8, 18, dict(x=(0, 20), y=(0, 60)))
def chlorite_iodide(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Lengyel, Rábai and Epstein 1990, J. Am. Chem. Soc. 112: a subcritical Hopf point."""
    x, y = u
    return 25 - x - 4 * x * y / (1 + x * x), p.b * x * (1 - y / (1 + x * x))


@line("flow", 0.008, 0.025, dict(a=(0, 0.6), b=(0, 0.6)))
def cubic_autocatalysis(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Gray and Scott 1984, Chem. Eng. Sci. 39: in a stirred tank, with a homoclinic loop."""
    a, b = u
    return p.flow * (1 - a) - a * b * b, a * b * b - (p.flow + 0.04) * b


@line("k3", 0.02, 0.045, dict(A=(2, 8), B=(20, 60), X=(0, 0.05), Y=(0, 0.3)))
def olsen(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Olsen 1983, Phys. Lett. A 94: mixed modes and chaos in an enzyme reaction."""
    A, B, X, Y = u
    first, pairing, third = 0.35 * B * X, 500 * X * X, p.k3 * A * B * Y
    return (
        0.1 * (8 - A) - third,
        0.825 - first - third,
        first - pairing + 3 * third - 20 * X + 1e-5,
        pairing - third - 5.35 * Y,
    )


@line("k1", 26, 32, dict(x=(0, 40), y=(0, 40), z=(0, 30)))
def willamowski(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Willamowski and Rössler 1980, Z. Naturforsch. A 35: chaos from mass action alone."""
    x, y, z = u
    return (
        x * (p.k1 - 0.25 * x - y - z) + 1e-4 * y * y,
        y * (x - 1e-4 * y - 10),
        z * (16.5 - x - 0.5 * z),
    )


@line("k2", 1.5, 3.2, dict(G=(0, 15), PLC=(0, 30), Ca=(0, 5)))
def calcium_bursts(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Kummer and others 2000, Biophys. J. 79: spikes, bursts and chaos in liver cells."""
    G, PLC, Ca = u
    return (
        0.212 + p.k2 * G - 1.52 * PLC * G / (G + 0.19) - 4.88 * Ca * G / (G + 1.18),
        1.24 * G - 32.24 * PLC / (PLC + 29.09),
        13.58 * G - 153 * Ca / (Ca + 0.16),
    )


@line("Da", 0.05, 0.16, dict(x=(0, 1), T=(0, 8)))
def stirred_tank(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Uppal, Ray and Poore 1974, Chem. Eng. Sci. 29: ignition in an exothermic reactor."""
    x, T = u
    rate = p.Da * (1 - x) * jnp.exp(T)
    return rate - x, 14 * rate - 3 * T


@line("k6", 0.05, 3, dict(active=(0, 0.2), total=(0, 0.6)))
def cyclin(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Tyson 1991, PNAS 88, in two variables: a stiff division cycle, in minutes."""
    active, total = u
    return 180 * (total - active) * (1e-4 + active**2) - p.k6 * active, 0.015 - p.k6 * active


@line("IP3", 0.2, 0.9, dict(Ca=(0, 0.8), h=(0.4, 0.9)))
def astrocyte(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Li and Rinzel 1994, J. Theor. Biol. 166: calcium release through the IP3 receptor."""
    Ca, h = u
    opened = (p.IP3 / (p.IP3 + 0.13) * Ca / (Ca + 0.08234) * h) ** 3
    release = (6 * opened + 0.11) * (2 - 1.185 * Ca)
    recovery = 1.049 * (p.IP3 + 0.13) / (p.IP3 + 0.9434)
    return release - 0.9 * Ca**2 / (Ca**2 + 0.01), 0.2 * (recovery * (1 - h) - Ca * h)


@line("beta", 0.6, 0.72, dict(Z=(0.1, 0.6), Y=(0.2, 1), A=(0.1, 0.6)))
def calcium_chaos(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Houart, Dupont and Goldbeter 1999, Bull. Math. Biol. 61: calcium degrades its own signal."""
    Z, Y, A = u
    uptake = 6 * Z**2 / (0.01 + Z**2)
    release = 30 * Z**2 / (0.36 + Z**2) * Y**2 / (0.09 + Y**2) * A**4 / (1e-4 + A**4)
    decay = 50 * A / (0.3194 + A) * Z**4 / (1 + Z**4)
    return (
        2 + 2 * p.beta - uptake + release + Y - 10 * Z,
        uptake - release - Y,
        3 * p.beta - decay - 13 * A,
    )


@line("C", 0.002, 0.12, dict(N=(0, 1), mRNA=(0, 0.2), I=(0, 0.002)))
def nf_kappa_b(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Krishna, Jensen and Sneppen 2006, PNAS 103: sharp spikes of a transcription factor."""
    N, mRNA, inhibitor = u
    free = (1 - N) / (2e-5 + inhibitor)
    return (
        0.007 * free - 954.5 * inhibitor * N / (0.029 + N),
        N * N - mRNA,
        mRNA - p.C * free * inhibitor,
    )


@line("b", 0.05, 1.1, dict(x=(0, 3), y=(0, 4)))
def schnakenberg(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Schnakenberg 1979, J. Theor. Biol. 81: the simplest reactions with a limit cycle."""
    x, y = u
    return 0.1 - x + x * x * y, p.b - x * x * y


@line("bS", 0.5, 1, dict(K=(0, 0.5), S=(0, 6)))
def competence(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Süel, Garcia-Ojalvo, Liberman and Elowitz 2006, Nature 440: an excitable gene circuit."""
    K, S = u
    return 0.004 + 0.07 * K**2 / (0.04 + K**2) - K / (1 + K + S), p.bS / (
        1 + (K / 0.222) ** 5
    ) - S / (1 + K + S)


@line("sigma", 0.05, 1.2, dict(ATP=(0, 100), ADP=(0, 20)), forcing_period=150.0)
def forced_glycolysis(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Goldbeter and Lefever 1972, Biophys. J. 12: an allosteric enzyme, with a periodic supply."""
    a, g = u
    rate = 4 * a * (1 + a) * (1 + g) ** 2 / (5e6 + (1 + a) ** 2 * (1 + g) ** 2)
    return p.sigma * (1 + 0.5 * jnp.sin(2 * np.pi * t / 150)) - rate, rate - 0.1 * g


@line("D", 0.005, 0.12, dict(x=(0, 4), y=(0, 6), a=(0, 4), b=(0, 6)))
def coupled_cells(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Schreiber and Marek 1982, Physica D 5: two Brusselators that exchange their contents."""
    x, y = u[::2], u[1::2]
    made = x * x * y - 5.9 * x
    dx, dy = 2 - x + made + 12 * p.D * (x[::-1] - x), 120 * p.D * (y[::-1] - y) - made
    return dx[0], dy[0], dx[1], dy[1]


@line("flow", 3e-4, 5e-4, dict(X=(1e-8, 5e-6), Z=(1e-6, 2e-5), V=(1e-4, 2e-3)))
def belousov(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Györgyi and Field 1992, Nature 355: chaos in a stirred tank, in moles and seconds."""
    X, Z, V = u
    A, H = 0.1, 0.26
    release = 666.7 * 0.09 * Z * V
    Y = release / (4e6 * H * X + 2 * A * H**2 + p.flow)
    first, second, pairing = 4e6 * H * X * Y, 2 * A * H**2 * Y, 3000 * X**2
    oxidation = 55.2 * A**0.5 * H**1.5 * (8.33e-4 - Z) * jnp.sqrt(X) - 7000 * X * Z
    return (
        second - first - 2 * pairing + 0.5 * oxidation - p.flow * X,
        oxidation - release - (0.3478 * 0.23 * 0.25 + p.flow) * Z,
        2 * first + second + pairing - release - p.flow * V,
    )


@line("tau", 21, 27, dict(x=(-1.2, 1.2), xc=(-1.2, 1.2), n=(0, 1)), forcing_period=24.0)
def human_clock(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Forger, Jewett and Kronauer 1999, J. Biol. Rhythms 14: sixteen hours of light a day."""
    x, xc, n = u
    activation = jnp.where(t % 24 < 16, 0.05 * (150 / 9500) ** 0.5, 0) * (1 - n)
    B = 33.75 * activation * (1 - 0.4 * x) * (1 - 0.4 * xc)
    stiffness = (24 / (0.99669 * p.tau)) ** 2 + 0.55 * B
    return (
        np.pi / 12 * (xc + B),
        np.pi / 12 * (0.23 * (xc - 4 / 3 * xc**3) - stiffness * x),
        60 * (activation - 0.0075 * n),
    )


@line("SI", 0.05, 1, dict(G=(50, 400), I=(0, 30), mass=(0, 600)))
def diabetes(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Topp and others 2000, J. Theor. Biol. 206: glucose, insulin and the cells that make it."""
    G, insulin, mass = u
    return (
        864 - (1.44 + p.SI * insulin) * G,
        43.2 * mass * G**2 / (20000 + G**2) - 432 * insulin,
        (-0.06 + 0.84e-3 * G - 0.24e-5 * G**2) * mass,
    )


@line("k", 0.001, 0.02, dict(x=(0, 5), y=(0, 10), z=(0, 10)))
def end_product(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Sinha and Ramaswamy 1987, BioSystems 20: a pathway with a feedback of each sign."""
    x, y, z = u
    allosteric = 10 * y * (1 + y) * (1 + z) ** 2 / (1e6 + (1 + y) ** 2 * (1 + z) ** 2)
    return 1 / (1 + z**4) - p.k * x, x - allosteric, allosteric - 0.1 * z


@line("V1", 0.3, 4, dict(K3=(0, 100), K2=(0, 150), K2P=(0, 150), K1=(0, 150), K1P=(0, 150)))
def kinase_cascade(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Kholodenko 2000, Eur. J. Biochem. 267: three tiers of kinases with a negative feedback."""
    K3, K2, K2P, K1, K1P = u
    K3P, K2PP, K1PP = 100 - K3, 300 - K2 - K2P, 300 - K1 - K1P

    def saturated(x: Array) -> Array:
        return x / (15 + x)

    first = 0.025 * K3P * saturated(K2) - 0.75 * saturated(K2P)
    second = 0.025 * K3P * saturated(K2P) - 0.75 * saturated(K2PP)
    third = 0.025 * K2PP * saturated(K1) - 0.5 * saturated(K1P)
    fourth = 0.025 * K2PP * saturated(K1P) - 0.5 * saturated(K1PP)
    top = 0.25 * K3P / (8 + K3P) - p.V1 * K3 / ((1 + K1PP / 9) * (10 + K3))
    return top, -first, first - second, -third, third - fourth


@line("k1", 4, 14, dict(X=(0, 8), Y=(0, 8)), populations=True)
def smallest_switch(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Wilhelm 2009, BMC Syst. Biol. 3: the smallest bistable network of mass action."""
    X, Y = u
    return 2 * p.k1 * Y - X * X - X * Y - 1.5 * X, X * X - p.k1 * Y


@line("Q", 0, 0.4, dict.fromkeys("abcABC", (0, 30)) | dict(S=(0, 1)))
def quorum_sensing(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Ullner, Zaikin, Volkov and García-Ojalvo 2007, Phys. Rev. Lett. 99, for a single cell."""
    a, b, c, A, B, C, S = u
    return (
        216 / (1 + C**2.6) - a,
        216 / (1 + A**2.6) - b,
        216 / (1 + B**2.6) - c + 25 * S / (1 + S),
        0.85 * (a - A),
        0.1 * (b - B),
        0.1 * (c - C),
        0.01 * B - S - 2 * (1 - p.Q) * S,
    )


@line("vs", 0.3, 0.9, dict(Z=(0, 1), Y=(0, 2)), forcing_period=1.0)
def pulsed_calcium(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Goldbeter, Dupont and Berridge 1990, PNAS 87: two pools, here with a periodic stimulus."""
    Z, Y = u
    pumped = 65 * Z**2 / (1 + Z**2) - 500 * Y**2 / (4 + Y**2) * Z**4 / (0.9**4 + Z**4) - Y
    return 1 + 7.3 * p.vs * (1 + 0.3 * jnp.sin(2 * np.pi * t)) - pumped - 10 * Z, pumped


@line("Vin", 0.1, 1.6, dict(G=(0, 30), ATP=(0, 15)))
def yeast_glycolysis(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Bier, Bakker and Westerhoff 2000, Biophys. J. 78."""
    G, ATP = u
    return p.Vin - 0.02 * G * ATP, 0.04 * G * ATP - 6 * ATP / (ATP + 13)


@line("light", 0, 0.12, dict(X=(0, 0.4), Y=(0, 1), Z=(1, 3)), forcing_period=20.0)
def clock_neuron(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Gonze, Bernard, Waltermann, Kramer and Herzel 2005, Biophys. J. 89: on a short day."""
    X, Y, Z = u
    light = p.light * (1 + jnp.sin(2 * np.pi * t / 20)) / 2
    return (
        0.7 / (1 + Z**4) - 0.35 * X / (1 + X) + light,
        0.7 * X - 0.35 * Y / (1 + Y),
        0.7 * Y - 0.35 * Z / (1 + Z),
    )


@line("a1", 0.01, 0.6, dict.fromkeys(("CDK1", "Plk1", "APC"), (0, 1)))
def embryonic_cycle(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Ferrell, Tsai and Yang 2011, Cell 144: three switches in a ring."""
    cdk, plk, apc = u
    on = u**8 / (0.5**8 + u**8)
    return p.a1 - 3 * cdk * on[2], 3 * (1 - plk) * on[0] - plk, 3 * (1 - apc) * on[1] - apc


@line("mu", 0.28, 0.33, dict(x=(0, 1), y=(0, 1), z=(0, 1)), populations=True)
def mass_action_hopf(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Wilhelm and Heinrich 1995, J. Math. Chem. 17: the smallest network with a Hopf point."""
    x, y, z = u
    return p.mu * x - x * y, 0.15 * (z - y), 0.15 * (x - z)


@line("light", 0.02, 3, dict(M=(0, 8), cytosol=(0, 12), nucleus=(0, 8)), forcing_period=24.0)
def bread_mould(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Gonze and Goldbeter 2000, J. Stat. Phys. 101: Neurospora's clock in daylight."""
    M, cytosol, nucleus = u
    day = (1 + jnp.tanh(5 * jnp.sin(2 * np.pi * t / 24))) / 2
    entry = 0.5 * cytosol - 0.6 * nucleus
    return (
        (1.6 + p.light * day) / (1 + nucleus**4) - 0.505 * M / (0.5 + M),
        0.5 * M - 1.4 * cytosol / (0.13 + cytosol) - entry,
        entry,
    )


@line("recycling", 0.5, 2.2, dict(substrate=(20, 120), product=(0, 25)))
def recycled_product(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Morán and Goldbeter 1984, Biophys. Chem. 20: two rhythms in two variables."""
    a, g = u
    made = 10 * a * (1 + a) * (1 + g) ** 2 / (5e6 + (1 + a) ** 2 * (1 + g) ** 2)
    returned = p.recycling * g**4 / (1e4 + g**4)
    return 0.255 + returned - made, made - 0.06 * g - returned


@line("Keq", 1, 60, dict(M=(0, 4), P=(0, 5)))
def protected_dimers(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Tyson, Hong, Thron and Novak 1999, Biophys. J. 77: PER escapes its kinase as a dimer."""
    M, P = u
    q = 2 / (1 + jnp.sqrt(1 + 8 * p.Keq * P))
    return (
        1 / (1 + (P * (1 - q) / 0.2) ** 2) - 0.1 * M,
        0.5 * M - (10 * q + 0.03) * P / (0.05 + P) - 0.1 * P,
    )


@line("channel", 2000, 4800, dict(cytosol=(0.1, 0.6), reticulum=(0.5, 1), mitochondria=(0.1, 0.6)))
def mitochondrial_calcium(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Marhl, Haberichter, Brumen and Heinrich 2000, BioSystems 57: three stores, in seconds."""
    c, reticulum, mitochondria = u
    bound = 90 - c - 4 * reticulum - 4 * mitochondria
    release = (p.channel * c**2 / (25 + c**2) + 0.05) * (reticulum - c) - 20 * c
    uptake = 300 * c**8 / (0.8**8 + c**8) - (125 * c**2 / (25 + c**2) + 0.00625) * mitochondria
    return release - uptake + 0.01 * bound - 0.1 * c * (120 - bound), -release / 4, uptake / 4


@line(
    "K",
    0.3,
    0.85,
    dict(C1=(0, 1), M1=(0, 1), X1=(0, 1), C2=(0, 1), M2=(0, 1), X2=(0, 1)),
)
def alternating_cyclins(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Romond and others 1999, Ann. N. Y. Acad. Sci. 879: two cycles inhibit each other."""

    def cascade(C: Array, M: Array, X: Array, rival: Array) -> tuple[Array, ...]:
        return (
            0.05 * p.K / (p.K + rival) - 0.025 * X * C / (0.02 + C) - 0.001 * C,
            0.3 * C / (0.5 + C) * (1 - M) / (1.01 - M) - 0.1 * M / (0.01 + M),
            0.1 * M * (1 - X) / (1.01 - X) - 0.05 * X / (0.01 + X),
        )

    C1, M1, X1, C2, M2, X2 = u
    return *cascade(C1, M1, X1, M2), *cascade(C2, M2, X2, M1)


@line("a", 0.2, 1.8, dict(GATA1=(0, 3), PU1=(0, 3)))
def blood_lineage(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Huang, Guo, May and Enver 2007, Dev. Biol. 305: a progenitor between two fates."""
    x, y = u
    first, second = x**4 / (0.0625 + x**4), y**4 / (0.0625 + y**4)
    return p.a * first + 1 - second - x, p.a * second + 1 - first - y


@line(
    "swing",
    0.01,
    0.6,
    dict(plasma=(40, 150), tissue=(80, 250), G=(8e3, 15e3), x=(40, 150), y=(40, 150), z=(40, 150)),
    forcing_period=170.0,
)
def ultradian_insulin(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Sturis and others 1991, Am. J. Physiol. 260: a glucose drip that varies, in minutes."""
    plasma, tissue, G, x, y, z = u
    exchange = 0.2 * (plasma / 3 - tissue / 11)
    uptake = 4 + 90 / (1 + jnp.exp(7.76 - 1.772 * jnp.log(tissue * (1 / 11 + 1 / 20))))
    used = 72 * (1 - jnp.exp(-G / 1440)) + G * uptake / 1000
    drip = 216 * (1 + p.swing * jnp.sin(2 * np.pi * t / 170))
    return (
        209 / (1 + jnp.exp(6.6 - G / 3000)) - exchange - plasma / 6,
        exchange - tissue / 100,
        drip + 180 / (1 + jnp.exp(0.29 * z / 3 - 7.5)) - used,
        (plasma - x) / 12,
        (x - y) / 12,
        (y - z) / 12,
    )


@line("ke", 1.5, 12, dict(receptor=(0, 1), inside=(0, 300), outside=(0, 10)))
def slime_mould(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Martiel and Goldbeter 1987, Biophys. J. 52: pulses of cAMP desensitise their receptor."""
    receptor, inside, outside = u
    off = (0.036 + 0.666 * outside) / (1 + outside)
    on = (0.36 + 0.0333 * outside) / (1 + 10 * outside)
    bound = receptor * outside / (1 + outside)
    return (
        on * (1 - receptor) - off * receptor,
        7200 * (1e-4 + bound**2) / (1.03 + 4 * bound**2) - 2.6 * inside,
        0.18 * inside - p.ke * outside,
    )


@line("KaiA", 0.6, 2.2, dict(T=(0, 1.1), D=(0, 1.1), S=(0, 1.1)))
def kai_proteins(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Rust, Markson, Lane, Fisher and O'Shea 2007, Science 318: a clock in a test tube."""
    T, D, S = u
    U, spare = 3.4 - T - D - S, p.KaiA - 2 * S
    free = (spare + jnp.sqrt(spare**2 + 1e-4)) / 2
    on = free / (0.43 + free)
    UT = 0.479077 * on * U - (0.21 + 0.0798462 * on) * T
    TD = 0.212923 * on * T - 0.173 * on * D
    SD = 0.505692 * on * S - (0.31 - 0.319385 * on) * D
    US = 0.0532308 * on * U - (0.11 - 0.133077 * on) * S
    return UT - TD, TD + SD, US - SD


@line("decay", 0.02, 0.8, dict(R=(0, 2000), C=(0, 2500)))
def sequestered_activator(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Vilar, Kueh, Barkai and Leibler 2002, PNAS 99, in two variables: a clock, in hours."""
    R, C = u
    gain = 5 / (1 + 2 * R)
    excess = 500 * gain - 50
    A = (excess + jnp.sqrt(excess**2 + 10000 * gain)) / 2
    return 10 * (1 + 50 * A) / (100 + A) - 2 * A * R + C - p.decay * R, 2 * A * R - C


@line("decades", -2, 3.5, dict(X=(0, 0.1), Y=(0, 0.5), Z=(0, 0.1)))
def ac_dc_circuit(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Perez-Carrasco and others 2018, Cell Syst. 6: a switch inside a repressilator."""
    X, Y, Z = u
    signal = 10.0**p.decades
    return (
        6.1 * signal / (1 + signal + (Z / 1.3e-5) ** 2.32) - X,
        (0.43 + 5.7 * signal) / (1 + signal + (X / 7.9e-4) ** 2) - 1.05 * Y,
        1 / (1 + (X / 0.12) ** 2 + (Y / 0.011) ** 2) - 1.04 * Z,
    )


@line("swing", 0.0005, 0.014, dict(x=(0, 0.45), y=(0, 0.55)), forcing_period=220.0)
def catalytic_surface(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After McKarnin, Schmidt and Aris 1988, Proc. R. Soc. A 417: a reactant's pressure varies."""
    x, y = u
    vacant = 1 - x - y
    rate = x * y * vacant**2
    pressure = 0.028 + p.swing * jnp.cos(2 * np.pi * t / 220)
    return 0.019 * vacant - 0.001 * x - rate, pressure * vacant - 0.002 * y - rate

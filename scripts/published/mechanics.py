"""Oscillators, rotors and circuits."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from published.line import ANGLE, line
from sweeps import Params


@line("force", 0.15, 0.5, dict(x=(-2, 2), v=(-2, 2)), forcing_period=2 * np.pi)
def buckled_beam(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Holmes 1979, Phil. Trans. R. Soc. A 292: Duffing's equation with two wells."""
    x, v = u
    return v, x - x**3 - 0.25 * v + p.force * jnp.cos(t)


@line("g", 0.9, 1.55, dict(angle=ANGLE, v=(-3, 3)), forcing_period=3 * np.pi)
def driven_pendulum(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Gwinn and Westervelt 1985, Phys. Rev. Lett. 54."""
    angle, v = u
    return v, p.g * jnp.cos(2 * t / 3) - v / 2 - jnp.sin(angle)


@line("omega", 2, 6, dict(x=(-2, 2), v=(-2, 2)), forcing_period=lambda p: 2 * np.pi / p.omega)
def forced_van_der_pol(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Parlitz and Lauterborn 1987, Phys. Rev. A 36: a devil's staircase."""
    x, v = u
    return v, 5 * (1 - x * x) * v - x + 5 * jnp.cos(p.omega * t)


@line("K", 0.5, 70, dict(angle=ANGLE, v=(-15, 15)))
def generator(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Menck, Heitzig, Kurths and Schellnhuber 2014, Nat. Commun. 5: one machine on a grid."""
    angle, v = u
    return v, 1 - 0.1 * v - p.K * jnp.sin(angle)


@line("force", 0.04, 0.115, dict(x=(-0.5, 0.8), v=(-0.5, 0.5)), forcing_period=2 * np.pi / 0.85)
def escape(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Thompson 1989, Proc. R. Soc. A 421: escape from a well, as a ship capsizes."""
    x, v = u
    return v, x * x - x - 0.1 * v + p.force * jnp.sin(0.85 * t)


@line("alpha", 6, 10.5, dict(x=(-2, 2), y=(-0.3, 0.3), z=(-2, 2)))
def chua(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Matsumoto 1984, IEEE Trans. Circuits Syst. 31: a circuit with a piecewise linear diode."""
    x, y, z = u
    diode = -5 / 7 * x - 3 / 14 * (abs(x + 1) - abs(x - 1))
    return p.alpha * (y - x - diode), x - y + z, -100 / 7 * y


@line("speed", 0.05, 0.6, dict(x=(-1, 1), v=(-1, 1)))
def belt(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Thomsen and Fidlin 2003, Int. J. Non-Linear Mech. 38: stick-slip on a moving belt."""
    x, v = u
    slip = v - p.speed
    return v, -x - 0.1 * v - 0.4 * jnp.sign(slip) + 0.45 * slip - 0.6 * slip**3


@line("drive", 0.1, 2, dict(angle=ANGLE, v=(-3, 3)), forcing_period=np.pi)
def shaken_pendulum(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Clifford and Bishop 1995, Phys. Lett. A 201: swings and rotations under a moving pivot."""
    angle, v = u
    return v, -0.1 * v - (1 + p.drive * jnp.cos(2 * t)) * jnp.sin(angle)


@line("K", 1, 6, dict(a=ANGLE, b=ANGLE, c=ANGLE, u=(-5, 5), v=(-5, 5), w=(-5, 5)))
def star_grid(t: Array, u: Array, p: Params) -> Array:
    """Filatrella, Nielsen and Pedersen 2008, Eur. Phys. J. B 61: two generators and a load."""
    angle, speed = u.reshape(2, 3)
    flows = p.K * jnp.sin(angle[2] - angle[:2])
    power = jnp.array([1.2, 0.8, -2]) + jnp.append(flows, -flows.sum())
    return jnp.concatenate([speed, power - 0.5 * speed])


@line("omega", 0.3, 2.6, dict(x=(-2, 2), v=(-2, 2)), forcing_period=lambda p: 2 * np.pi / p.omega)
def hardening_spring(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Duffing 1918, Erzwungene Schwingungen: the jump in a resonance curve."""
    x, v = u
    return v, 0.5 * jnp.cos(p.omega * t) - 0.1 * v - x - x**3


@line("wind", 3, 8, dict(y=(-1.2, 1.2), v=(-1.2, 1.2)))
def galloping(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Parkinson and Smith 1964, Q. J. Mech. Appl. Math. 17: a square prism, with two cycles."""
    y, v = u
    attack = v / p.wind
    lift = 2.69 * attack - 168 * attack**3 + 6270 * attack**5 - 59900 * attack**7
    return v, 4.3e-4 * p.wind**2 * lift - 0.004 * v - y


@line("i", 1, 2.2, dict(phase=ANGLE, v=(-1, 3), shunt=(0, 2)))
def josephson(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Whan and Lobb 1996, Phys. Rev. E 53: a junction with an inductive shunt."""
    phase, v, shunt = u
    return v, (p.i - 0.0478 * v - jnp.sin(phase) - shunt) / 0.707, (v - shunt) / 2.6


@line("R", 2, 16, dict(x=(-5, 5), y=(-3, 3), z=(0, 10)))
def rucklidge(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Rucklidge 1992, J. Fluid Mech. 237: convection in a magnetic field."""
    x, y, z = u
    return -2 * x + p.R * y - y * z, x, y * y - z


@line(
    "F",
    0.005,
    0.12,
    dict(x=(-0.3, 0.3), v=(-0.3, 0.3), angle=ANGLE, w=(-0.5, 0.5)),
    forcing_period=2 * np.pi,
)
def autoparametric(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Hatwal, Mallik and Ghosh 1983, J. Appl. Mech. 50: a pendulum absorbs a mass's vibration."""
    x, v, angle, w = u
    sine, share = jnp.sin(angle), 0.17
    force = p.F * jnp.cos(t) - 0.04 * v - x + share * w * w * jnp.cos(angle)
    torque = -0.03 * w - 0.24 * sine
    heave = (force + share * sine * torque) / (1 - share * sine * sine)
    return v, heave, w, torque + heave * sine


@line("kappa", 0.84, 1.0, dict(x=(-0.3, 0.3), f=(-0.2, 0.2), theta=(-0.2, 0.2)))
def fault_slip(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Gu, Rice, Ruina and Tse 1984, J. Mech. Phys. Solids 32: friction with two state variables."""
    x, f, theta = u
    speed, rho = jnp.exp(x), 0.048
    stress, ageing = p.kappa * 0.08028 * (1 - speed), -rho * speed * (0.84 * x + theta)
    return speed * (f - theta) + stress - ageing, stress, ageing


@line("g", 2, 5.5, dict(x=(-5, 5), y=(-1, 1), z=(-3, 3)))
def colpitts(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Maggio, De Feo and Kennedy 1999, IEEE Trans. Circuits Syst. I 46: a transistor oscillator."""
    x, y, z = u
    return 2 * p.g / 1.4 * (z + 1 - jnp.exp(-y)), 2 * p.g / 1.4 * z, -0.35 / p.g * (x + y) - z / 1.4


@line("alpha", 0.2, 1.3, dict(x=(-1.5, 1.5), y=(-1, 1), z=(0, 2)))
def shimizu_morioka(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Shimizu and Morioka 1980, Phys. Lett. A 76: convection at a high Rayleigh number."""
    x, y, z = u
    return y, x - 0.75 * y - x * z, x * x - p.alpha * z


@line("force", 0.3, 1.6, dict(angle=ANGLE, v=(-2, 2)), forcing_period=2 * np.pi)
def flyball(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Watt's flyball (Pontryagin 1962, Ordinary Differential Equations), at a modulated speed."""
    angle, v = u
    spin = 1.3 + p.force * jnp.sin(t)
    return v, (spin**2 * jnp.cos(angle) - 1) * jnp.sin(angle) - 0.4 * v


@line("U", 3, 9, dict(y=(-0.5, 0.5), v=(-0.5, 0.5), q=(-4, 4), w=(-4, 4)))
def vortex_shedding(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Facchinetti, de Langre and Biolley 2004, J. Fluids Struct. 19: a cylinder locks its wake."""
    y, v, q, w = u
    shedding = 0.2 * p.U
    lift = 0.002 * shedding**2 * q - (0.01 + 0.03 * shedding) * v - y
    return v, lift, w, 12 * lift - 0.3 * shedding * (q * q - 1) * w - shedding**2 * q


@line("mu", 0.5, 3, dict(x=(-3, 3), y=(-3, 3), z=(0, 6)))
def two_dynamos(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Rikitake 1958, Proc. Camb. Phil. Soc. 54: coupled discs that reverse their field."""
    x, y, z = u
    return z * y - p.mu * x, (z - 5) * x - p.mu * y, 1 - x * y


@line("torque", 0.02, 0.5, dict(x=(-0.5, 0.5), v=(-0.5, 0.5), angle=ANGLE, w=(0, 3)))
def unbalanced_motor(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Kononenko 1969, Vibrating Systems with a Limited Power Supply: the Sommerfeld effect."""
    x, v, angle, w = u
    sine, drive = jnp.sin(angle), p.torque - 0.1 * w
    push = (0.1 * (w * w * jnp.cos(angle) + drive * sine) - 0.05 * v - x) / (1 - 0.02 * sine**2)
    return v, push, w, drive + 0.2 * push * sine


@line("f", 30, 38, dict(angle=(-1.5, 1.5), v=(-3, 3)), forcing_period=np.pi)
def gyroscope(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Chen 2002, J. Sound Vib. 255: a symmetric top on a base that vibrates."""
    angle, v = u
    sine = jnp.sin(angle)
    spin = 100 * sine / (1 + jnp.cos(angle)) ** 2
    return v, (1 + p.f * jnp.sin(2 * t)) * sine - spin - 0.5 * v - 0.05 * v**3


@line("B", 0.2, 2, dict(flow=(-0.3, 0.7), pressure=(0, 0.8), stall=(0, 3)))
def compressor(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Moore and Greitzer 1986, J. Eng. Gas Turbines Power 108: rotating stall, and surge."""
    flow, pressure, stall = u
    x = 4 * flow - 1
    rise = 0.3 + 0.18 * (1 + 1.5 * x * (1 - stall / 2) - x**3 / 2)
    throttle = 0.55 * pressure / (pressure**2 + 1e-4) ** 0.25
    return (
        (rise - pressure) / 8,
        (flow - throttle) / (32 * p.B**2),
        0.48 * stall * (1 - x * x - stall / 4),
    )


@line(
    "omega",
    0.4,
    1.4,
    dict(x=(-1.5, 1.5), v=(-1, 1), V=(-0.5, 0.5)),
    forcing_period=lambda p: 2 * np.pi / p.omega,
)
def harvester(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Erturk, Hoffmann and Inman 2009, Appl. Phys. Lett. 94: a piezoelectric beam, two magnets."""
    x, v, V = u
    force = 0.083 * jnp.cos(p.omega * t) + 0.05 * V
    return v, 0.5 * x * (1 - x * x) - 0.02 * v + force, -0.05 * V - 0.5 * v


@line("omega", 0.3, 1.6, dict(x=(-3, 3), v=(-2, 2)), forcing_period=lambda p: 2 * np.pi / p.omega)
def gear_rattle(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Kahraman and Singh 1990, J. Sound Vib. 142: a pair of spur gears with backlash."""
    x, v = u
    contact = jnp.where(x > 1, x - 1, jnp.where(x < -1, x + 1, 0))
    return v, 0.1 + 0.2 * p.omega**2 * jnp.cos(p.omega * t) - 0.1 * v - contact


@line("a", 0.3, 0.8, dict(x=(-0.5, 0.5), y=(-0.5, 0.5), z=(-0.4, 0.4)))
def rigid_body(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Leipnik and Newton 1981, Phys. Lett. A 86: linear feedback, and two strange attractors."""
    x, y, z = u
    return y - p.a * x + 10 * y * z, 5 * x * z - x - 0.4 * y, 0.175 * z - 5 * x * y


@line(
    "force", 0.05, 0.6, dict(x=(-1, 1), v=(-1, 1), y=(-1, 1), w=(-1, 1)), forcing_period=2 * np.pi
)
def energy_sink(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Starosvetsky and Gendelman 2008, Physica D 237: a light mass on a purely cubic spring."""
    x, v, y, w = u
    pull = 0.2 * (v - w) + 4 / 3 * (x - y) ** 3
    return v, 0.1 * (p.force * jnp.cos(t) - pull) - 1.05 * x, w, pull


@line("F", 3, 9, dict(x=(-1, 2.5), y=(-2, 2), z=(-2, 2)))
def hadley_cell(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Lorenz 1984, Tellus A 36: a westerly wind and the eddies that it carries."""
    x, y, z = u
    return 0.25 * (p.F - x) - y * y - z * z, x * y - 4 * x * z - y + 1, 4 * x * y + x * z - z


@line("omega", 0.5, 3, dict(x=(-2, 2), v=(-2, 2)), forcing_period=lambda p: 2 * np.pi / p.omega)
def moored_tower(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Thompson, Bokaian and Ghaffari 1983, IMA J. Appl. Math. 31: a line that goes slack."""
    x, v = u
    return v, jnp.sin(p.omega * t) - 0.1 * v - jnp.where(x > 0, 4.3, 0.43) * x


@line("beta", 0.5, 8, dict(x=(-2, 2), y=(-3, 3), z=(-2, 2)))
def motor_dynamo(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Hide, Skeldon and Acheson 1996, Proc. R. Soc. A 452: a disc dynamo that drives a motor."""
    x, y, z = u
    return x * (y - 1) - p.beta * z, 20 * (1 - x * x) - y, x - 1.2 * z


@line(
    "speed",
    0.5,
    3.5,
    dict(x=(-1, 1), y=(-1, 1), v=(-1, 1), w=(-1, 1)),
    forcing_period=lambda p: 2 * np.pi / p.speed,
)
def rubbing_rotor(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Chu and Zhang 1998, J. Sound Vib. 210: a Jeffcott rotor that touches its casing."""
    x, y, v, w = u
    contact = 8 * jnp.maximum(1 - 1 / jnp.sqrt(x * x + y * y), 0)
    unbalance = 0.4 * p.speed**2
    return (
        v,
        w,
        unbalance * jnp.cos(p.speed * t) - 0.24 * v - x - contact * (x - 0.1 * y),
        unbalance * jnp.sin(p.speed * t) - 0.24 * w - y - contact * (y + 0.1 * x) - 0.5,
    )


@line("B", 4, 14, dict(x=(-3, 3), v=(-5, 5)), forcing_period=2 * np.pi)
def ueda(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Ueda 1979, J. Stat. Phys. 20: a circuit with a saturating core."""
    x, v = u
    return v, p.B * jnp.cos(t) - 0.1 * v - x**3


@line("R", 10, 60, dict(x=(-1, 1), v=(-3, 3), a=(-10, 10)))
def stellar_pulsation(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Moore and Spiegel 1966, Astrophys. J. 143: a parcel of gas that is overstable."""
    x, v, a = u
    return v, a, -a - (6 - p.R + p.R * x * x) * v - 6 * x


@line("F", 0.05, 0.5, dict(x=(-1, 1), v=(-1, 1)), forcing_period=2 * np.pi / 0.8)
def rolling_ship(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Nayfeh and Sanchez 1990, Int. Shipbuild. Prog. 37: roll in beam seas, to capsize."""
    x, v = u
    return v, p.F * jnp.cos(0.8 * t) - 0.2 * v - 0.2 * v * abs(v) - x + x**3


@line("load", 0, 12, dict(d=(0, 30), q=(-10, 10), w=(-10, 10)))
def synchronous_motor(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Li, Park, Joo, Zhang and Chen 2002, IEEE Trans. Circuits Syst. I 49: under a load."""
    d, q, w = u
    return w * q - d, (20 - d) * w - q, 5.46 * (q - w) - p.load


@line("MHz", 0.16, 0.23, dict(R=(7, 16), v=(-5, 5)), forcing_period=lambda p: 1 / p.MHz)
def acoustic_bubble(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Parlitz and others 1990, J. Acoust. Soc. Am. 88: in micrometres and microseconds."""
    R, v = u
    omega = 2 * np.pi * p.MHz
    gas = 112.17 * (10 / R) ** 4  # in kPa
    pressure = gas - 97.67 - (145 + 4 * v) / R - 90 * jnp.sin(omega * t)
    change = (-4 * gas + (145 + 4 * v) / R) * v - 90 * omega * R * jnp.cos(omega * t)
    push = ((1 + v / 1500) * pressure + change / 1500) / 0.998 - 1.5 * (1 - v / 4500) * v**2
    return v, push / ((1 - v / 1500) * R + 4 / 1497)


@line("Q", 2, 22, dict(h=(-1, 1), v=(-0.5, 0.5), pitch=(-0.2, 0.2), w=(-0.2, 0.2)))
def wing_flutter(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Zhao and Yang 1990, J. Sound Vib. 138: an aerofoil on a cubic torsion spring."""
    h, v, pitch, w = u
    force = -0.1 * v - 0.2 * h - 0.1 * p.Q * pitch
    moment = -0.1 * w - (0.5 - 0.04 * p.Q) * pitch - 20 * pitch**3
    return v, (0.5 * force - 0.25 * moment) / 0.4375, w, (moment - 0.25 * force) / 0.4375


@line("mismatch", 0, 0.12, dict(a=(-1, 1), v=(-1, 1), b=(-1, 1), w=(-1, 1)))
def metronomes(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Pantaleone 2002, Am. J. Phys. 70: two metronomes on a board that rolls."""
    a, v, b, w = u
    first = -(1 + p.mismatch) * jnp.sin(a) - 0.05 * ((a / 0.39) ** 2 - 1) * v
    second = -(1 - p.mismatch) * jnp.sin(b) - 0.05 * ((b / 0.39) ** 2 - 1) * w
    ca, cb = jnp.cos(a), jnp.cos(b)
    swing = ca * first + cb * second - jnp.sin(a) * v**2 - jnp.sin(b) * w**2
    board = 0.05 * swing / (1 - 0.05 * (ca**2 + cb**2))
    return v, first + ca * board, w, second + cb * board


@line("e", 0.02, 0.35, dict(angle=ANGLE, spin=(0.5, 2.5)), forcing_period=2 * np.pi)
def spin_orbit(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Goldreich and Peale 1966, Astron. J. 71: tides and resonances, by the true anomaly."""
    angle, spin = u  # twice the angle of the long axis from the line to the planet
    near = (1 + p.e * jnp.cos(t)) / (1 - p.e**2)
    orbit = near**2 * jnp.sqrt(1 - p.e**2)
    torque = -0.04 * near**3 * jnp.sin(angle) - 0.004 * near**6 * (spin - orbit)
    return 2 * (spin / orbit - 1), torque / orbit


@line("nu", -0.8, 0.4, dict(p1=(-3, 3), q1=(-3, 3), p2=(-3, 3), q2=(-3, 3)))
def spherical_pendulum(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """Miles 1984, Physica D 11: the slow amplitudes of a pendulum that is shaken near resonance."""
    p1, q1, p2, q2 = u
    turn = p.nu + (p1**2 + q1**2 + p2**2 + q2**2) / 16
    whirl = 0.75 * (p1 * q2 - p2 * q1)
    return (
        -0.25 * p1 - turn * q1 - whirl * p2,
        -0.25 * q1 + turn * p1 - whirl * q2 + 1,
        -0.25 * p2 - turn * q2 + whirl * p1,
        -0.25 * q2 + turn * p2 + whirl * q1,
    )


@line("pressure", -0.05, 0.3, dict(x=(-1, 1.2), v=(-20000.0, 20000.0)))
def syrinx(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Sitt, Arneodo, Goller and Mindlin 2010, Phys. Rev. E 81: a finch's labia, in s."""
    x, v = u
    return v, 24000.0**2 * (x**2 - x**3 - 0.1 * x - p.pressure) - 24000 * (x + x**2) * v


@line(
    "omega",
    0.8,
    2.4,
    dict(x=(-3, 3), v=(-5, 5), y=(-5, 5), w=(-6, 6)),
    forcing_period=lambda p: 2 * np.pi / p.omega,
)
def tuned_absorber(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Detroux, Habib, Masset and Kerschen 2015, Mech. Syst. Signal Process. 60: an isola."""
    x, v, y, w = u
    link = 0.0454 * (x - y) + 0.0042 * (x - y) ** 3 + 0.0128 * (v - w)
    return v, 0.15 * jnp.cos(p.omega * t) - 0.002 * v - x - x**3 - link, w, link / 0.05


@line("load", 1, 3.8, dict(a=(-1, 1), v=(-0.5, 0.5), b=(-1, 1), w=(-0.5, 0.5)))
def follower_force(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Ziegler 1952, Ing.-Arch. 20: a double pendulum with a load that follows it in part."""
    a, v, b, w = u
    c, s = jnp.cos(a - b), jnp.sin(a - b)
    lower = p.load * jnp.sin(a - 0.8 * b) - 2 * a + b - 0.1 * (2 * v - w) - s * w**2
    upper = p.load * jnp.sin(0.2 * b) + a - b + 0.1 * (v - w) + s * v**2
    return v, (lower - c * upper) / (3 - c * c), w, (3 * upper - c * lower) / (3 - c * c)


@line("inertia", 0.8, 3.4, dict(vx=(-2, 2), vy=(-2, 2), theta=ANGLE, w=(-1.5, 1.5)))
def falling_card(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Andersen, Pesavento and Wang 2005, J. Fluid Mech. 541: it flutters or tumbles."""
    vx, vy, theta, w = u
    speed = jnp.sqrt(vx**2 + vy**2 + 1e-4)
    circulation = 2 * w - 2.4 / np.pi * vx * vy / speed
    drag = (1.4 * speed - (vx**2 - vy**2) / speed) / np.pi
    along, across = p.inertia, p.inertia + 1
    return (
        ((across * w - circulation) * vy - jnp.sin(theta) - drag * vx) / along,
        ((circulation - along * w) * vx - jnp.cos(theta) - drag * vy) / across,
        w,
        -4 * (vx * vy + 0.2 * (1 + jnp.sqrt(w**2 + 1e-4)) * w) / (p.inertia + 0.5),
    )


@line("load", 1, 7, dict(a=(-1, 1), v=(-20, 20), b=(-0.5, 0.5), w=(-20, 20)))
def panel_flutter(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Dowell 1982, J. Sound Vib. 85: two modes of a buckled plate in a supersonic flow."""
    a, v, b, w = u
    tension = 3 * (a**2 + 4 * b**2) - p.load
    return (
        v,
        -(np.pi**4) * (1 + tension) * a + 8 / 3 * 115 * b - 1.2 * v,
        w,
        -4 * np.pi**4 * (4 + tension) * b - 8 / 3 * 115 * a - 1.2 * w,
    )


@line("speed", 8, 120, dict(yaw=(-0.3, 0.3), rate=(-90, 90), slip=(-0.15, 0.15)))
def nose_wheel(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Somieski 1997, Aerosp. Sci. Technol. 1: a landing gear shimmies, in metres a second."""
    yaw, rate, slip = u
    side = 180000 * 0.087 * jnp.tanh(slip / 0.087)
    aligning = 18000 * slip * jnp.exp(-((slip / 0.12) ** 2))
    return (
        rate,
        -1e5 * yaw - (45 + 270 / p.speed) * rate - aligning - 0.1 * side,
        p.speed * (yaw - slip) / 0.3,
    )


@line("alpha", 0.1, 1.2, dict(x=(-4, 4), v=(-4, 4)), forcing_period=2 * np.pi / 1.0607)
def snap_through(t: Array, u: Array, p: Params) -> tuple[Array, ...]:
    """After Cao, Wiercigroch and others 2006, Phys. Rev. E 74: a mass on two oblique springs."""
    x, v = u
    return v, 0.8 * jnp.cos(1.0607 * t) - 0.0283 * v - x * (1 - 1 / jnp.sqrt(x**2 + p.alpha**2))

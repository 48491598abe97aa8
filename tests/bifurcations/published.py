"""Published problems in one parameter, with the points that AUTO-07p 0.9.2 finds on them.

The equations are text that is both Python and Fortran, so that AUTO solves the very same ones.
`python scripts/benchmarks/auto.py --points` prints its values afresh. Those that move with its
step are left out, and a homoclinic orbit is where its branch of cycles ends. The last Hopf
points of `two_reactions`, `li_rinzel` and `oregonator` are from SciPy with exact Jacobians, as AUTO
has only six digits of the first two and steps over the third.
"""

from dataclasses import dataclass, field
from functools import cached_property

import jax.numpy as jnp

import sweeps

FUNCTIONS = {name: getattr(jnp, name) for name in ("exp", "log", "tanh", "cosh")}


@dataclass
class Problem:
    source: str
    window: dict
    box: dict
    rates: list
    terms: dict = field(default_factory=dict)  # named parts of the rates, in order
    points: dict = field(default_factory=dict)
    # For AUTO: its mesh, its longest step, the period at which it stops, and how many times in a
    # row it switches branches of cycles.
    intervals: int = 60
    step: float = 0.05
    longest_period: float = 1e3
    switches: int = 0

    @cached_property
    def model(self):
        def rates(t, u, p):
            names = FUNCTIONS | dict(p) | dict(zip(self.box, u))
            for name, text in self.terms.items():
                names[name] = eval(text, names)
            return [eval(text, names) for text in self.rates]

        params = {name: low for name, (low, _) in self.window.items()}
        return sweeps.Model(rates, tuple(self.box), params, self.box)


def _brusselator(count):
    """By central differences on an interval of length 1/2, whose ends are held at rest."""
    u = ["2", *(f"u{k}" for k in range(count)), "2"]
    v = ["B / 2", *(f"v{k}" for k in range(count)), "B / 2"]

    def diffusion(w, k, rate):
        return f"{rate * 4 * (count + 1) ** 2:.9g} * ({w[k - 1]} - 2 * {w[k]} + {w[k + 1]})"

    inner = range(1, count + 1)
    return dict.fromkeys(u[1:-1] + v[1:-1], (0, 6)), [
        *(f"{diffusion(u, k, 0.008)} + 2 - (B + 1) * {u[k]} + {u[k]}**2 * {v[k]}" for k in inner),
        *(f"{diffusion(v, k, 0.004)} + B * {u[k]} - {u[k]}**2 * {v[k]}" for k in inner),
    ]


PROBLEMS = {
    "circuit": Problem(
        "Freire, Rodríguez-Luis, Gamero and Ponce (1993)",
        {"nu": (-0.9, -0.4)},
        dict.fromkeys("xyz", (-1.5, 1.5)),
        [
            "(-(0.5 + nu) * x + 0.5 * y - 0.328578 * x**3 + diode) / 0.6",
            "0.5 * x + 0.1 * y - z - diode",
            "y",
        ],
        {"diode": "0.933578 * (y - x)**3"},
        {
            "pitchfork": [-0.5],
            "hopf": [-0.589336475],
            "fold_of_cycles": [
                *(-0.584334772, -0.832514145, -0.787590311, -0.799899174, -0.797673139),
                *(-0.760406919, -0.718842083, -0.731635838, -0.728153774),
                *(-0.729163252, -0.728877466, -0.728959091, -0.728935849, -0.797529608),
            ],
            "branch_point_of_cycles": [
                -0.587028958,
                -0.832437929,
                -0.787592846,
                -0.796909056,
                -0.797481073,
            ],
            "neimark_sacker": [-0.591650196],
        },
        intervals=100,
        step=0.02,
        longest_period=100,
        switches=4,
    ),
    "oxidation": Problem(
        "Bykov, Yablonskii and Kim (1978)",
        {"q2": (0.5, 2.3)},
        dict.fromkeys("xys", (0, 1)),
        [
            "5 * z**2 - 2 * x**2 - 10 * x * y",
            "q2 * z - 0.1 * y - 10 * x * y",
            "0.0675 * (z - 0.4 * s)",
        ],
        {"z": "1 - x - y - s"},
        {
            "fold": [1.05220029, 1.04204851],
            "hopf": [1.04099157, 1.05155746],
            "fold_of_cycles": [1.03916297, 1.05361028],
        },
        intervals=80,
        step=0.005,
    ),
    "neural_mass": Problem(
        "Cortes and others (2013), after Tsodyks and Markram",
        {"E0": (-2, -0.9)},
        {"E": (0, 40), "x": (0, 1), "u": (0, 1)},
        [
            "(gain - E) / 0.013",
            "(1 - x) / 0.2 - u * x * E",
            "(0.3 - u) / 1.5 + 0.3 * (1 - u) * E",
        ],
        {"gain": "1.5 * log(1 + exp((3.07 * u * x * E + E0) / 1.5))"},
        {
            "fold": [-1.46302733, -1.86522391],
            "hopf": [-1.85012459, -1.1510594],
            "fold_of_cycles": [
                *(-1.14585314, -1.76903404, -1.7414738, -1.7775014),
                *(-1.76082881, -1.76522275, -1.76364932, -1.76398828, -1.7641622, -1.76403342),
            ],
            "homoclinic": [-1.830787],
        },
        intervals=120,
        step=0.2,
        longest_period=12,
        switches=1,
    ),
    "hodgkin_huxley": Problem(
        "Hodgkin and Huxley (1952); its cycles, Rinzel and Miller (1980)",
        {"current": (0, 200)},
        {"V": (-80, 50), **dict.fromkeys("mhn", (0, 1))},
        [
            "current - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.4)",
            "0.1 * (V + 40) / (1 - exp(-(V + 40) / 10)) * (1 - m) - 4 * exp(-(V + 65) / 18) * m",
            "0.07 * exp(-(V + 65) / 20) * (1 - h) - h / (1 + exp(-(V + 35) / 10))",
            "0.01 * (V + 55) / (1 - exp(-(V + 55) / 10)) * (1 - n) - exp(-(V + 65) / 80) * n / 8",
        ],
        points={
            "hopf": [9.77933794, 154.526334],
            "fold_of_cycles": [7.84624712, 7.92168549, 6.26422127],
        },
        step=0.5,
        switches=1,
    ),
    "morris_lecar": Problem(
        "Morris and Lecar (1981), with the homoclinic set of Rinzel and Ermentrout (1989)",
        {"current": (-20, 60)},
        {"V": (-80, 40), "w": (0, 1)},
        [
            "(current - 2 * (V + 60) - 8 * w * (V + 84) - 4 * calcium * (V - 120)) / 20",
            "0.23 * ((1 + tanh((V - 12) / 17.4)) / 2 - w) * cosh((V - 12) / 34.8)",
        ],
        {"calcium": "(1 + tanh((V + 1.2) / 18)) / 2"},
        {
            "fold": [39.9631531, -9.94903932],
            "hopf": [36.3162164],
            "fold_of_cycles": [40.593352],
            "homoclinic": [35.0067342],
        },
        step=0.5,
        longest_period=400,
    ),
    "fitzhugh_nagumo": Problem(
        "FitzHugh (1961)",
        {"current": (0, 2)},
        {"v": (-2.5, 2.5), "w": (-1, 2.5)},
        ["v - v**3 / 3 - w + current", "0.08 * (v + 0.7 - 0.8 * w)"],
        points={"hopf": [0.331281336, 1.41871866], "fold_of_cycles": [0.324178523, 1.42582148]},
    ),
    "peroxidase": Problem(
        "Steinmetz and Larter (1991)",
        {"k7": (0.5, 5)},
        {"A": (0, 40), "B": (0, 60), "X": (0, 0.1), "Y": (0, 0.5)},
        [
            "-first - third + k7 - 0.1175 * A",
            "-first - third + 0.5",
            "first - 2500 * X**2 + 2 * third - 20 * X + 0.001",
            "-third + 2500 * X**2 - 1.104 * Y",
        ],
        {"first": "0.1631021 * A * B * X", "third": "0.046875 * A * B * Y"},
        {
            "hopf": [4.59004517, 0.712475373],
            "fold_of_cycles": [4.74838434],
            "neimark_sacker": [0.818565884, 0.716433565],
        },
        step=0.3,
    ),
    "jansen_rit": Problem(
        "Jansen and Rit (1995); its diagram, Grimbert and Faugeras (2006)",
        {"drive": (-50, 400)},
        {"a": (0, 0.2), "b": (-5, 40), "c": (0, 30), "da": (-3, 3)}
        | dict.fromkeys(("db", "dc"), (-300, 300)),
        [
            "da",
            "db",
            "dc",
            "325 * 5 / (1 + exp(0.56 * (6 - b + c))) - 200 * da - 10000 * a",
            "325 * (drive + 540 / (1 + exp(0.56 * (6 - 135 * a)))) - 200 * db - 10000 * b",
            "1100 * 168.75 / (1 + exp(0.56 * (6 - 33.75 * a))) - 100 * dc - 2500 * c",
        ],
        points={
            "fold": [-41.3014105],
            "hopf": [-12.1474893, 89.829105, 315.696432],
            "fold_of_cycles": [137.379267],
        },
        step=2,
        longest_period=5,
    ),
    "two_reactions": Problem(
        "Doedel and Heinemann (1983)",
        {"D": (0.15, 0.4)},
        {"y": (0, 1), "z": (0, 1), "T": (0, 8)},
        ["first - y", "first - second - z", "8 * (first + second) - 2.55 * T"],
        {"first": "D * exp(T) * (1 - y)", "second": "0.04 * D * exp(T) * z"},
        {
            "hopf": [0.204184535, 0.229839041, 0.259957854, 0.346208522],
            "fold_of_cycles": [0.213697369, 0.211903277, 0.224962066],
        },
        intervals=80,
    ),
    "wilson_cowan": Problem(
        "Wilson and Cowan (1972)",
        {"P": (0, 3)},
        dict.fromkeys("EJ", (-0.1, 0.6)),
        [
            "(1 - E) * (1 / (1 + exp(1.3 * (4 - 16 * E + 12 * J - P))) - 1 / (1 + exp(5.2))) - E",
            "(1 - J) * (1 / (1 + exp(2 * (3.7 - 15 * E + 3 * J))) - 1 / (1 + exp(7.4))) - J",
        ],
        points={
            "fold": [1.08301594, 0.903197418],
            "hopf": [1.90925266],
            "homoclinic": [1.06574499],
        },
        step=0.002,
        longest_period=200,
    ),
    "li_rinzel": Problem(
        "Li and Rinzel (1994), with a pump of higher affinity",
        {"ip": (0.2, 0.9)},
        dict.fromkeys("Ch", (0, 1)),
        [
            "(6 * opened**3 + 0.11) * (2 - 1.185 * C) - 0.9 * C**2 / (C**2 + 0.051**2)",
            "0.2 * (1.049 * (ip + 0.13) / (ip + 0.9434) * (1 - h) - C * h)",
        ],
        {"opened": "ip / (ip + 0.13) * C / (C + 0.08234) * h"},
        {
            "fold": [0.525588453, 0.478966641],
            "hopf": [0.509784998, 0.857331024],
            "fold_of_cycles": [0.509228455],
            "homoclinic": [0.509228455],
        },
        intervals=150,
        step=0.002,
        longest_period=500,
    ),
    "oregonator": Problem(
        "Field and Noyes (1974), scaled",
        {"nu": (0.3, 3)},
        {"x": (0, 1), "y": (0, 100), "z": (0, 1)},
        [
            "(0.0008 * y - x * y + x * (1 - x)) / 0.04",
            "(nu * z - 0.0008 * y - x * y) / 0.0004",
            "x - z",
        ],
        points={"hopf": [0.522613783, 2.25390321], "fold_of_cycles": [0.512644493, 2.30927923]},
        intervals=120,
        step=0.3,
    ),
    "brusselator": Problem(
        "Prigogine and Lefever (1968), with diffusion",
        {"B": (4, 7)},
        *_brusselator(10),
        points={"hopf": [5.47052961, 6.84399896]},
        intervals=20,
        step=0.3,
    ),
}

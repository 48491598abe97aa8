"""Each expected value is worked out from the SBML specification."""

import math

import jax
import numpy as np
import pytest
from sbml_text import CELL, MATHML, event, parameter, reaction, rule, sbml, species, start

import sweeps


def decay(**lists):
    """2 A -> B in a compartment of size 2."""
    usual = {
        "compartments": [CELL],
        "species": [species("A"), species("B", 'initialAmount="3"')],
        "parameters": [parameter("k", 0.5)],
        "reactions": [reaction("r", {"A": 2}, {"B": 1}, "cell * k * A")],
    }
    return sbml(**usual | lists)


def rates(model, u, t=0.0, **changed):
    return model.field(t, u, model.params | changed)


def test_species_are_concentrations_that_start_as_the_file_says(load):
    model = load(decay())
    assert (model.name, model.state, model.params) == ("m", ("A", "B"), {"k": 0.5, "cell": 2})
    assert rates(model, [3, 0]) == pytest.approx((-3, 1.5))
    assert model.initial["A"] == 1
    assert model.initial["B"]({"cell": 6}) == 0.5


def test_a_species_with_only_substance_units_is_an_amount(load):
    model = load(decay(species=[species("A"), species("B", amount=True)]))
    assert rates(model, [3, 0]) == pytest.approx((-3, 3))
    assert model.initial["B"](model.params) == 2


def test_a_boundary_species_is_a_parameter(load):
    model = load(decay(species=[species("A", 'initialAmount="8"', boundary=True), species("B")]))
    assert (model.state, model.params["A"]) == (("B",), 4)
    assert rates(model, [0], A=10) == pytest.approx((5,))


def test_a_local_parameter_keeps_its_id_unless_another_has_it(load):
    reactions = [
        reaction("r", {"A": 1}, {}, "k * own * A", k=3, own=5),
        reaction("s", {"B": 1}, {}, "k * B"),
    ]
    model = load(decay(reactions=reactions))
    assert model.params == {"k": 0.5, "r.k": 3, "own": 5, "cell": 2}
    assert rates(model, [1, 1]) == pytest.approx((-7.5, -0.25))


def test_conversion_factors_scale_the_flows(load):
    both = [species("A", 'initialAmount="1" conversionFactor="f"'), species("B")]
    numbers = [parameter("k", 0.5), parameter("f", 10), parameter("g", 100)]
    model = load(decay(species=both, parameters=numbers, attributes='conversionFactor="g"'))
    assert rates(model, [1, 0]) == pytest.approx((-10, 50))


def test_rules_hold_in_any_order_and_become_observables(load):
    model = load(
        sbml(
            functionDefinitions=[
                '<functionDefinition id="f">{lambda(x, y, x - 2 * y)}</functionDefinition>'
            ],
            parameters=[parameter(name, 1, constant=False) for name in "xyz"],
            rules=[
                rule("rate", "x", "-y"),
                rule("assignment", "y", "f(z, x)"),
                rule("assignment", "z", "10 * x + time"),
            ],
        )
    )
    assert rates(model, [2], t=1.0) == pytest.approx((-17,))
    assert {name: f(1.0, [2], {}) for name, f in model.observables.items()} == {"y": 17, "z": 21}


def test_initial_assignments_follow_a_swept_parameter(load):
    numbers = [parameter("k"), parameter("total", 2)]
    starts = [start("A", "total / 2"), start("k", "A / 4")]
    model = load(decay(parameters=numbers, initialAssignments=starts))
    total, t = np.array([2.0, 6.0]), np.linspace(0, 2, 5)
    found = sweeps.simulate(model, {"total": total}, t=t).trajectory.sel(state="A")
    assert found.values == pytest.approx(total[:, None] / 2 * np.exp(-np.outer(total, t) / 4))


@pytest.mark.parametrize(("kind", "formula"), [("rate", "cell"), ("assignment", "2 * exp(time)")])
def test_a_growing_compartment_dilutes(load, kind, formula):
    growing = CELL.replace('constant="true"', 'constant="false"')
    model = load(decay(compartments=[growing], rules=[rule(kind, "cell", formula)]))
    assert rates(model, [3, 4, 2])[:2] == pytest.approx((-3 - 3, 1.5 - 4))


def test_level_2_with_a_formula_for_a_stoichiometry(load):
    text = sbml(
        level=2,
        compartments=['<compartment id="cell"/>'],
        species=['<species id="A" compartment="cell" initialConcentration="1"/>'],
        reactions=[
            '<reaction id="r"><listOfReactants><speciesReference species="A"><stoichiometryMath>'
            "{1 + A}</stoichiometryMath></speciesReference></listOfReactants><kineticLaw>{k}"
            '<listOfParameters><parameter id="k" value="3"/></listOfParameters></kineticLaw>'
            "</reaction>"
        ],
    )
    assert rates(load(text), [4]) == pytest.approx((-15,))


FORMULAS = {
    "piecewise(1, x > 3, 2, x > 1, 3)": 2,
    "piecewise(1, x > 3, 5)": 5,
    "log(2, 4 * x) + log10(50 * x) + ln(x)": 5 + math.log(2),
    "root(3, -4 * x) + sqrt(8 * x)": 2,
    "factorial(x + 3) + ceil(x / 3) + floor(-x / 3)": 120,
    "sec(x) + arccoth(x)": 1 / math.cos(2) + math.atanh(0.5),
    "lt(1, x, 3) + 2 * lt(1, x, 2) + 4 * xor(x > 1, x > 0, true)": 5,
    "(x > 1 && !(x == 3)) + (x < 1 || x != 2)": 1,
    "x^-2 + (-x)^3 + x^x + exponentiale^pi": 0.25 - 8 + 4 + math.exp(math.pi),
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_mathml_in_numpy_and_in_jax(load, formula):
    model = load(sbml(parameters=[parameter("x", 2, False)], rules=[rule("rate", "x", formula)]))
    with jax.enable_x64(True):
        traced = jax.jit(lambda u: rates(model, u))(np.array([2.0]))
    assert [*rates(model, [2.0]), *map(float, traced)] == pytest.approx([FORMULAS[formula]] * 2)


def test_names_and_units_become_labels_and_stay_text(load):
    minute = '<unit kind="second" exponent="-1" scale="0" multiplier="60"/>'
    model = load(
        decay(
            unitDefinitions=[
                f'<unitDefinition id="u"><listOfUnits>{minute}</listOfUnits></unitDefinition>'
            ],
            species=[species("A", 'initialAmount="1" name="cyclin"'), species("B")],
            parameters=[parameter("k", 1, more='name="$cost$&#10;&#x9b;rate" units="u"')],
            attributes='substanceUnits="mole" volumeUnits="litre"',
        )
    )
    assert model.labels["A"] == "cyclin (mol/l)"
    assert model.labels["k"] == r"\$cost\$ rate (min^-1)"


COMP = "http://www.sbml.org/sbml/level3/version1/comp/version1"
X = [parameter("x", 1, False), parameter("k", 1, False)]
DEEP = "<apply><minus/>" * 5000 + "<cn>1</cn>" + "</apply>" * 5000
LONG = "<apply><plus/>" + "<cn>1</cn>" * 5000 + "</apply>"
RAW = f'<rateRule variable="x"><math xmlns="{MATHML}">%s</math></rateRule>'
DOUBLING = [
    f'<functionDefinition id="f{n}">{{lambda(x, f{n + 1}(x + 1) * f{n + 1}(sin(x)))}}'
    "</functionDefinition>"
    for n in range(40)
] + ['<functionDefinition id="f40">{lambda(x, x)}</functionDefinition>']
REFUSED = {
    "delay": sbml(parameters=X, rules=[rule("rate", "x", "delay(x, 1)")]),
    "algebraic rule": sbml(parameters=X, rules=["<algebraicRule>{x - 1}</algebraicRule>"]),
    "fast reaction 'r'": decay(reactions=[reaction("r", {"A": 1}, {}, "A", fast=True)]),
    "delay of the event 'kick'": sbml(
        parameters=X, events=[event("x > 2", "<delay>{1}</delay>", x=0)]
    ),
    "priority of the event": sbml(
        parameters=X, events=[event("x > 2", "<priority>{1}</priority>", x=0), event("x > 3", k=0)]
    ),
    "'kick': The test 'eq'": sbml(parameters=X, events=[event("time == 2", x=0)]),
    "at time 0 that acts on another": sbml(
        parameters=X, events=[event("x > 0", held=False, k=2), event("k > 1", x=0)]
    ),
    "can cancel": sbml(
        parameters=X, events=[event("x > 2", x=0).replace('tent="true"', 'tent="false"')] * 2
    ),
    "package 'comp'": decay(root=f'xmlns:c="{COMP}" c:required="true"').replace(
        "</model>", "<c:listOfSubmodels/></model>"
    ),
    "DOCTYPE": decay().replace("<sbml", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml'),
    "nested more than 1000": sbml(parameters=X, rules=[RAW % DEEP]),
    "more than 1000 deep": sbml(parameters=X, rules=[RAW % LONG]),
    "more than 50,000 operations": sbml(
        functionDefinitions=DOUBLING, parameters=X, rules=[rule("rate", "x", "f0(x)")]
    ),
    "in terms of itself": sbml(
        parameters=X, rules=[rule("rate", "x", "k"), rule("assignment", "k", "k + 1")]
    ),
    "'k' is used but has no value": decay(parameters=[parameter("k")]),
    "'A' has no initial value": decay(species=[species("A", ""), species("B")]),
    "'A' is used twice": decay(parameters=[parameter("k", 1), parameter("A", 1)]),
    "changes through 'gt'": decay(rules=[rule("assignment", "cell", "piecewise(1, time > 1, 2)")]),
    "not XML": decay()[:-20],
    "not valid SBML": decay()
    .replace("<reaction ", "<reactoin ")
    .replace("/reaction>", "/reactoin>"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_rest_is_refused_by_name(load, cause):
    with pytest.raises(sweeps.InputError, match=f"model.xml: .*{cause}"):
        load(REFUSED[cause])


def test_an_empty_list_is_harmless(load):
    text = decay().replace("<kineticLaw>", "<listOfModifiers/><kineticLaw>")
    assert load(text).state == ("A", "B")


def test_a_package_that_is_only_declared_is_harmless(load):
    assert load(decay(root=f'xmlns:c="{COMP}" c:required="true"')).state == ("A", "B")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1"])
def test_encodings(load, encoding):
    text = decay(parameters=[parameter("k", 1, more='name="µ"')]).replace("\n", "\r\n<!-- é -->")
    assert load(text.encode(encoding)).labels["k"] == "µ"

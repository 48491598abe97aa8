"""Events and maps from files, against closed forms."""

import operator
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sbml_text import CELL, event, parameter, rule, sbml, species

import sweeps
from sweeps._model.field import fingerprint
from sweeps._model.formats.description import Description, call
from sweeps._model.formats.linker import Linker

LEAKY = "v'=i-v\npar i=2, top=1.27\nglobal 1 v-top {v=0}"
XY = [parameter("x", 1, False), parameter("y", 2, False)]


def test_a_leaky_neuron_fires_at_its_period_from_every_start(load):
    current = np.array([1, 2, 4])
    result = sweeps.sweep(load(LEAKY), {"i": current}, initial=8, progress=False)
    expected = [np.nan, *-np.log(1 - 1.27 / current[1:])]
    np.testing.assert_allclose(result.period, np.tile(expected, (8, 1)).T, rtol=1e-5)


def test_the_box_stays_on_the_near_side_of_a_threshold(load):
    assert load(LEAKY).box == {"v": (0, 1.2)}
    # It would blow up but for its resets.
    assert load("v'=1+v^2\nglobal 1 v-30 {v=-10}").box == {"v": (-10, 30)}


def test_the_logistic_map_doubles_its_period(load):
    model = load("x(t+1)=r*x*(1-x)\npar r=3.2\ninit x=.1")
    assert model.box == {"x": (0, 1)}
    result = sweeps.sweep(model, {"r": [2, 3.2, 3.5]}, initial={}, progress=False)
    np.testing.assert_array_equal(result.period, [np.nan, 2, 4])


def test_events_in_time_and_an_event_that_fires_another(load):
    events = [event("time >= 1", y="y + 1"), event("y == 3", x="2 * x")]
    model = load(sbml(parameters=XY, rules=[rule("rate", "x", "1")], events=events))
    series = sweeps.simulate(model, t=[0, 0.5, 1, 2])
    np.testing.assert_allclose(series.trajectory, [[1, 2], [1.5, 2], [4, 3], [5, 3]], rtol=1e-6)


def test_a_threshold_that_sinks_past_its_reset(load):
    """The events come ever faster until t = 1, and then no more."""
    model = load("x'=1\ny'=-1\ninit y=1\nglobal 1 x-y {x=0}")
    series = sweeps.simulate(model, t=[0, 0.6, 0.8, 2])
    np.testing.assert_allclose(series.trajectory[:, 0], [0, 0.1, 0.05, 1], rtol=1e-6)


def test_events_with_one_trigger_read_the_state_before_either(load):
    events = [event("time > 1", x="y"), event("time > 1", y="x")]
    (swap,) = load(sbml(parameters=XY, events=events)).events
    assert swap.then(1, [1, 2], {}) == (2, 1)
    events[1] = events[1].replace('Time="true"', 'Time="false"')
    (copy,) = load(sbml(parameters=XY, events=events)).events
    assert copy.then(1, [1, 2], {}) == (2, 2)


@pytest.mark.parametrize(("held", "starts"), [(False, [1, 7, 7]), (True, [1, 1, 1])])
def test_an_event_at_the_start_follows_a_parameter(load, held, starts):
    events = [event("k >= x", held=held, x=7)]
    start = load(sbml(parameters=[XY[0], parameter("k", 2)], events=events)).initial["x"]
    assert [start({"k": k}) if callable(start) else start for k in (0, 1, 2)] == starts


def test_an_event_that_resizes_a_compartment_keeps_the_amounts(load):
    text = sbml(
        compartments=[CELL.replace('constant="true"', 'constant="false"')],
        species=[species("A"), species("B")],
        events=[event("A < 0.5 && !(B > 9)", cell="cell / 2", A="B")],
    )
    (halving,), u = load(text).events, (0.25, 3, 2)
    assert (halving.when(0, u, {}), halving.then(0, u, {})) == (0.25, (6, 6, 1))


def test_a_brief_stimulus_is_not_stepped_over(load):
    model = load("x'=heav(t-50)*heav(51-t)-x\ninit x=1")
    found = sweeps.simulate(model, t=[0, 52]).trajectory.values[-1, 0]
    assert found == pytest.approx((1 - np.exp(-1)) / np.e, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "pulse",
    ["heav(mod(t,100)-37.3)*heav(37.3+d-mod(t,100))", "heav(sin(2*pi*t/100)-cos(pi*d/100))"],
)
def test_a_brief_periodic_stimulus_makes_a_cycle(load, pulse):
    model, widths = load(f"par d=1\nx'=1-x+{pulse}", forcing_period=100), np.array([0.1, 1, 10])
    result = sweeps.sweep(model, {"d": widths}, initial={}, progress=False)
    np.testing.assert_allclose(result.period, 100)
    np.testing.assert_allclose(result.state_max.squeeze(), 2 - np.exp(-widths), rtol=1e-5)


@pytest.mark.parametrize(
    "stimulus",
    ["a*x*heav(sin(t))/2", "if(sin(t)>0)then(1+a)else(1)", "exp(if(sin(t)>0)then(-x*a)else(0))"],
)
def test_a_stimulus_with_no_amplitude_leaves_the_model_autonomous(load, stimulus):
    model = load(f"par a=1\nx'={stimulus}-x")
    for a, margins in (0.0, {-1}), (0.5, {np.sin(2), -np.sin(2)}):
        assert {float(event.when(2.0, [1.0], {"a": a})) for event in model.events} == margins


def test_a_sawtooth_fires_at_each_tooth_however_long_the_steps(load):
    model = load("x'=0\nglobal -1 mod(t,.7)-.35 {x=x+1}")
    np.testing.assert_allclose(sweeps.simulate(model, t=[0, 2, 20]).trajectory[:, 0], [0, 2, 28])


def test_events_pickle_and_count_in_the_identity(load):
    model = load(LEAKY)
    assert fingerprint(pickle.loads(pickle.dumps(model))) == fingerprint(model)
    assert fingerprint(load(LEAKY.replace("v=0", "v=.1"))) != fingerprint(model)


VALUES = {"a": 0.0, "b": 1.0, "c": 1.0}
NAMES = st.sampled_from(list(VALUES))
TESTS = st.recursive(
    st.builds(
        lambda test, a, b: (call(test, a, b), getattr(operator, test)(VALUES[a], VALUES[b])),
        *(st.sampled_from(["lt", "le", "gt", "ge", "eq", "ne"]), NAMES, NAMES),
    ),
    lambda part: st.one_of(
        st.builds(lambda a: (call("not", a[0]), not a[1]), part),
        st.builds(lambda a, b: (call("and", a[0], b[0]), a[1] and b[1]), part, part),
        st.builds(lambda a, b: (call("or", a[0], b[0]), a[1] or b[1]), part, part),
    ),
    max_leaves=6,
)


@given(TESTS)
def test_a_margin_is_positive_just_where_its_test_holds(case):
    test, holds = case
    margin = Linker(Description(parameters=VALUES)).program([call("margin", test)])
    assert (margin(0, (), VALUES)[0] > 0) == holds

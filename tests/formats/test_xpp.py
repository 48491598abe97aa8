"""Values of formulas are those that XPPAUT 6.11 prints."""

import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweeps
from sweeps._model.formats.linker import Linker
from sweeps._model.formats.xpp.reader import read_xpp


def evaluate(description, formulas, u, t=0.0):
    return Linker(description).program(formulas)(t, u, description.parameters)


def rates(text, u, t=0.0):
    description = read_xpp(text)
    return evaluate(description, description.rates.values(), u, t)


FORMULAS = {
    **{"-a^2": -4, "a^b^2": 64, "a**b": 8, "a/b*c": 8 / 3, "a-b-c": -5, "1.e1+.5E-1": 10.05},
    **{"a+b>c": 2, "c>a+b": 4, "c>a*b": 3, "a^b>c": 1, "-a<b": -1, "a<b&b<c": 1, "a&b*c": 4},
    **{"a|b+c": 5, "1|1&z": 1, "not(z)+1": 2, "not(a)<b": 0, "(a!=b)+(a==a)+(a<=a)+(a>=b)": 3},
    **{"heav(z)": 1, "heav(-a)": 0, "sign(z)": 0, "flr(-a/c)": -1, "max(a,-b)+min(a,b)": 4},
    **{"mod(-a,b)": 1, "mod(c,-b)": 1, "mod(-c,-b)": -4, "log(a)-LN(A)+log10(100)": 2},
    **{"2*if(z)then(b)else(c)^2": 32, "IF(a)THEN(b)ELSE(c)*2": 6, "atan2(a,z)": math.pi / 2},
    **{"erf(a)": 0.99532229, "lgamma(c)": 1.7917595, "sum(1,3)of(i')*2": 12, "shift(a,1)": 3},
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas(formula):
    assert rates(f"par a=2,b=3,c=4,z=0\nx'={formula}", [0]) == pytest.approx((FORMULAS[formula],))


def test_every_spelling_in_any_order_and_letter_case(load):
    model = load(
        """# a comment
        " and a note {a=1}
        dV/dT = f(v, W) + Drive
        w' = -Eps * \\
             W  # a remark
        F(w, v) = w - 2*v + k
        drive = A2 * T
        !a2 = a*a
        PARAM a=3, eps = .5  b
        number k=10
        i v=1
        W(0)=-2
        aux P.E.=drive + v
        aux eps=2*eps
        b v-v'
        set other {a=4}
        @ total=100, meth=cvode
        done
        anything at all"""
    )
    assert (model.state, model.params) == (("V", "w"), {"a": 3, "eps": 0.5, "b": 0})
    assert model.initial == {"V": 1, "w": -2}
    assert model.field(2.0, [1, 4], model.params) == (1 - 8 + 10 + 18, -2)
    found = {name: f(2.0, [1, 4], model.params) for name, f in model.observables.items()}
    assert found == {"P.E.": 19, "aux_eps": 1}


def test_arrays_and_blocks():
    text = """u0'=sum(0,2)of(i'*shift(u0,i'))
        u[1..2]'=u[j-1]*[j*10]+w[2]
        %[1..2]
        w[j]=[j+1]
        v[j]'=w[j]
        %
        init u[1..2]=[j],v[j]=7"""
    assert read_xpp(text).initial == {"u0": 0, "u1": 1, "u2": 2, "v1": 7, "v2": 7}
    assert rates(text, [1, 2, 3, 0, 0]) == (8, 13, 43, 2, 3)


def test_an_event_at_time_0_makes_the_start_follow_a_parameter(load):
    model = load("x'=-x\ny'=-y\npar a=2\nglobal 0 t {x=a;y=3*x}")
    assert [start({"a": 5}) for start in model.initial.values()] == [5, 15]


def test_a_parameter_that_an_event_sets_moves_those_derived_but_no_later_assignment():
    description = read_xpp("par a=1\n!b=2*a\n!c=x+1\nx'=b+c\ninit x=9\nglobal 1 x {a=3;x=a}")
    ((_, (values,), _),) = description.events
    assert evaluate(description, [description.rates["x"], values["x"]], [0, 4]) == (18, 4)


def test_a_line_that_starts_with_a_percent_sign_is_a_comment():
    assert rates("% gating, a=2\n%\n%% [Ca] in uM\n%[1..2]\n% each\nx[j]'=[j]\n%", [0, 0]) == (1, 2)


def test_the_suffix_of_a_map(tmp_path):
    (path := tmp_path / "halving.dif").write_text("x'=x/2")
    assert sweeps.load_model(path).discrete


def test_an_event_assigns_in_order_and_may_change_a_parameter():
    description = read_xpp("x'=a\ny'=0\npar a=1\nglobal -1 {x-2} {x=-5;y=x+y;a=2*a}")
    ((test, (values,), _),) = description.events
    assert list(description.rates) == list(values) == ["x", "y", "a"]
    assert evaluate(description, [test, *values.values()], [3, 1, 4]) == (0, -5, -4, 8)


@pytest.mark.parametrize("text", ["x(t+1)=2*x", "x'=2*x\n@ METH=Discrete"])
def test_maps_are_told_from_flows(text):
    assert read_xpp(text).discrete


def test_a_folded_variable_is_an_angle(load):
    assert load("x'=1-sin(x)/2\n@ fold=X,tor_per=6.28318531").angles == ("x",)
    assert load("x(t+1)=x+1+sin(x)/3\n@ fold=x").angles == ("x",)


def test_a_power_that_overflows_is_infinite(load):
    assert load("par a=-2\nx'=1/(1+0^a)-x\ninit x=1").box["x"][1] >= 1


def test_long_sums_and_chains_of_definitions():
    text = f"x'={'+'.join(['x'] * 1500)}+a1500\na0=x\na[1..1500]=a[j-1]+1"
    assert rates(text, [2]) == (4502,)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1", "utf-16"])
def test_encodings(load, encoding):
    assert load("par a=2\r\n# Rössler\r\nx'=-a*\\\r\nx\r\n".encode(encoding)).params == {"a": 2}


REFUSED = {
    "wiener w": "Noise",
    "markov z 2": "Markov",
    "table f data.tab": "table",
    "volt u=1": "Volterra",
    "u(t)=int{exp(-t)#x}": "Volterra",
    "special k=conv(even,1,1,w,x)": "special",
    "0=x-1": "algebraic",
    "export {x} {y}": "Compiled code",
    "@ dll_lib=a.so": "Compiled code",
    "#include other.ode": "#include",
    "options other.opt": "options",
    "y'=delay(x,1)": "delay",
    "y'=ran(1)": "random",
    "y'=besselj(0,x)": "Bessel",
    "y'=__import__(x)": "not a function",
    "y'=z": "'z' is not a variable",
    "y'=x+": "Cannot read the formula",
    "y'=max(x)": "takes 2 arguments",
    "par X=1": "declared twice",
    "par a=1/2": "works out no formula",
    "x(0)=2*3": "works out no formula",
    "init y=1": "no differential equation",
    "y'=shift(x,5)": "shift by 5",
    "y'=sum(0,x)of(1)": "can vary",
    "global 0 x {x=1}": "sign 0",
    "@ t0=1": "t0",
    "@ fold=x,tor_per=1": "period other than",
    "y[1..999999999]'=1": "300,000 characters",
    "y'=sum(0,1e12)of(x)": "50,000 operations",
    "y'=" + "(" * 5000 + "x" + ")" * 5000: "nested more than 1000",
    "%[1..2]": "never ends",
}


@pytest.mark.parametrize("line", REFUSED, ids=lambda line: line[:20])
def test_the_rest_is_refused_by_name_and_line(load, line):
    with pytest.raises(sweeps.InputError, match=f"model.ode: Line 3: .*{REFUSED[line]}"):
        load(f"# first\nx'=t\n{line}\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x(t+1)=x\nglobal 1 x {x=0}", "Line 2: A 'global' event in a map"),
        ("x'=1\nglobal 1 x-[1..101] {x=0}", "101 events"),
        ("x(t+1)=a\nf(u)=b\na=f(1)\nb=x", "'a' reads 'b' before"),
        ("x'=1\ny'=x\n@ fold=x", "Line 3: Folding 'x', in which the formulas are not periodic"),
        ("x'=1\ny'=0\nglobal 1 x-pi {y=1}\n@ fold=x", "not periodic"),
        ("x'=0\ny'=1\nglobal 1 y {y=3;x=f(1)}\nf(u)=u+y", "Line 3: A function that reads 'y'"),
        ("par a\n!b=a+x\nx'=b\nglobal 1 x {a=1}", "Deriving 'b'"),
        ("x'=f(x)\nf(u)=f(u+1)", "in terms of itself"),
        ("x[1..501]'=1", "limit is 500"),
        ("par a=1", "no differential equation"),
        ("x'=1\0", "not text"),
    ],
)
def test_refusals_of_the_whole_file(load, text, cause):
    with pytest.raises(sweeps.InputError, match=cause):
        load(text)


SEED = """par a=1,b=2\nnumber n=2\nf(u,v)=if(u>v)then(u^n)else(heav(v))\nq=sum(0,n)of(i')\n!c=a/b
x[1..2]'=f(x[j],a)-q*x[j]+c\ndy/dt=-y\ninit x1=1\ny(0)=2\naux z=shift(x1,1)\n@ t0=0,fold=w
w'=sin(w)\nglobal 0 t {y=a}\nglobal -1 {x1-1} {x1=2;b=y}\n"""
PIECES = [
    *"()[]{}=,;'\\\n #%@!^*/-.&|<0129ejtxé\t",
    "..",
    "1e999",
    "1e300",
    "1e-320",
    "par ",
    "sum",
]
EDITS = st.tuples(
    st.integers(0, len(SEED)),
    st.integers(0, 4),
    st.sampled_from(["", *PIECES]) | st.text(max_size=2),
)


@settings(max_examples=150)
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file_loads_or_is_refused(load, edits):
    text = SEED
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    with suppress(sweeps.InputError):
        model = load(text)
        assert all(-math.inf < low < high < math.inf for low, high in model.box.values())


ARITHMETIC = st.recursive(
    st.sampled_from([("x", 1.5), ("A", -2.0), (".25", 0.25), ("3e0", 3.0)]),
    lambda part: st.one_of(
        st.builds(lambda a, b: (f"{a[0]} + {b[0]}", a[1] + b[1]), part, part),
        st.builds(lambda a, b: (f"{a[0]}-({b[0]})", a[1] - b[1]), part, part),
        st.builds(lambda a, b: (f"({a[0]})*({b[0]})", a[1] * b[1]), part, part),
        st.builds(lambda a, b: (f"f({a[0]},{b[0]})", a[1] - 2 * b[1]), part, part),
        st.builds(lambda a: (f"(-Sin({a[0]})^2)", -(math.sin(a[1]) ** 2)), part),
    ),
    max_leaves=10,
)


@given(ARITHMETIC)
def test_random_formulas_have_their_value(formula):
    text, value = formula
    found = rates(f"x'={text}\npar a=-2\nf(a,x)=a-2*x", [1.5])
    assert found == pytest.approx((value,), abs=1e-9)

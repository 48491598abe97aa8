"""What the statements of an `.ode` file declare."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from sweeps._errors import InputError
from sweeps._model.formats.description import (
    TIME,
    Description,
    Expression,
    Function,
    Reset,
    call,
    unsupported,
)
from sweeps._model.formats.linker import Linker
from sweeps._model.formats.xpp.formulas import NAME, NUMBER, RESERVED, Names, parse
from sweeps._model.formats.xpp.lines import at_line, statements
from sweeps._model.formats.xpp.uses import Uses, unrepeating_angle

_matches = partial(re.fullmatch, flags=re.IGNORECASE | re.ASCII)

# XPP knows a keyword by its first letter, or its first two.
_REFUSED = {
    "w": "Noise ('wiener')",
    "ma": "A Markov process ('markov')",
    "t": "A lookup table ('table')",
    "v": "A Volterra equation ('volterra')",
    "sp": "A network sum ('special')",
    "so": "An algebraic variable ('solve')",
    "e": "Compiled code ('export')",
    "op": "A file of options ('options')",
}
_WITHOUT_EFFECT = ("b", "se", "on")  # boundary conditions, named sets and the choice of output


def read_xpp(text: str, discrete: bool = False) -> Description:
    return _Reader(discrete).read(text)


class _Reader:
    """Reads in two passes, since a formula may use a name that is declared below it."""

    def __init__(self, discrete: bool) -> None:
        self.result, self.names = Description(discrete=discrete), Names()
        self.line = 0
        self.second_pass: list[tuple[int, Callable[[], None]]] = []
        self.rows: dict[str, list[str]] = defaultdict(list)  # the names of each kind, in order
        self.uses = Uses()
        self.options: dict[str, tuple[int, str]] = {}
        self.starts_by_event: dict[str, Expression] = {}

    def read(self, text: str) -> Description:
        for self.line, statement in statements(text):
            with at_line(self.line):
                self._read_statement(statement)
        if not self.result.rates:
            raise InputError("It holds no differential equation: add one, such as x'=-x.")
        for line, finish in self.second_pass:  # which may add to it
            self.line = line
            with at_line(line):
                finish()
        self.result.initial |= self.starts_by_event
        self._hold_derived()
        self._check_start_time()
        if self.result.angles:
            self._check_angles()
        if self.result.discrete:
            self._check_order()
        return self.result

    def _later(self, finish: Callable[..., None], *arguments: Any) -> None:
        self.second_pass.append((self.line, partial(finish, *arguments)))

    def _read_statement(self, text: str) -> None:
        if text.startswith("@"):
            self._read_options(text[1:])
        elif command := _matches(r"([a-z]+)\s+([^=\s'/].*)", text):
            self._read_command(command[1].lower(), command[2])
        elif "=" in text:
            left, _, formula = text.partition("=")
            self._read_equation("".join(left.split()), formula)
        else:
            raise InputError(f"Cannot read {text[:40]!r}: correct it, or start it with #.")

    def _read_command(self, keyword: str, text: str) -> None:
        for start, feature in _REFUSED.items():
            if keyword.startswith(start):
                raise unsupported(feature)
        if keyword.startswith("p"):
            for name, value in _numbers(text):
                self._declare(name, "constant", name)
                self.result.parameters[name] = value
        elif keyword.startswith("n"):
            for name, value in _numbers(text):
                self._declare(name, "constant", value)
        elif keyword.startswith("i"):
            for name, value in _numbers(text):
                self._later(self._set_start, name, value)
        elif keyword == "a" or keyword.startswith("au"):
            name, _, formula = text.partition("=")
            self._later(self._add_observable, "".join(name.split()), parse(formula))
        elif keyword.startswith("g"):
            self._read_event(text)
        elif not keyword.startswith(_WITHOUT_EFFECT):
            raise unsupported(f"The statement {keyword[:40]!r}")

    def _read_equation(self, left: str, formula: str) -> None:
        if left == "0":
            raise unsupported("An algebraic condition ('0=')")
        if start := _matches(rf"({NAME})\(0\)", left):
            # Later, so that a delay, whose history this may be, is refused first.
            self._later(self._read_start, start[1], formula.strip())
            return
        tree = parse(formula)
        if state := _matches(rf"({NAME})'|d({NAME})/dt|({NAME})\(t\+1\)", left):
            name = state[1] or state[2] or state[3]
            self._declare(name, "state", name)
            self.result.discrete |= bool(state[3])
            self.result.rates[name] = self.result.initial[name] = 0.0
            self._later(self._set_rate, name, tree)
        elif function := _matches(rf"({NAME})\(({NAME}(?:,{NAME})*)\)", left):
            name, arguments = function[1].lower(), function[2].lower().split(",")
            self._check_new(name)
            self.names.functions[name] = len(arguments)
            self._later(self._define_function, name, arguments, tree)
        elif fixed := _matches(rf"(!?)({NAME})", left):
            self._declare(fixed[2], "derived" if fixed[1] else "fixed", fixed[2])
            self._later(self._define, fixed[2], tree)
        else:
            raise InputError(f"Cannot read {left[:40]!r} on the left of '=': correct it.")

    def _read_event(self, text: str) -> None:
        if not (event := _matches(r"([-+]?[01])\s++(\{[^{}]*\}\s*|[^{}]*)\{([^{}]*)\}", text)):
            raise InputError("Cannot read the event: write it as global 1 x-1 {x=0;y=y+1}.")
        pairs = [part.partition("=") for part in event[3].split(";") if part.strip()]
        assignments = [(name.strip(), parse(formula)) for name, _, formula in pairs]
        when = parse(event[2].strip("{} \t"))
        self._later(self._add_event, int(event[1]), when, assignments)

    def _read_options(self, text: str) -> None:
        for name, value in _pairs(text.lower()):
            self.options[name] = self.line, value
            if name.startswith("meth"):
                self.result.discrete |= value.startswith("d")
            elif name == "fold":
                self._later(self._add_angle, value)
            elif name.startswith("dll_"):
                raise unsupported(f"Compiled code ({name[:40]!r})")

    def _check_new(self, name: str) -> None:
        if name in RESERVED:
            raise InputError(f"{name!r} is a word of XPP's own: choose another name.")
        if name in self.names.values or name in self.names.functions:
            raise InputError(f"{name!r} is declared twice, in any letter case: rename one.")

    def _declare(self, name: str, kind: str, value: Expression) -> None:
        name, row = name.lower(), self.rows[kind]
        self._check_new(name)
        self.names.values[name], self.names.rows[name] = value, (row, len(row))
        row.append(name)

    # The second pass.

    def _state(self, name: str) -> str:
        """As its equation spells it."""
        spelt = self.names.values.get(name.lower())
        if not isinstance(spelt, str) or spelt not in self.result.rates:
            raise InputError(f"{name[:40]!r} has no differential equation: give it one.")
        return spelt

    def _set_start(self, name: str, value: float) -> None:
        self.result.initial[self._state(name)] = value

    def _read_start(self, name: str, text: str) -> None:
        self._set_start(name, _number(f"{name}(0)", text))

    def _set_rate(self, name: str, tree: Any) -> None:
        self.result.rates[name] = self.names.resolve(tree)

    def _resolve(self, tree: Any, local: dict[str, Expression]) -> tuple[Expression, set[str]]:
        """Also returns the names that the formula uses."""
        self.names.used = set()
        value = self.names.resolve(tree, local)
        return value, set(self.names.used)

    def _define(self, name: str, tree: Any) -> None:
        self.result.definitions[name], self.uses[name.lower()] = self._resolve(tree, {})

    def _define_function(self, name: str, arguments: list[str], tree: Any) -> None:
        # No name in the file has a space, so an argument cannot be taken for one.
        renamed = tuple(f"argument {argument}" for argument in arguments)
        body, self.uses[name] = self._resolve(tree, dict(zip(arguments, renamed)))
        self.result.functions[name] = Function(renamed, body)

    def _add_observable(self, name: str, tree: Any) -> None:
        if not _matches(r"[\w.()]+", name) or name in self.result.observables:
            raise InputError(f"The aux quantity {name[:40]!r} needs a name of its own: rename it.")
        self.result.observables[name] = self.names.resolve(tree)

    def _add_angle(self, name: str) -> None:
        self.result.angles = list(dict.fromkeys([*self.result.angles, self._state(name)]))

    def _add_event(self, sign: int, tree: Any, assignments: list[tuple[str, Any]]) -> None:
        when = self.names.resolve(tree)
        if sign == 0 and when != TIME:
            raise unsupported("An event of sign 0, other than 'global 0 t',", "use 1 or -1")
        if sign and self.result.discrete:
            raise unsupported("A 'global' event in a map", "write it with if/then/else")
        values: dict[str, Expression] = {}
        assigned: dict[str, Expression] = {}  # the variables, which later assignments see at once
        for name, formula in assignments:
            self._vary_if_parameter(name)
            value, used = self._resolve(formula, assigned)
            self._later(self._check_calls, used, set(assigned))  # once all are defined
            values[self._state(name)] = value
            if name.lower() in self.rows["state"]:
                assigned[name.lower()] = value
        if sign == 0:  # it fires at once, which is how a start is made to follow parameters
            self.starts_by_event |= values
        else:
            self.result.events.append(Reset(call("ge" if sign > 0 else "le", when, 0.0), (values,)))

    def _vary_if_parameter(self, name: str) -> None:
        spelt = self.names.values.get(name.lower())
        if isinstance(spelt, str) and spelt in self.result.parameters:
            self.result.initial[spelt] = self.result.parameters.pop(spelt)
            self.result.rates[spelt] = spelt if self.result.discrete else 0.0

    # With all formulas known.

    def _hold_derived(self) -> None:
        """XPP works each out at the start, and again when an event sets a parameter."""
        varied = [
            name for name in self.rows["constant"] if self.names.values[name] in self.result.rates
        ]
        flowing, reset = self.uses.users_of([*self.rows["state"], "t"]), self.uses.users_of(varied)
        for name in (name for name in self.rows["derived"] if name in flowing):
            if name in reset:
                raise unsupported(
                    f"Deriving {name!r} from a variable and a parameter that events set"
                )
            spelt = str(self.names.values[name])
            self.result.definitions[spelt] = call("initial", self.result.definitions[spelt])

    def _check_calls(self, used: set[str], assigned: set[str]) -> None:
        if read := self.uses.within_calls(used, self.names) & assigned:
            raise unsupported(
                f"A function that reads {min(read)!r} just after the event sets it",
                "pass that as an argument",
            )

    def _check_angles(self) -> None:
        line, period = self.options.get("tor_per", (0, "6.283185"))
        with at_line(line):
            if abs(_number("tor_per", period) - 2 * math.pi) > 0.01:
                raise unsupported("Folding with a period other than 2π", "rescale the variable")
        with at_line(self.options["fold"][0]):
            if name := unrepeating_angle(self.result):
                raise unsupported(
                    f"Folding {name!r}, in which the formulas are not periodic,",
                    "reset it with a 'global' event instead",
                )

    def _check_start_time(self) -> None:
        line, start = self.options.get("t0", (0, "0"))
        with at_line(line):
            formulas = [*self.result.rates.values()]
            for test, (values,), _ in self.result.events:
                formulas += [test, *values.values()]
            if _number("t0", start) and Linker(self.result).program(formulas).reads("time"):
                raise unsupported("A start at a time other than 0 ('t0')", "add it to t")

    def _check_order(self) -> None:
        """XPP gives a fixed quantity that is read too early its previous value."""
        waiting = set(self.rows["fixed"])
        for name in self.rows["fixed"]:
            if (
                early := (self.uses[name] | self.uses.within_calls(self.uses[name], self.names))
                & waiting
            ):
                raise InputError(f"{name!r} reads {min(early)!r} before it is set: swap them.")
            waiting.remove(name)


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    for pair in "=".join(map(str.strip, text.split("="))).replace(",", " ").split():
        name, _, value = pair.partition("=")
        yield name, value if "=" in pair else "0"


def _numbers(text: str) -> Iterator[tuple[str, float]]:
    for name, value in _pairs(text):
        if not _matches(NAME, name):
            raise InputError(f"Cannot read {name[:40]!r}: write name=number.")
        yield name, _number(name, value)


def _number(name: str, text: str) -> float:
    """XPP reads only as far as the first number goes, so that to it 1/2 is 1."""
    if not _matches(rf"[-+]?{NUMBER}", text) or not math.isfinite(float(text)):
        raise InputError(
            f"{name[:40]} is given as {text[:40]!r}, and XPP works out no formula there: write a "
            "finite number."
        )
    return float(text)

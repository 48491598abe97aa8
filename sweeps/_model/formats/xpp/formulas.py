"""XPP's formulas: their grammar, and what their names and built-ins stand for."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate
from typing import Any

from lark import Lark, Token, UnexpectedInput

from sweeps._errors import InputError
from sweeps._model.formats.description import (
    MAX_NESTING,
    MAX_OPERATIONS,
    TIME,
    Apply,
    Expression,
    Recursion,
    call,
    chain,
    each,
    unsupported,
    unwind,
)

NAME = r"[a-z_][a-z0-9_]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"

# XPP's precedence is its own: a comparison binds as tightly as a power, & as a product and | as a
# sum, and all of them group from the left.
_GRAMMAR = rf"""
?sum: product | product ((SIGN | OR) product)+ -> infix
?product: factor | factor (TIMES factor)+ -> infix
?factor: power | SIGN factor -> signed | "not" factor -> negated
?power: atom | atom (POWER exponent)+ -> infix
?exponent: atom | SIGN exponent -> signed
?atom: NUMBER | NAME | INDEX | "(" sum ")"
    | NAME "(" sum ("," sum)* ")" -> applied
    | "if" "(" sum ")" "then" "(" sum ")" "else" "(" sum ")" -> conditional
    | "sum" "(" sum "," sum ")" "of" "(" sum ")" -> series
SIGN: "+" | "-"
OR: "|"
TIMES: "*" | "/" | "&"
POWER.2: "**" | "^" | "<=" | ">=" | "==" | "!=" | "<" | ">"
INDEX.2: "i'"
NAME: /{NAME}/
NUMBER: /{NUMBER}/
%ignore /[ \t]+/
"""
_INFIX = {
    **{"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow", "**": "pow"},
    **{"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne", "&": "and", "|": "or"},
}
_UNARY = {
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt", "abs")},
    **{name: name for name in ("log", "log10", "sign", "ceil", "erf", "erfc")},
    **{"asin": "arcsin", "acos": "arccos", "atan": "arctan"},
    **{"ln": "log", "flr": "floor", "lgamma": "gammaln"},
}
_BINARY = {"atan2": "arctan2", "max": "maximum", "min": "minimum"}
_REFUSED = {
    **dict.fromkeys(("delay", "del_shft"), "The delay"),
    **dict.fromkeys(("ran", "normal", "poisson"), "The random function"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "The Bessel function"),
    **dict.fromkeys(("hom_bcs", "ishift", "set"), "The function"),
}


def _modulo(a: Expression, b: Expression) -> Expression:
    rest = call("fmod", a, b)
    return call("add", rest, call("mul", call("lt", rest, 0.0), b))


_BUILT_IN: dict[str, tuple[int, Callable[..., Expression]]] = {
    **{name: (1, lambda x, to=to: call(to, x)) for name, to in _UNARY.items()},
    **{name: (2, lambda a, b, to=to: call(to, a, b)) for name, to in _BINARY.items()},
    "heav": (1, lambda x: call("ge", x, 0.0)),
    "mod": (2, _modulo),
}
RESERVED = {*_BUILT_IN, *_REFUSED, "t", "pi", "if", "then", "else", "not", "sum", "of", "shift"}


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="sum", parser="lalr")


def parse(formula: str) -> Any:
    text = formula.strip().lower()
    if re.search(r"\bint *[\[{]", text):
        raise unsupported("The Volterra integral 'int'")
    depths = accumulate(1 if mark == "(" else -1 for mark in re.findall("[()]", text))
    if max(depths, default=0) > MAX_NESTING:
        raise InputError(f"The formula is nested more than {MAX_NESTING} deep: split it.")
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        ended = getattr(getattr(error, "token", None), "type", "") == "$END"
        where = "its end" if ended else repr(text[error.pos_in_stream or 0 :][:20])
        raise InputError(f"Cannot read the formula at {where}: correct it.") from None


@dataclass
class Names:
    """What the file declares, by name in lower case."""

    values: dict[str, Expression] = field(default_factory=lambda: {"t": TIME, "pi": math.pi})
    functions: dict[str, int] = field(default_factory=dict)  # how many arguments each takes
    rows: dict[str, tuple[list[str], int]] = field(default_factory=dict)  # that `shift` moves along
    used: set[str] = field(default_factory=set)
    _visits: int = 0

    def resolve(self, tree: Any, local: Mapping[str, Expression] | None = None) -> Expression:
        return unwind(self._resolve(tree, local or {}))

    def count_visit(self) -> None:
        self._visits += 1
        if self._visits > 2 * MAX_OPERATIONS:
            raise InputError(f"The file has over {MAX_OPERATIONS:,} operations: simplify it.")

    def _resolve(self, tree: Any, local: Mapping[str, Expression]) -> Recursion[Expression]:
        self.count_visit()
        if isinstance(tree, Token):
            return float(tree) if tree.type == "NUMBER" else self._value(str(tree), local)

        def resolved(parts: Any) -> Any:
            return each(self._resolve(part, local) for part in parts)

        match tree.data, tree.children:
            case "infix", parts:
                result, *others = yield from resolved(parts[::2])
                for symbol, other in zip(parts[1::2], others):
                    result = call(_INFIX[symbol], result, other)
                return result
            case "signed", [sign, part]:
                value = yield self._resolve(part, local)
                return call("neg", value) if sign == "-" else value
            case "negated", parts:
                return call("not", *(yield from resolved(parts)))
            case "conditional", parts:
                return call("where", *(yield from resolved(parts)))
            case "series", [*limits, term]:
                low, high = map(_whole, (yield from resolved(limits)))
                scopes = ({**local, "i'": float(index)} for index in range(low, high + 1))
                terms = yield from each(self._resolve(term, scope) for scope in scopes)
                return chain("add", terms, 0.0)
            case "applied", ["shift", first, offset]:
                steps = _whole((yield self._resolve(offset, local)))
                return self._value(self._shifted(first, steps), local)
        name, *parts = tree.children
        return self._applied(str(name), (yield from resolved(parts)))

    def _value(self, name: str, local: Mapping[str, Expression]) -> Expression:
        if name in local:
            return local[name]
        if name not in self.values:
            raise InputError(f"{name!r} is not a variable or a parameter: declare it.")
        self.used.add(name)
        return self.values[name]

    def _applied(self, name: str, arguments: list[Expression]) -> Expression:
        rule: Callable[..., Expression]
        if name in self.functions:
            self.used.add(name)
            count, rule = self.functions[name], lambda *given: Apply(name, given)
        elif name in _BUILT_IN:
            count, rule = _BUILT_IN[name]
        elif name in _REFUSED:
            raise unsupported(f"{_REFUSED[name]} {name!r}")
        else:
            raise InputError(f"{name!r} is not a function of {len(arguments)} values: define it.")
        if len(arguments) != count:
            raise InputError(f"{name!r} takes {count} arguments, not {len(arguments)}: correct it.")
        return rule(*arguments)

    def _shifted(self, first: Any, steps: int) -> str:
        row, place = self.rows.get(first, ([], 0)) if isinstance(first, Token) else ([], 0)
        if not 0 <= place + steps < len(row):
            raise InputError(f"A shift by {steps} leads to no name of the same kind: correct it.")
        return row[place + steps]


def _whole(value: Expression) -> int:
    if not (isinstance(value, float) and math.isfinite(value)):
        raise unsupported(
            "A shift or a limit of a sum that can vary", "declare what it reads with 'number'"
        )
    return int(value)

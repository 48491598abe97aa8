"""From a description's trees to programs: names are looked up, and functions written out."""

from collections.abc import Callable, Hashable, Iterable, Mapping

from sweeps._errors import InputError
from sweeps._model.formats.description import (
    MAX_OPERATIONS,
    Apply,
    Description,
    Expression,
    Recursion,
    call,
    each,
    unsupported,
    unwind,
)
from sweeps._model.formats.operations import INEQUALITIES, on_numbers
from sweeps._model.formats.program import Program, Step

# The derivatives of y = operation(a, b, c) by each operand. None, or no entry, where y may jump.
_PARTIALS: dict[str, tuple[Expression | None, ...]] = {
    "add": (1.0, 1.0),
    "sub": (1.0, -1.0),
    "neg": (-1.0,),
    "mul": ("b", "a"),
    "div": (call("div", 1.0, "b"), call("neg", call("div", "y", "b"))),
    "pow": (
        call("mul", "b", call("pow", "a", call("sub", "b", 1.0))),
        call("mul", "y", call("log", "a")),
    ),
    "sqrt": (call("div", 0.5, "y"),),
    "exp": ("y",),
    "log": (call("div", 1.0, "a"),),
    "sin": (call("cos", "a"),),
    "cos": (call("neg", call("sin", "a")),),
    "tanh": (call("sub", 1.0, call("mul", "y", "y")),),
    "abs": (call("sign", "a"),),
    "minimum": (call("le", "a", "b"), call("gt", "a", "b")),
    "maximum": (call("ge", "a", "b"), call("lt", "a", "b")),
    "where": (None, call("ne", "a", 0.0), call("not", "a")),
}
_NEUTRAL = {"add": 0.0, "sub": 0.0, "mul": 1.0, "div": 1.0, "pow": 1.0}  # as the second operand
_ON_THE_THRESHOLD = 1e-30  # the margin of a >= b where they are equal: a float32, yet negligible


class Linker:
    """Collects the steps of all of a model's programs. Equal steps are taken once."""

    def __init__(self, description: Description) -> None:
        self.description = description
        self.steps: list[Step] = []
        self._states = {name: index for index, name in enumerate(description.rates)}
        self._indices: dict[Step, int] = {}
        self._linked: dict[Hashable, int | None] = {}  # None while it is under way
        self._visits = 0

    def program(self, expressions: Iterable[Expression], at_start: bool = False) -> Program:
        """With `at_start`, time is 0 and each state stands for its initial value."""
        outputs = tuple(unwind(self._link(part, {}, at_start)) for part in expressions)
        return Program(self.steps, outputs)

    def after(self, program: Program, state: Program, at_start: bool = False) -> Program:
        """`program`, of the state that another gives."""
        new: dict[int, int] = {}
        for index, (operation, operands, value) in program.needed:
            if operands:
                self._count_visit()
                new[index] = self.operation(operation, *map(new.__getitem__, operands))
            elif operation == "state":
                new[index] = state.outputs[value]
            else:
                new[index] = self.number(0.0) if operation == "time" and at_start else index
        return Program(self.steps, tuple(map(new.__getitem__, program.outputs)))

    def either(self, margin: Program, a: Program, b: Program) -> Program:
        """`a` where the margin is positive, and `b` elsewhere."""
        test = self.operation("gt", *margin.outputs, self.number(0.0))
        pairs = zip(a.outputs, b.outputs)
        return Program(self.steps, tuple(self.operation("where", test, *pair) for pair in pairs))

    def _count_visit(self) -> None:
        self._visits += 1
        if self._visits > 2 * MAX_OPERATIONS:  # an operation has about two operands
            raise InputError(
                f"Its formulas expand to more than {MAX_OPERATIONS:,} operations: simplify them."
            )

    def _link(self, tree: Expression, local: Mapping[str, int], at_start: bool) -> Recursion[int]:
        self._count_visit()
        if isinstance(tree, float):
            return self.number(tree)
        if isinstance(tree, str):
            if tree in local:
                return local[tree]
            return (yield self._once(tree, (tree, at_start), lambda: self._name(tree, at_start)))
        if isinstance(tree, Apply):
            given = yield from each(self._link(part, local, at_start) for part in tree.arguments)
            key = tree.function, at_start, tuple(given)
            return (yield self._once(tree.function, key, lambda: self._apply(*key)))
        match tree.operation:
            case "time":
                return self.number(0.0) if at_start else self._add(Step("time"))
            case "initial":
                return (yield self._link(tree.arguments[0], local, True))
            case "margin":
                return (yield self._margin((yield self._link(tree.arguments[0], local, False))))
            case "rate":
                rate = yield self._rate((yield self._link(tree.arguments[0], local, False)))
                return (yield self._started(rate)) if at_start else rate
        operands = yield from each(self._link(part, local, at_start) for part in tree.arguments)
        return self.operation(tree.operation, *operands)

    def _once(self, name: str, key: Hashable, link: Callable[[], Recursion[int]]) -> Recursion[int]:
        if key not in self._linked:
            self._linked[key] = None
            self._linked[key] = yield link()
        if (index := self._linked[key]) is None:
            raise InputError(f"{name!r} is defined in terms of itself: break the loop.")
        return index

    def _name(self, name: str, at_start: bool) -> Recursion[int]:
        if name in self._states:
            if at_start:
                return (yield self._link(self.description.initial[name], {}, True))
            return self._add(Step("state", value=self._states[name]))
        if name in self.description.parameters:
            return self._add(Step("parameter", value=name))
        if name not in self.description.definitions:
            raise InputError(f"{name!r} is used but has no value: give it one in the file.")
        return (yield self._link(self.description.definitions[name], {}, at_start))

    def _apply(self, name: str, at_start: bool, given: tuple[int, ...]) -> Recursion[int]:
        if name not in self.description.functions:
            raise InputError(f"The function {name!r} is used but has no formula: give it one.")
        arguments, body = self.description.functions[name]
        if len(given) != len(arguments):
            raise InputError(
                f"The function {name!r} takes {len(arguments)} arguments but is given "
                f"{len(given)}: correct the call."
            )
        # Recursion with ever new arguments would not meet its own key.
        running = name, "running", at_start
        if running in self._linked:
            raise InputError(f"{name!r} is defined in terms of itself: break the loop.")
        self._linked[running] = None
        index = yield self._link(body, dict(zip(arguments, given)), at_start)
        del self._linked[running]
        return index

    def _rate(self, index: int) -> Recursion[int]:
        """The derivative of a step along the flow, by the chain rule."""
        return self._once("rateOf", ("rate", "of", index), lambda: self._differentiate(index))

    def _differentiate(self, index: int) -> Recursion[int]:
        operation, operands, value = self.steps[index]
        if operation == "state":
            return (yield self._link(list(self.description.rates.values())[value], {}, False))
        total = self.number(float(operation == "time"))
        local = dict(zip("abc", operands), y=index)
        for operand, partial in zip(operands, _PARTIALS.get(operation, [None] * 3)):
            change = yield self._rate(operand)
            if self._value(change) == 0:
                continue
            if partial is None:
                raise unsupported(
                    f"A compartment size or rateOf that changes through {operation!r}",
                    "give its species only substance units, or use a rate rule",
                )
            slope = yield self._link(partial, local, False)
            total = self.operation("add", total, self.operation("mul", slope, change))
        return total

    def _margin(self, index: int, negated: bool = False) -> Recursion[int]:
        """Positive just where a test holds, and continuous along the flow."""
        self._count_visit()
        operation, operands, _ = self.steps[index]
        if operation == "not":
            return (yield self._margin(operands[0], not negated))
        if operation in ("and", "or"):
            parts = yield from each(self._margin(operand, negated) for operand in operands)
            every = (operation == "and") != negated
            return self.operation("minimum" if every else "maximum", *parts)
        if operation in INEQUALITIES:
            above, or_equal = (operation[0] == "g") != negated, (operation[1] == "e") != negated
            gap = self.operation("sub", *(operands if above else operands[::-1]))
            on_it = self.operation("eq", gap, self.number(0.0))
            raised = self.operation("mul", on_it, self.number(_ON_THE_THRESHOLD))
            return self.operation("add", gap, raised) if or_equal else gap
        rates = list(self.description.rates.values())
        for _, (kind, _, value) in Program(self.steps, (index,)).needed:
            if kind == "time" or (kind == "state" and rates[value] != 0):
                raise unsupported(
                    f"The test {operation!r} of a value that flows",
                    "write it with <, >, 'and', 'or' and 'not'",
                )
        sign = -1.0 if negated else 1.0
        return self.operation("where", index, self.number(sign), self.number(-sign))

    def _started(self, index: int) -> Recursion[int]:
        """The value of a step at the start."""
        return self._once("rateOf", ("start", "of", index), lambda: self._start(index))

    def _start(self, index: int) -> Recursion[int]:
        operation, operands, value = self.steps[index]
        if operation == "state":
            return (yield self._link(list(self._states)[value], {}, True))
        if not operands:
            return self.number(0.0) if operation == "time" else index
        return self.operation(operation, *(yield from each(map(self._started, operands))))

    def operation(self, operation: str, *operands: int) -> int:
        values = [self._value(operand) for operand in operands]
        if None not in values:
            return self.number(on_numbers(operation, *values))  # type: ignore[arg-type]
        if operation == "where" and (values[0] is not None or operands[1] == operands[2]):
            return operands[1 if values[0] else 2]
        if operation in _NEUTRAL and values[1] == _NEUTRAL[operation]:
            return operands[0]
        if operation in ("add", "mul") and values[0] == _NEUTRAL[operation]:
            return operands[1]
        return self._add(Step(operation, operands))

    def _value(self, index: int) -> float | None:
        step = self.steps[index]
        return step.value if step.operation == "number" else None

    def number(self, number: float) -> int:
        return self._add(Step("number", value=number))

    def _add(self, step: Step) -> int:
        if step not in self._indices:
            self._indices[step] = len(self.steps)
            self.steps.append(step)
        return self._indices[step]

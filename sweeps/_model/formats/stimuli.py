"""Events that change nothing, but end a step where the field switches in time.

From rest, a solver would step over a brief stimulus.
"""

from functools import partial, reduce

from sweeps._model.event import Event
from sweeps._model.formats.linker import Linker
from sweeps._model.formats.operations import INEQUALITIES
from sweeps._model.formats.program import Program, Scalar

_MOST_SWITCHES = 32  # more are slow to compile, and come from a table of data, not a stimulus


def stops_at_switches(linker: Linker, field: Program) -> list[Event]:
    """One each way, for each inequality that reads only time and parameters."""
    reads: dict[int, set[str]] = {}
    for index, (operation, operands, _) in field.needed:
        reads[index] = set().union(
            *map(reads.__getitem__, operands), {operation} & {"time", "state"}
        )
    switches = {
        index: step.operands
        for index, step in field.needed
        if step.operation in INEQUALITIES and reads[index] == {"time"}
    }
    if linker.description.discrete or not 0 < len(switches) <= _MOST_SWITCHES:
        return []

    # With no amplitude the events must be off too, or the model would count as forced.
    acts = _may_act(linker, field, set(switches), {index for index in reads if not reads[index]})
    gaps = (
        linker.operation("sub", *pair[::side]) for pair in switches.values() for side in (1, -1)
    )
    margins = [linker.operation("where", acts, gap, linker.number(-1.0)) for gap in gaps]
    unchanged = linker.program(linker.description.rates)
    return [
        Event(when=Scalar(Program(linker.steps, (margin,))), then=unchanged)
        for margin in dict.fromkeys(margins)
    ]


def _may_act(linker: Linker, field: Program, switches: set[int], constants: set[int]) -> int:
    """A test of the parameters, which fails where a factor of 0 cuts the switches off."""
    no, yes = linker.number(0.0), linker.number(1.0)

    def both(a: int, b: int) -> int:
        return no if no in (a, b) else linker.operation("mul", a, b)

    def either(*tests: int) -> int:
        possible = set(tests) - {no}
        return (
            yes
            if yes in possible
            else reduce(partial(linker.operation, "or"), sorted(possible) or [no])
        )

    nonzero: dict[int, int] = {}  # for each step, the test that it can be other than 0,
    acts: dict[int, int] = {}  # and that the switches can change it
    for index, (operation, operands, _) in field.needed:
        if index in constants:
            nonzero[index] = linker.operation("ne", index, no)
        elif operation == "mul":
            nonzero[index] = both(*map(nonzero.__getitem__, operands))
        else:
            nonzero[index] = nonzero[operands[0]] if operation in ("div", "neg") else yes

        match operation, operands:
            case _ if index in switches:
                acts[index] = yes
            case "mul", (a, b):
                acts[index] = either(both(acts[a], nonzero[b]), both(acts[b], nonzero[a]))
            case "where", (test, a, b):
                known = a in constants and b in constants
                differ = linker.operation("ne", a, b) if known else either(nonzero[a], nonzero[b])
                acts[index] = either(acts[a], acts[b], both(acts[test], differ))
            case _:
                acts[index] = either(*map(acts.__getitem__, operands))
    return either(*map(acts.__getitem__, field.outputs))

"""What one turn of a stepping loop costs, read from the text of a program compiled for a GPU."""

import re
from math import prod
from typing import NamedTuple

import numpy as np

_LINE = re.compile(r"\s+(?:ROOT )?%(\S+) = (.*?) ([a-z-]+)\((.*?)\)(.*)")
_ARRAY = re.compile(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]")
_NO_KERNEL = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
_SLICES = {"slice", "dynamic-slice"}
_NO_ARITHMETIC = _NO_KERNEL | _SLICES | {"broadcast", "concatenate", "dynamic-update-slice"}


class Instruction(NamedTuple):
    operation: str
    operands: list[str]
    elements: int
    bytes: int
    attributes: str

    def called(self, role: str) -> str:
        return re.findall(rf"{role}=%([\w.-]+)", self.attributes)[0]

    @property
    def turns(self) -> int | None:
        """Of a loop. When XLA knows them, the device does not wait for the host between turns."""
        known = re.search(r'"known_trip_count":\{"n":"(\d+)"', self.attributes)
        return int(known[1]) if known else None


Computation = dict[str, Instruction]


class Cost(NamedTuple):
    kernels: float = 0
    bytes: float = 0
    operations: float = 0
    waits: float = 0  # for the host, to decide whether a loop goes on


def turn_cost(text: str, inner_turns: int) -> Cost:
    """Of the outermost open-ended loop. Those within it are taken to turn `inner_turns` times."""
    module = _parse(text)

    def open_loop(name: str) -> Instruction | None:
        loops = (line for line in module[name].values() if line.operation == "while")
        found = (loop if loop.turns is None else open_loop(loop.called("body")) for loop in loops)
        return next(filter(None, found), None)

    def turn(loop: Instruction) -> np.ndarray:
        test = np.add(run(loop.called("condition")), Cost(waits=1)) if loop.turns is None else 0
        return run(loop.called("body")) + test

    def run(name: str) -> np.ndarray:
        lines, total = module[name], np.zeros(len(Cost()))
        for line in lines.values():
            if line.operation == "while":
                total += (line.turns or inner_turns) * turn(line)
            elif line.operation == "fusion":
                total += _fused(module[line.called("calls")])
            elif line.operation not in _NO_KERNEL:
                total += Cost(1, line.bytes + sum(lines[name].bytes for name in line.operands))
        return total

    loop = open_loop(re.findall(r"ENTRY %(\S+)", text)[0])
    if loop is None:
        raise ValueError("The program holds no open-ended loop.")
    return Cost(*turn(loop))


def _fused(lines: Computation) -> Cost:
    """A kernel reads its inputs, or only its slices of them, once, and writes its results once."""

    def read(name: str) -> int:
        uses = [line for line in lines.values() if name in line.operands]
        uses = [use for use in uses if not (_in_place(use) and use.operands[0] == name)]
        sliced = all(use.operation in _SLICES for use in uses)
        return (
            min(sum(use.bytes for use in uses), lines[name].bytes) if sliced else lines[name].bytes
        )

    def written(line: Instruction) -> int:
        if line.operation in ("tuple", "bitcast"):
            return sum(written(lines[name]) for name in line.operands)
        return lines[line.operands[1]].bytes if _in_place(line) else line.bytes

    *_, result = lines.values()
    inputs = sum(read(name) for name, line in lines.items() if line.operation == "parameter")
    work = sum(line.elements for line in lines.values() if line.operation not in _NO_ARITHMETIC)
    return Cost(1, inputs + written(result), work)


def _in_place(line: Instruction) -> bool:
    return line.operation == "dynamic-update-slice"


def _parse(text: str) -> dict[str, Computation]:
    module: dict[str, Computation] = {}
    for line in text.splitlines():
        if heading := re.match(r"(?:ENTRY )?%(\S+) .*\{$", line):
            lines = module[heading[1]] = {}
        elif match := _LINE.match(line):
            name, shape, operation, operands, attributes = match.groups()
            arrays = [
                (prod(map(int, filter(None, sizes.split(",")))), int(bits or 8) // 8)
                for bits, sizes in _ARRAY.findall(shape)
            ]
            lines[name] = Instruction(
                operation,
                re.findall(r"%([\w.-]+)", operands),
                sum(count for count, _ in arrays),
                sum(count * each for count, each in arrays),
                attributes,
            )
    return module

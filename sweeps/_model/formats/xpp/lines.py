"""From a file's text to single statements: continued lines are joined and arrays written out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from sweeps._errors import InputError
from sweeps._model.formats.description import unsupported

MAX_CHARACTERS = 300_000  # of statements, with arrays written out: a few seconds of parsing

_RANGE = re.compile(r"\[ *([0-9]{1,18}) *\.\. *([0-9]{1,18}) *\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_OFFSET = re.compile(r"j(?:([-+*])([0-9]{1,9}))?|([0-9]{1,9})")
_DONE = re.compile(r"(d|done\.?)(\s+[^=\s].*)?", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    text: str


@contextmanager
def at_line(number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Line {number}: {error}") from None


def statements(text: str) -> list[Line]:
    found: list[Line] = []
    size = 0
    for line, j in _repeated(_joined(text)):
        with at_line(line.number):
            if (size := size + len(line.text) + 1) > MAX_CHARACTERS:
                raise InputError(
                    f"With its arrays written out, the file has over {MAX_CHARACTERS:,} "
                    "characters: make the model smaller."
                )
            if not line.text.startswith("%"):  # XPP passes over these, so they serve as comments
                found.append(Line(line.number, _INDEX.sub(partial(_index, j), line.text)))
    return found


def _joined(text: str) -> Iterator[Line]:
    parts: list[str] = []
    for number, line in enumerate([*re.split(r"\r\n|\r|\n", text), ""], 1):
        parts.append(line.rstrip().removesuffix("\\"))
        if line.rstrip().endswith("\\"):
            continue
        first, whole, parts = number + 1 - len(parts), "".join(parts).strip(), []
        if re.match(r"#include\s", whole):
            with at_line(first):
                raise unsupported("#include, which reads another file,", "paste that file in")
        # Within an integral # is a convolution, and the integral is refused anyway.
        whole = whole.partition("#")[0].rstrip()
        if _DONE.fullmatch(whole):
            return
        if whole and not whole.startswith('"'):
            yield Line(first, whole)


def _repeated(lines: Iterator[Line]) -> Iterator[tuple[Line, int | None]]:
    """Each line once for every j: those of `x[1..4]`, or of the block `%[1..4]` around it."""
    for line in lines:
        if not (span := _RANGE.search(line.text)):
            yield line, None
            continue
        with at_line(line.number):
            if int(span[1]) > int(span[2]):
                raise InputError(f"The array {span[0]} is empty: put its lower end first.")
            if line.text.startswith("%"):
                block = _block(lines)
            else:
                block = [line._replace(text=line.text.replace(span[0], "[j]"))]
        for j in range(int(span[1]), int(span[2]) + 1) if block else ():
            yield from ((member, j) for member in block)


def _block(lines: Iterator[Line]) -> list[Line]:
    block: list[Line] = []
    for line in lines:
        if line.text == "%":
            return block
        block.append(line)
    raise InputError("This block of arrays never ends: close it with a line that holds only %.")


def _index(j: int | None, brackets: re.Match[str]) -> str:
    parts = _OFFSET.fullmatch(brackets[1].replace(" ", "").lower())
    if parts and parts[3]:
        return parts[3]
    if j is None:
        return brackets[0]  # for the parser to refuse
    if not parts:
        raise unsupported(f"The index {brackets[0][:40]!r}", "write [j], [j+1], [j-1] or [j*2]")
    offset = int(parts[2] or 0)
    return str({"-": j - offset, "*": j * offset}.get(parts[1], j + offset))

"""From text to libsbml's document, refusing first what is unsafe to hand to it."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from sweeps._errors import InputError
from sweeps._model.formats.description import MAX_NESTING, unsupported

_MAX_ELEMENTS = 300_000  # a few seconds of reading
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+ (.*)")
_DRAWING_PACKAGES = ("layout", "render")  # they say how to draw the network, and hold no maths
# libsbml's codes for faults in annotations, notes, SBO terms and meta ids, and for empty lists.
# None changes a result.
_HARMLESS = {*range(10401, 10500), *range(10801, 10900), 10307, 10308, 10309, 20203, 21103, 21123}


def read_document(text: str) -> Any:
    # The text is decoded already, whatever encoding it declares.
    text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"\A\s*<\?xml[^>]*>", "", text)
    _Screen().read(text)
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        serious = error.isError() or error.isFatal()
        harmless = error.getErrorId() in _HARMLESS or error.getPackage() in _DRAWING_PACKAGES
        if serious and not harmless:
            cause = " ".join(error.getShortMessage().split()).rstrip(".")
            raise InputError(f"Line {error.getLine()} is not valid SBML ({cause}): correct it.")
    if document.getLevel() < 2:
        raise unsupported("SBML level 1", "convert the file to level 2 or 3")
    if document.getModel() is None:
        raise InputError("It holds no <model>: choose another file.")
    return document


class _Screen:
    """One pass over the XML, which expands no entity and opens nothing."""

    def __init__(self) -> None:
        self.count = 0
        self.open: list[list[int]] = []  # of each element: its children, and their greatest height

    def read(self, text: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(f"Line {error.lineno} is not XML ({cause}): correct it.") from None

    def _refuse_doctype(self, *_: Any) -> None:
        raise unsupported("A DOCTYPE, which can define entities,")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if not self.open and name.rpartition(" ")[2] != "sbml":
            raise InputError("It is XML but not SBML: export the model as SBML.")
        for package in filter(None, map(_PACKAGE.match, [name, *attributes])):
            if package[1] not in _DRAWING_PACKAGES and package[2] != "required":
                raise unsupported(f"The SBML package {package[1]!r}", "export plain SBML")
        self.count += 1
        if self.count > _MAX_ELEMENTS:
            raise InputError(f"It has over {_MAX_ELEMENTS:,} elements: choose a smaller model.")
        self.open.append([0, 0])
        self._check(len(self.open))

    def _end(self, name: str) -> None:
        children, height = self.open.pop()
        height += children if name.endswith(" apply") else 1  # libsbml nests the terms of a sum
        self._check(height)
        if self.open:
            self.open[-1] = [self.open[-1][0] + 1, max(self.open[-1][1], height)]

    def _check(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise InputError(f"It is nested more than {MAX_NESTING} deep: split its formulas.")

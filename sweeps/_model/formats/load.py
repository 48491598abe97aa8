"""`load_model`: reading a file, and choosing its reader."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sweeps._errors import InputError
from sweeps._model.formats.build import build_model
from sweeps._model.formats.description import Description
from sweeps._model.formats.linker import Linker
from sweeps._model.formats.program import of_parameters
from sweeps._model.formats.xpp.formulas import Names, parse
from sweeps._model.formats.xpp.reader import read_xpp
from sweeps._model.model import Model
from sweeps._model.text import decode

MAX_BYTES = 20_000_000
_MAP_SUFFIXES = ".dif", ".dis"  # to XPP, such a file holds a map however it is written


def load_model(
    path: str | os.PathLike[str],
    *,
    box: Mapping[str, Any] | None = None,
    populations: bool | None = None,
    forcing_period: float | str | Callable[[Any], Any] | None = None,
) -> Model:
    """Read an SBML file or an XPP `.ode` file. States and parameters keep the file's ids.

    Args:
        path: The file. Nothing in it is run, and no other file is opened.
        box: `{state: (low, high)}` for any of the states. The others get a range around the
            trajectory from the file's start.
        populations: Whether the states are non-negative. By default the field is probed for it.
        forcing_period: For a model that reads time: a number, a function of `p`, or a formula of
            the parameters such as `"2*pi/omega"`.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("logistic.ode").write_text("par K=10\\nn' = n*(1-n/K)\\ninit n=0.5\\n")
        >>> sweeps.load_model("logistic.ode").params["K"]
        10.0
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_model takes the path of a file, not {path!r}.")
    if not isinstance(box, Mapping | None):
        raise InputError("box= takes {state: (low, high)} for any of the states.")
    try:
        model = build_model(read_description(Path(path)), box or {}, populations)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if isinstance(forcing_period, str):
        forcing_period = _read_period(forcing_period, dict(model.params))
    return replace(model, forcing_period=forcing_period)


def read_description(path: Path) -> Description:
    text = _read_text(path)
    if not text.lstrip().startswith("<"):
        if path.suffix.lower() in (".xml", ".sbml"):
            raise InputError("It is not XML: choose an SBML file.")
        description = read_xpp(text, discrete=path.suffix in _MAP_SUFFIXES)
    elif find_spec("libsbml") is None:
        raise InputError("Reading SBML needs libsbml: pip install 'basin-sweeps[sbml]'.")
    else:
        from sweeps._model.formats.sbml.reader import read_sbml

        description = read_sbml(text)
    description.name = description.name or path.stem
    if not description.rates:  # its observables can still be followed in time
        clock = "time" if "time" not in description.parameters | description.definitions else "(t)"
        description.rates[clock], description.initial[clock] = 1.0, 0.0
    return description


def _read_text(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise InputError("It is not a file: name an SBML or .ode file.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read it ({error.strerror}): check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"It is larger than {MAX_BYTES // 10**6} MB: choose a smaller model.")
    try:
        return decode(data, path)
    except InputError:
        raise InputError("It is not text: unpack it, if it is an archive.") from None


def _read_period(formula: str, parameters: dict[str, float]) -> Any:
    if formula in parameters:  # as it is spelt, though a formula ignores letter case
        period: Any = formula
    else:
        names = Names({"pi": math.pi} | {name.lower(): name for name in parameters})
        try:
            period = names.resolve(parse(formula))
        except InputError as error:
            raise InputError(f"forcing_period={formula!r}: {error}") from None
        folded = [name.lower() for name in parameters]
        for name in (name for name in sorted(names.used) if folded.count(name) > 1):
            raise InputError(f"Two parameters are spelt {name!r}: give the period as a function.")
    return of_parameters(Linker(Description(parameters=parameters)).program([period]))

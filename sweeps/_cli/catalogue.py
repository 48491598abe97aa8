"""Finding the model that a command names."""

import sys
import traceback
from contextlib import suppress
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

import sweeps
from sweeps._errors import InputError, unknown_name
from sweeps._model.model import Model
from sweeps._model.text import decode, read_bytes


def bundled_models() -> dict[str, Model]:
    return _models_in(import_module("sweeps.models"))


def is_model_file(reference: str | Path) -> bool:
    return Path(reference).suffix.lower() in (".xml", ".sbml", ".ode", ".dif", ".dis")


def load_model(reference: str) -> Model:
    """A bundled name, a model file, `file.py:name`, or `file.py` if it holds one model."""
    if is_model_file(reference):
        return sweeps.load_model(reference)
    source, _, name = (
        (reference, "", "") if reference.endswith(".py") else reference.rpartition(":")
    )
    if not source:
        if "=" in name:
            raise InputError(f"Name a model before {name}: `sweeps models` lists the bundled ones.")
        if name not in (bundled := bundled_models()):
            raise unknown_name("model", name, [*bundled, "or your own as file.py:name"])
        return bundled[name]

    module = _run_file(Path(source))
    models = _models_in(module)
    if name in models:
        return models[name]
    if name and hasattr(module, name):
        raise InputError(
            f"{reference} is a {type(getattr(module, name)).__name__}, not a model: name a "
            "variable that holds a sweeps.Model(...)."
        )
    if not models:
        raise InputError(f"{source} defines no model: assign a sweeps.Model(...) to a variable.")
    if name:
        raise unknown_name("model", name, models)
    if len(set(models.values())) > 1:
        raise InputError(
            f"{source} defines the models {', '.join(models)}: choose one, as in "
            f"{source}:{next(iter(models))}."
        )
    return next(iter(models.values()))


def _models_in(module: ModuleType) -> dict[str, Model]:
    return {name: value for name, value in vars(module).items() if isinstance(value, Model)}


def _run_file(path: Path) -> ModuleType:
    """Run it as Python runs a script, so that it can import its neighbours, but not as main."""
    source = _source(path)
    module = ModuleType("_sweeps_model_file")
    module.__file__ = str(path.resolve())
    sys.path.insert(0, str(path.resolve().parent))
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(source, module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise _explained(path, module.__file__, error) from error
    finally:
        del sys.modules[module.__name__]  # so that a pickle carries the model's code along
    return module


def _source(path: Path) -> str:
    """As Python would read it or, if it could not, as the editor meant it."""
    data = read_bytes(path)
    with suppress(SyntaxError, UnicodeDecodeError):
        if b"\0" not in data:
            return decode_source(data)
    return decode(data, path)


def _explained(path: Path, filename: str, error: BaseException) -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == filename]
    place = f"{path}, line {lines[-1]}" if lines else str(path)
    if isinstance(error, InputError):
        return InputError(f"{place}: {error}")
    detail = str(error).partition("\n")[0].rstrip(".")
    return InputError(f"{place} raised {type(error).__name__} ({detail}): correct the file.")

"""What is sent to the workers: the model once, and then each job."""

import io
import pickle
import site
import sys
import sysconfig
from contextlib import ExitStack, suppress
from typing import Any

import cloudpickle

from sweeps._errors import InputError


def pickle_with_own_code(value: Any) -> bytes:
    """The user's own modules travel with the model, since workers may be unable to import them."""
    libraries = [
        *sysconfig.get_paths().values(),
        *site.getsitepackages(),
        site.getusersitepackages(),
    ]
    libraries.remove(sysconfig.get_path("data"))  # a prefix as wide as /usr
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and file.endswith(".py")
        and not file.startswith(tuple(libraries))
        and name == module.__name__
        and name.partition(".")[0] != "sweeps"
        and name not in registered
    ]
    with ExitStack() as stack, suppress(TypeError, pickle.PicklingError):
        for module in own:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(value)
    try:
        return cloudpickle.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"The model cannot be sent to the workers ({error}): keep open files, locks and the "
            "like out of what its functions use."
        ) from None


def pickle_task(task: Any, shared: tuple[Any, ...]) -> bytes:
    """The plan and the problem, which every worker already has, go as their place in `shared`."""
    places = {id(value): place for place, value in enumerate(shared)}

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            return places.get(id(value))

    stream = io.BytesIO()
    Pickler(stream).dump(task)
    return stream.getvalue()


def unpickle_task(task: bytes, shared: tuple[Any, ...]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return shared[place]

    return Unpickler(io.BytesIO(task)).load()

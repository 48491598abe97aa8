"""Pickling a model for workers that may lack the code behind it."""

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
        # A cluster's environment modules add theirs through PYTHONPATH.
        *(path for path in map(str, sys.path) if path.endswith(("site-packages", "dist-packages"))),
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

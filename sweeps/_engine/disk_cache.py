"""Compiled programs kept between runs.

JAX's own cache is a global setting, and still traces a program in order to look it up. This one
is only ever a shortcut: whatever goes wrong with it, the program is compiled afresh.
"""

import hashlib
import os
import pickle
import platform
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import diffrax
import jax
from jax.experimental import serialize_executable

from sweeps._backend import loops_are_whole

_KEPT_FILES = 1000


def path_for(description: str | None, device: Any) -> Path | None:
    """None if this program is not to be cached. An empty SWEEPS_CACHE_DIR turns the cache off."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = os.environ.get("SWEEPS_CACHE_DIR", os.path.join(home, "sweeps"))
    if not folder or description is None:
        return None
    target = device.id, device.device_kind, device.client.platform_version
    digest = hashlib.sha256(f"{description}{target}{_environment()}".encode())
    return Path(folder, f"{digest.hexdigest()}.program")


def load(path: Path | None, device: Any) -> tuple[Any, Any] | None:
    if path is None:
        return None
    with suppress(Exception):
        # A program is code, so only the user's own files are trusted.
        if hasattr(os, "getuid") and path.stat().st_uid != os.getuid():
            return None
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            (code, inputs, outputs), results = pickle.loads(content[32:])
            executable = serialize_executable.deserialize_and_load(
                code, inputs, outputs, backend=device.client, execution_devices=[device]
            )
            return executable, results
    return None


def save(path: Path | None, executable: Any, results: Any) -> None:
    if path is None:
        return
    with suppress(Exception):
        content = pickle.dumps((serialize_executable.serialize(executable), results))
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".program", delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(file.name, path)
        kept = sorted(path.parent.glob("*.program"), key=lambda other: other.stat().st_mtime)
        for stale in kept[:-_KEPT_FILES]:
            stale.unlink()


@cache
def _environment() -> str:
    """The engine's source, the libraries, and the processor: nodes may share a home folder."""
    engine = Path(__file__).parent
    sources = [*sorted(engine.glob("*.py")), engine.parent / "_field.py"]
    processor = platform.machine() + platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = platform.python_version(), jax.__version__, diffrax.__version__
    flags = os.environ.get("XLA_FLAGS"), loops_are_whole()
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{source}{versions}{flags}{processor}"

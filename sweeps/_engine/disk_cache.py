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
import llvmlite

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


def load(path: Path | None) -> Any:
    """What was saved there. Raises an error if nothing sound was."""
    # A program is code, so only the user's own files are trusted.
    if path is None or (hasattr(os, "getuid") and path.stat().st_uid != os.getuid()):
        raise FileNotFoundError(path)
    content = path.read_bytes()
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        raise ValueError(f"{path} is damaged")
    return pickle.loads(content[32:])


def save(path: Path | None, kept: Any) -> None:
    if path is None:
        return
    content = pickle.dumps(kept)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".program", delete=False) as file:
        file.write(hashlib.sha256(content).digest() + content)
    os.replace(file.name, path)
    files = sorted(path.parent.glob("*.program"), key=lambda other: other.stat().st_mtime)
    for stale in files[:-_KEPT_FILES]:
        stale.unlink()


@cache
def _environment() -> str:
    """The engine's source, the libraries, and the processor: nodes may share a home folder."""
    package = Path(__file__).parents[1]
    folders = "_engine/*.py", "_native/*.py", "_field.py", "basins/_approach.py"
    sources = [path for pattern in folders for path in sorted(package.glob(pattern))]
    processor = platform.machine() + platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = [library.__version__ for library in (jax, diffrax, llvmlite)]
    versions += [platform.python_version(), *platform.libc_ver()]
    flags = os.environ.get("XLA_FLAGS"), loops_are_whole()
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{source}{versions}{flags}{processor}"

"""Markdown for the results, ready to paste."""

import platform
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib import metadata

import jax
import psutil
from benchmarks.measure import CORES, Row, Swept

PACKAGES = "basin-sweeps jax diffrax llvmlite numpy scipy heyoka pynamicalsys numba pybasin torch"
OUTCOMES = "equilibrium", "cycle", "torus", "chaos", "diverged", "undecided", "failed"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], note: str = "") -> None:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    print("\n\n".join(filter(None, [f"### {title}", "\n".join(lines), note])) + "\n", flush=True)


def figure(value: float) -> str:
    """Three digits, and never an exponent for a large value."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def comparison(title: str, error: str, ours: Swept, rows: Sequence[Row], note: str = "") -> None:
    def cells(row: Row) -> list[str]:
        if row.seconds is None:
            return [row.tool, row.settings, *[""] * 5]
        timed_on = "all" if row.timed_on == ours.cases.size else f"{row.timed_on:,}"
        times = map(figure, (row.seconds, row.seconds / ours.seconds))
        settings = row.settings + (f"; lost {row.lost} of its starts" if row.lost else "")
        return [row.tool, settings, *times, f"{row.compiling:.1f}", timed_on, row.error]

    header = "tool", "settings", "seconds", "× sweeps", "compiling, s", "timed on", error
    shares = {outcome: ours.share(outcome) for outcome in OUTCOMES}
    found = [
        f"{name} {share:.2%}" for name, share in shares.items() if share or name == "undecided"
    ]
    table(title, header, map(cells, rows), f"Verdicts: {', '.join(found)}. {note}".strip())


def machine(quick: bool) -> None:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if "model name" in line).split(":")[1].strip()
    rows = [
        ("processor", f"{processor}, {CORES} cores"),
        ("memory", f"{psutil.virtual_memory().total / 2**30:.0f} GiB"),
        ("JAX devices", ", ".join(device.device_kind for device in jax.local_devices())),
        ("load average at the start", f"{psutil.getloadavg()[0]:.1f}"),
        ("system", f"{platform.system()}, Python {platform.python_version()}"),
        ("versions", ", ".join(map(_version, PACKAGES.split()))),
    ]
    note = "A quick run: the sizes are tiny and the times mean nothing." if quick else ""
    table("Hardware and versions", ("", ""), rows, note)


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"no {package}"

"""What is compiled, and what a compiled program offers."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from sweeps._backend.records import Form, Records
from sweeps._backend.team import Team


class Kernel(Protocol):
    """A pure function of one lane, with its static arguments."""

    def __hash__(self) -> int: ...

    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int:
        """Of the vectors in its inner loop, which sets how many lanes suit a core."""

    @property
    def is_divisible(self) -> bool:
        """Whether a `Team` runs it better than one lane does."""

    def describe(self) -> str | None:
        """Text that is equal only for equal functions; None if there is no such text."""

    def function(self, unroll: bool, team: Team) -> Callable[..., Any]:
        """It takes a tree for each table. With `unroll`, short loops are best written out."""


class Layout(NamedTuple):
    """The shape of one call: up to `blocks` of `width` lanes, taken one after another."""

    width: int
    blocks: int
    unroll: bool = False
    native: bool = False  # compiled by `native`, not by XLA
    cuda: bool = False  # compiled by `cuda`: the lanes are threads, and the card sets the shape
    team: Team = Team()  # the lanes that each row takes


class Recipe(NamedTuple):
    """Everything that decides what is compiled."""

    kernel: Kernel
    tables: tuple[Form, ...]
    in_place: bool  # it returns its arguments, changed; otherwise it fills one table more
    layout: Layout
    run: object = None  # for a kernel that has no description: the one run that its code serves

    def describe(self) -> str | None:
        forms = [form.describe() for form in self.tables]
        return (kernel := self.kernel.describe()) and repr(
            (kernel, forms, self.in_place, self.layout)
        )

    def trace(self) -> "Traced":
        style = self.layout.unroll, self.layout.team
        return _trace(self.kernel, self.tables, self.in_place, style, self.run)


class Traced(NamedTuple):
    """A jaxpr from the arrays of all the tables, in order, to those that it writes."""

    jaxpr: Any
    reads: tuple[tuple[int, int] | None, ...]  # (table, array) for each input that is used
    writes: tuple[tuple[int, int] | None, ...]  # and for each output that is new
    results: Form | None  # of the extra table

    def access(self, tables: int) -> "Access":
        """`tables` counts the arguments."""
        count = range(tables + (self.results is not None))
        read, written = (
            {place[0] for place in part if place} for part in (self.reads, self.writes)
        )
        used = [table in read | written for table in count]
        needed = [use and table < tables for table, use in enumerate(used)]
        precision = np.finfo(np.float32 if _computes_in_float32(self.jaxpr) else np.float64).eps
        return Access(used, needed, [table in written for table in count], float(precision))


class Access(NamedTuple):
    """What a kernel does with each table, that of its results included."""

    used: list[bool]
    needed: list[bool]  # its values matter: it is used, and not written whole
    written: list[bool]
    precision: float  # of the floats that it computes in


def _computes_in_float32(part: Any) -> bool:
    """Products tell, since a mere conversion rounds alike everywhere."""
    if isinstance(part, tuple):
        return any(map(_computes_in_float32, part))
    return any(
        (line.primitive.name == "mul" and line.outvars[0].aval.dtype == np.float32)
        or _computes_in_float32(tuple(line.params.values()))
        for line in getattr(part, "eqns", ())
    )


class Program(Protocol):
    layout: Layout
    results: Form | None

    def keep(self) -> Any:
        """What a later process needs to make it again, without compiling."""

    def __call__(self, tables: Sequence[Records], rows: np.ndarray) -> None:
        """Apply the kernel to these rows, a C array of int64."""


@lru_cache(16)  # each width of one kernel needs the same
def _trace(
    kernel: Kernel, tables: tuple[Form, ...], in_place: bool, style: tuple[bool, Team], run: object
) -> Traced:
    arguments = [form.abstract() for form in tables]
    with jax.default_matmul_precision("highest"):  # or a GPU multiplies float32 with 10 bits
        traced = jax.jit(kernel.function(*style), keep_unused=True).trace(*arguments)
    closed = traced.lojax.jaxpr
    jaxpr = closed.jaxpr
    places = [(i, j) for i, form in enumerate(tables) for j in range(len(form.shapes))]
    if in_place:
        if [name.aval.shape for name in jaxpr.outvars] != [tables[i].shapes[j] for i, j in places]:
            raise TypeError(f"{kernel.name} changes the shapes of its tables.")
        pairs = zip(places, jaxpr.invars, jaxpr.outvars)
        results, writes = None, tuple(None if old is new else place for place, old, new in pairs)
        if any(place and tables[place[0]].shared for place in writes):
            raise TypeError(f"{kernel.name} writes to a shared table.")
    else:
        results = Form.of(traced.out_info)
        writes = tuple((len(tables), j) for j in range(len(results.shapes)))
    used = {id(name) for line in jaxpr.eqns for name in line.invars}
    used |= {id(name) for name, place in zip(jaxpr.outvars, writes) if place}
    reads = tuple(place if id(name) in used else None for place, name in zip(places, jaxpr.invars))
    return Traced(closed, reads, writes, results)

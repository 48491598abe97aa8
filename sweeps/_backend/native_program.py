"""A kernel compiled straight to this processor's vector instructions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweeps._backend.native import machine
from sweeps._backend.native.module import write_module
from sweeps._backend.recipe import Recipe
from sweeps._backend.records import Form, Records


class NativeProgram:
    machine_code: bytes
    results: Form | None

    def __init__(self, recipe: Recipe, device: Any, kept: Any = None) -> None:
        self.machine_code, self.results = kept or _compile(recipe)
        self.layout, self.function = recipe.layout, machine.Function(self.machine_code)

    def keep(self) -> Any:
        return self.machine_code, self.results

    def __call__(self, tables: Sequence[Records], rows: np.ndarray) -> None:
        if (lanes := self.layout.team.size) > 1:
            rows = rows.repeat(lanes)
        self.function([address for table in tables for address in table.addresses], rows)


def _compile(recipe: Recipe) -> tuple[bytes, Form | None]:
    traced = recipe.trace()
    text = write_module(traced, recipe.tables, recipe.layout.width)
    return machine.compile_module(text), traced.results

"""The engine of a child, which can run native code but cannot compile it."""

from collections.abc import Callable
from typing import Any

from sweeps._engine.lanes import Engine, Result, any_device
from sweeps._engine.native_program import NativeProgram
from sweeps._engine.programs import compiled
from sweeps._engine.recipe import Program, Recipe
from sweeps._forks.relay import in_parent


class _NeedsXla(Exception):
    pass


class ChildEngine(Engine):
    """Made before the fork, from the engine that stands by in the parent."""

    def __init__(self, parent: Engine) -> None:
        super().__init__(parent.system, parent.device, parent.layout)
        self._run_in_parent = in_parent(parent.run)

    def run(self, kernel: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
        try:
            return super().run(kernel, *arguments, **options)
        except _NeedsXla:
            return self._run_in_parent(kernel, *arguments, **options)

    def compile(self, recipe: Recipe, device: Any) -> Program | None:
        if not recipe.layout.native:
            raise _NeedsXla
        kept = _machine_code(recipe)
        return kept and NativeProgram(recipe, device, kept)


@in_parent
def _machine_code(recipe: Recipe) -> Any:
    program = compiled(recipe, any_device())
    return program and program.keep()

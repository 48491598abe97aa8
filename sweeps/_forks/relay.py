"""The line between a child and its parent, and the calls that the parent makes on its behalf."""

import threading
from collections.abc import Callable
from functools import partial, wraps
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, ParamSpec, TypeVar
from weakref import WeakValueDictionary

from sweeps._parcels import pack, unpack

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_relayed: WeakValueDictionary[int, Callable[..., Any]] = WeakValueDictionary()
_to_parent: "Line | None" = None


class Line:
    def __init__(self, connection: Connection, shared: tuple[Any, ...]) -> None:
        self.connection, self._shared, self.turn = connection, shared, threading.Lock()

    def send(self, message: Any) -> None:
        self.connection.send_bytes(pack(message, self._shared))

    def receive(self) -> Any:
        return unpack(self.connection.recv_bytes(), self._shared)


class Request(NamedTuple):
    function: int  # its id, which a fork leaves unchanged
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    awaited: bool

    def serve(self, line: Line) -> None:
        result = _relayed[self.function](*self.arguments, **self.keywords)
        if self.awaited:
            line.send(result)


def in_parent(
    function: Callable[Arguments, Result], awaited: bool = True
) -> Callable[Arguments, Result]:
    """`function`, but a child that is forked later has its parent call it."""
    _relayed[id(function)] = function
    return wraps(function, updated=())(partial(_call, function, awaited))


def become_child(line: Line) -> None:
    global _to_parent
    _to_parent = line


def _call(function: Callable[..., Any], awaited: bool, /, *arguments: Any, **keywords: Any) -> Any:
    if (line := _to_parent) is None:
        return function(*arguments, **keywords)
    with line.turn:
        line.send(Request(id(function), arguments, keywords, awaited))
        return line.receive() if awaited else None

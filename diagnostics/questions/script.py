"""Lines of Python that repeat a result. A user's text enters them only through `repr`."""

from collections.abc import Mapping
from typing import Any

from diagnostics.study.options import default_of

_WIDTH = 92


def call(start: str, /, *arguments: Any, end: str = ")", **keywords: Any) -> str:
    """An argument that is a `Name` is a variable of the script."""
    parts = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in keywords.items())]
    lines = [f"{start}("]
    for place, part in enumerate(parts, start=1):
        if place > 1 and len(lines[-1]) + len(part) > _WIDTH:
            lines[-1] = lines[-1].rstrip()
            lines.append("    ")
        lines[-1] += part + (", " if place < len(parts) else "")
    return "\n".join(lines) + end


class Name(str):
    __repr__ = str.__str__


def changed(function: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value != default_of(function, name)}

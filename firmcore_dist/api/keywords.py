"""The declared options as Python keywords. Editors learn of them from `keywords.pyi`."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypedDict

from firmcore_dist.options.execution import ExecutionOptions
from firmcore_dist.options.reading import ReadOptions

_DECLARED = ReadOptions.declarations() | ExecutionOptions.declarations()

ExecutionKeywords = TypedDict(
    "ExecutionKeywords",
    {name: _DECLARED[name].annotation for name in ExecutionOptions.declarations()},
    total=False,
)
BuildKeywords = TypedDict(
    "BuildKeywords", {name: option.annotation for name, option in _DECLARED.items()}, total=False
)


def taking(keywords: type) -> Callable[[Any], Any]:
    """Make a decorator that shows `keywords` in place of `**options`, and adds their help."""

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in keywords.__annotations__.items()
        ]
        function.__signature__ = signature.replace(parameters=[*named, *added])
        lines = "".join(f"\n{k.name}: {_DECLARED[k.name].help!s}" for k in added)
        described = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = f"{described}\n\nOptions:{textwrap.indent(lines, '    ')}"
        return function

    return decorate

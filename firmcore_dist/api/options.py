"""The keywords that several functions share, and showing them to `help` and to editors."""

import inspect
import re
import sys
import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any, TypedDict, TypeVar

from firmcore_dist.aliases import FilePath
from firmcore_dist.readers.options import InputOptions

Function = TypeVar("Function", bound=Callable[..., Any])

_DESCRIBED = re.compile(r'^    (\w+): .*\n    """(.*)"""$', re.M)


class ExecutionOptions(TypedDict, total=False):
    """Where a job runs. By default: on the active `distributed.Client`, else in this process."""

    workers: int | None
    """Start this many worker processes on this machine."""
    scheduler: str | None
    """The address of a Dask scheduler."""
    memory: int | str | None
    """The heap budget of one worker, or of this process: bytes, or text such as "4GiB"."""
    scratch: FilePath | None
    """A folder on each host's own disk, for copies of adjacency and state that spills."""
    progress: bool
    """Show progress bars if standard error is a terminal."""


class Options(InputOptions, ExecutionOptions, total=False):
    """How to read the input, and where to run."""


def taking(options: type) -> Callable[[Function], Function]:
    """Spell out a function's `**options` in its signature and its docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in options.__annotations__.items()
        ]
        function.__signature__ = signature.replace(parameters=[*named, *keywords])  # type: ignore[attr-defined]
        lines = "".join(f"\n{k.name}: {_descriptions().get(k.name, '')}" for k in keywords)
        described = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = f"{described}\n\nOptions:{textwrap.indent(lines, '    ')}"
        return function

    return decorate


@cache
def _descriptions() -> dict[str, str]:
    """Python keeps no docstring of an attribute."""
    modules = (sys.modules[kind.__module__] for kind in (InputOptions, ExecutionOptions))
    return dict(_DESCRIBED.findall("\n".join(map(inspect.getsource, modules))))

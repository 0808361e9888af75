"""Options that several commands share."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import click

import firmcore_dist as fc
from firmcore_dist.cli.printing import IS_PIPING
from firmcore_dist.messages.message import Caller, flag
from firmcore_dist.options.declaration import Declaration
from firmcore_dist.options.execution import ExecutionOptions
from firmcore_dist.options.reading import ReadOptions

Decorator = Callable[[Any], Any]


def _list_of(number: Callable[[str], Any], example: str) -> Callable[[str], list[Any]]:
    def parse(text: str) -> list[Any]:
        with suppress(ValueError):
            return [number(part) for part in text.split(",")]
        raise click.BadParameter(f"{text!r} is not a list of numbers such as {example}.")

    return parse


def count(text: str) -> int:
    """Parse a count such as 5000, 510k or 1.2B, rounding a fraction, or raise `BadParameter`."""
    exponent = {"k": "e3", "m": "e6", "b": "e9"}.get(text[-1:].lower())
    with suppress(ValueError, OverflowError):
        return round(float(text[:-1] + exponent if exponent else text))
    raise click.BadParameter(f"{text!r} is not a count such as 5000, 510k, 18M or 1.2B.")


def together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _click_option(declared: Declaration) -> Decorator:
    """Make the click flag for a declared option. A flag that is not given arrives as None."""
    name, value_type = flag(declared.name), declared.value_type
    help = declared.help.spelled(Caller.SHELL)
    if value_type.metavar:
        return click.option(name, type=value_type.from_text, metavar=value_type.metavar, help=help)
    if declared.default is None:  # so "no" differs from not saying
        name += f"/{flag(f'no_{declared.name}')}"
    return click.option(name, is_flag=True, default=None, help=help)


def by_layer(texts: Sequence[str], value: str, example: str) -> dict[str, str]:
    """Parse lists of LAYER=VALUE into a dict of text. Raises if malformed or a layer repeats.

    `value` is a regex, and `example` is for the error. A name may hold commas and equals signs.
    """
    text = ",".join(texts)
    if not all(re.fullmatch(rf".+=\s*{value}", each, re.S) for each in texts):
        raise click.BadParameter(f"{text!r} is not a list such as {example}.")
    pairs = re.findall(rf"(.+?)\s*=\s*({value})(?:,\s*|\Z)", text, re.S)
    if len(dict(pairs)) < len(pairs):
        raise click.BadParameter("a layer is named twice. Give each one value.")
    return dict(pairs)


def _note_pipe(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
    """Pass an output path on. For `-`, refuse --json, and divert messages to standard error."""
    if path == "-":
        if context.params.get("as_json"):
            raise click.UsageError("-o - and --json each take standard output. Leave one out.")
        context.meta[IS_PIPING] = True
    return path


def refuse_pipe(context: click.Context, option: click.Parameter, path: str) -> str:
    if path == "-":
        raise click.BadParameter("this is no single table, so it needs a folder or URL.")
    return path


def _check_graph_file(context: click.Context, option: click.Parameter, path: str | None) -> Any:
    if path is not None:
        from firmcore_dist.api.outputs import SUBGRAPH_FILES, output_file

        output_file(path, None, SUBGRAPH_FILES)
    return _note_pipe(context, option, path)


def output_option(
    metavar: str, help: str, check: Callable[..., Any] = _note_pipe, required: bool = True
) -> Decorator:
    return click.option(
        "-o", "--output", metavar=metavar, help=help, callback=check, required=required
    )


def betas_option(help: str, **settings: Any) -> Decorator:
    numbers = _list_of(float, "0.5,1,2")
    return click.option("--beta", type=numbers, metavar="B,…", help=help, **settings)


def limit_option(name: str, help: str) -> Decorator:
    return click.option(name, default=10, metavar="N", show_default=True, help=help)


def open_store(store: str, settings: dict[str, Any]) -> tuple["fc.Decomposition", dict[str, Any]]:
    """Open a store with the execution options in `settings`; return it and the other settings."""
    cores = fc.open(store, progress=True, **{name: settings[name] for name in _execution})
    return cores, {name: value for name, value in settings.items() if name not in _execution}


def effort_of(refine: bool | None, effort: float | None) -> float:
    if effort is not None and not refine:
        raise click.UsageError("--effort limits the work of --refine. Give both, or neither.")
    return 1 if effort is None else effort


store_argument = click.argument("store")
levels_option = click.option(
    "--lambda", "lam", type=_list_of(int, "1,3"), metavar="L,…", help="Only these levels."
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace what is there.")
file_option = output_option("FILE", "Write a .csv or .parquet file; - prints CSV.", required=False)
subgraph_options = together(
    click.option("--edges", is_flag=True, help="Give the edges instead of the nodes."),
    output_option(
        "FILE",
        "Write a .csv, .parquet or .graphml file; - prints CSV.",
        _check_graph_file,
        required=False,
    ),
)
refine_options = together(
    click.option(
        "--refine",
        is_flag=True,
        help="Search beyond the cores for a denser subgraph, and bound the optimum.",
    ),
    click.option(
        "--effort",
        type=float,
        metavar="X",
        help="With --refine: allow X times the usual work.  [default: 1]",
    ),
)
groups_option = click.option(
    "--groups",
    type=click.IntRange(1),
    metavar="N",
    help="Up to N connected groups that share no node, the densest first.",
)
beta_option = betas_option(
    "The reward for being dense in many layers. A subgraph scores its edges per node in the "
    "weakest of its chosen layers, times (number of those layers)^β. A small β favours one very "
    "dense layer, and a large β many layers.",
    default="1",
    show_default=True,
)
input_options = together(*map(_click_option, ReadOptions.declarations().values()))
_execution = {name: _click_option(d) for name, d in ExecutionOptions.declarations().items()}
del _execution["progress"]  # which the command line always shows
execution_options, memory_option = together(*_execution.values()), _execution["memory"]
count_options = together(
    click.option("--nodes", type=count, help="Number of nodes, such as 510k."),
    click.option("--edges", type=count, help="Number of edges, such as 18M."),
    click.option("--layers", type=count, help="Number of layers."),
)

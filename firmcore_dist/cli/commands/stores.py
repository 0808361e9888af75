"""The commands that take a store as a whole: `diff`, `export` and `verify`."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import click

import firmcore_dist as fc
from firmcore_dist.cli import options
from firmcore_dist.cli.printing import Result, one_line, show, table_lines
from firmcore_dist.messages import wording
from firmcore_dist.messages.wording import counted, short_path
from firmcore_dist.report import phrases

_MOST_LEVELS = 6
_MOST_BETAS = 2
_WIDTH = 80


@click.command()
@click.argument("old")
@click.argument("new")
@options.levels_option
@options.betas_option("Compare the densest subgraphs for these β. Default: those of both runs.")
@options.limit_option("--movers", "Most to name for each λ.")
@options.limit_option(
    "--members", "Most to name of those who entered a core, and of those who left."
)
@options.file_option
@options.execution_options
def diff(old: str, new: str, as_json: bool, **settings: Any) -> None:
    """Tell what changed from the store OLD to the store NEW.

    FILE gets every core index that changed. A node that a store lacks has the index 0 there.
    """
    result = fc.diff(old, new, progress=True, **settings)
    show(result, as_json, partial(_diff_lines, output=settings["output"]))


def _diff_lines(result: Result, output: str | None) -> Iterator[str]:
    for age in ("old", "new"):
        yield f"{age.capitalize()}: {wording.graph_phrase(result[age]['graph'])}"
        if window := result[age]["window"]:
            yield f"     {wording.window_phrase(window)}"
    flags = phrases.other_options(result)
    yield from _names("They were read with different options", flags, len(flags))
    yield phrases.nodes_sentence(result)
    for verb, names in phrases.layer_changes(result).items():
        yield from _names(f"{counted(len(names), 'layer')} {verb}", names, len(names))
    yield ""
    yield from _level_lines(result)
    yield ""
    yield from _densest_lines(result["densest"])
    if output:
        rows = sum(level["rose"] + level["fell"] for level in result["levels"])
        yield f"Wrote {counted(rows, 'row')} to {one_line(output)}."
    elif phrases.changed_levels(result):
        yield "Give -o FILE.csv for every index that changed, or --json for more names."


def _level_lines(result: Result) -> Iterator[str]:
    changed = phrases.changed_levels(result)
    compared = counted(len(result["levels"]), "level")
    if not changed:
        yield f"No core index changed in {compared}."
        return
    shown = wording.sampled(changed, _MOST_LEVELS)
    some = f", such as these {len(shown)}" if len(shown) < len(changed) else ""
    yield f"Cores changed in {len(changed):,} of {compared}{some}:"
    yield from table_lines([_row(level, phrases.index_name(result)) for level in shown])
    first = shown[0]
    movers = [phrases.mover(row) for row in first["movers"]]
    yield from _names(f"  Biggest movers for λ = {first['lam']}", movers, len(movers))
    yield from _turnover_lines(first["innermost"], " its innermost core")


def _row(level: Result, index_name: str) -> Result:
    innermost = level["innermost"]
    return {
        "lam": level["lam"],
        f"largest {index_name}": "{old_max_k:,} → {new_max_k:,}".format_map(level),
        "rose": level["rose"],
        "fell": level["fell"],
        "entered innermost": innermost["entered"],
        "left": innermost["left"],
    }


def _densest_lines(subgraphs: list[Result]) -> Iterator[str]:
    if not subgraphs:
        yield "Densest subgraphs are not compared: a store lacks levels. `decompose` adds them."
    for densest in subgraphs[:_MOST_BETAS]:
        yield f"Densest for β = {densest['beta']:g}: {phrases.densest_phrase(densest)}"
        if densest is subgraphs[0]:
            yield from _turnover_lines(densest)
    if len(subgraphs) > _MOST_BETAS:
        yield f"Give --json for the other {len(subgraphs) - _MOST_BETAS:,} β."


def _turnover_lines(turnover: Result, core: str = "") -> Iterator[str]:
    for verb in ("entered", "left"):
        names = [phrases.member(row) for row in turnover[f"{verb}_nodes"]]
        yield from _names(f"  {verb.capitalize()}{core}", names, turnover[verb])


def _names(heading: str, names: list[str], total: int) -> Iterator[str]:
    """Yield one line, if there are `names`: `heading`, those that fit, and the rest of `total`."""
    for most in range(min(len(names), _WIDTH // 3), 0, -1):
        line = one_line(f"{heading}: {wording.listed(names, most, total, phrases.NAME_WIDTH)}")
        if len(line) <= _WIDTH or most == 1:
            yield wording.shortened(line, _WIDTH)
            return


@click.command()
@options.store_argument
@options.output_option("TABLE", "A folder or URL.", options.refuse_pipe)
@click.option(
    "--format",
    type=click.Choice(["delta"]),
    default="delta",
    show_default=True,
    help="The kind of table.",
)
@click.option("--tag", metavar="TAG", required=True, help="Text for the column `tag`: 2026-03-31.")
@options.levels_option
def export(store: str, output: str, as_json: bool, **settings: Any) -> None:
    """Add the core index to a Delta table, in one commit.

    The table is created if need be. The same tag again replaces its rows.
    """
    show(fc.open(store).export(output, **settings), as_json, _export_lines)


def _export_lines(result: Result) -> Iterator[str]:
    yield (
        f"Wrote {counted(result['rows'], 'row')} with the tag {result['tag']!r} to "
        f"{one_line(short_path(result['table']))}, as version {result['version']}."
    )


@click.command()
@options.store_argument
@click.option(
    "--samples",
    type=click.IntRange(1),
    metavar="N",
    help="For a directed graph, check N rows and N columns of each level's (k, r) grid.",
)
@options.execution_options
def verify(store: str, samples: int | None, as_json: bool, **execution: Any) -> None:
    """Check a store against the definition. Exits with status 1 if it is wrong."""
    cores = fc.open(store, progress=True, **execution)
    lines = partial(_verdict_lines, has_levels=bool(cores.levels))
    verdict = cores.verify(samples=samples)
    show({"ok": verdict.ok, **asdict(verdict)}, as_json, lines)
    if not verdict.ok:
        raise fc.DamagedStoreError(verdict.problems[0])


def _verdict_lines(verdict: Result, has_levels: bool) -> Iterator[str]:
    yield from (f"Wrong: {problem}" for problem in verdict["problems"])
    yield from (f"Checked: {part}" for part in verdict["covered"])
    if verdict["ok"] and not has_levels:
        yield "The graph is right, but the store has no levels yet. Run `firmcore decompose`."
    elif verdict["ok"]:
        yield "The store is right." if verdict["complete"] else "Nothing that was checked is wrong."


COMMANDS = [diff, export, verify]

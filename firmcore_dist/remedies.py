"""Messages are written for the shell. For a caller in Python, flags become keywords."""

import csv
import re
import shlex
from contextvars import ContextVar

is_in_shell = ContextVar("is_in_shell", default=False)

_SWITCHES = {
    *("layer-per-file", "single-layer", "directed", "bipartite", "header", "multiline", "strict"),
    *("skip-bad-rows", "overwrite", "refresh", "refine", "portable"),
}
_LISTS = {"layers", "layer-columns", "null-values", "exclude", "accept", "lambda"}
_COUNTS = {"last", "min-count", "snapshot", "skip-lines", "workers", "samples", "edges", "effort"}
_TEXTS = {
    *("source", "target", "layer", "time", "every", "nonzero", "id-type", "nodes", "format"),
    *("where", "delimiter", "comment", "since", "until", "encoding", "scratch", "memory"),
    *("scheduler", "preset", "gamma", "min-size", "min-support", "groups"),
}
# Words that follow an option in a sentence, and are not its value.
_PROSE = {
    *("and", "as", "at", "before", "cannot", "chooses", "column", "counts", "does", "each", "for"),
    *("give", "if", "in", "instead", "is", "joins", "leaves", "limits", "matches", "must", "name"),
    *("names", "needs", "or", "starts", "takes", "that", "to", "with"),
}
_ARTICLES = (" a ", " any ", " another ", " no ", " the ", " this ")
_FUNCTIONS = ("run", "ingest", "estimate", "compile", "diff")

_QUOTED = r"""(?:'[^']*'|"'")+"""
_OPTION = re.compile(
    rf"(?<![^\s(`])--(?P<name>[a-z][a-z-]*)"
    rf"(?:(?P<gap>[= ])(?P<value>{_QUOTED}|(?!--)[^\s`']+?)(?=[.,;:)]*(?:[\s`]|$)))?"
)
_COMMAND = re.compile(r"`firmcore ([a-z]+)([^`]*)`")
_RUN_ON = re.compile(r"\0 (?=[a-z_]+=)")


def for_caller(message: str) -> str:
    if is_in_shell.get():
        return message
    message = _COMMAND.sub(_call, message).replace("the same command again", "the same call again")
    return "\n".join(map(_line, message.replace("Give -o ", "Give ").split("\n")))


def _line(line: str) -> str:
    # In an indented line of options, any word is a value.
    is_prose = not line.lstrip().startswith("--") or line[0] == "-"
    marked = _OPTION.sub(lambda option: _keyword(option, is_prose), line)
    return _RUN_ON.sub(", ", marked).replace("\0", "")


def _keyword(option: re.Match[str], is_prose: bool) -> str:
    """A keyword with its value ends in a zero byte, which shows where a comma may go."""
    name, value = option["name"], option["value"]
    keyword = "lam" if name == "lambda" else name.removeprefix("no-").replace("-", "_")
    rest = f"{option['gap']}{value}" if value else ""
    if name.removeprefix("no-") in _SWITCHES:
        return f"{keyword}={not name.startswith('no-')}\0{rest}"
    if name not in _LISTS | _TEXTS | _COUNTS:
        return option[0]
    is_noun = value in _PROSE or option.string[: option.start()].endswith(_ARTICLES)
    if not value or (is_prose and option["gap"] == " " and is_noun):
        return f"`{keyword}`{rest}"
    text = shlex.split(value)[0] if value[0] == "'" else value
    if name in _LISTS:
        items = f"[{text.replace(',', ', ')}]" if name == "lambda" else next(csv.reader([text]))
        return f"{keyword}={items}\0"
    # Only text means what it does in the shell: to a frame, the column 2 may be the name "2".
    return f"{keyword}={text if name in _COUNTS else repr(text)}\0"


def _call(command: re.Match[str]) -> str:
    name, options = command[1], command[2][command[2].find(" --") :]
    if "--help" in options:
        return command[0]
    keywords = [_line(options).strip()] if " --" in options else []
    if name in _FUNCTIONS:
        return f"`fc.{name}({', '.join(['…'] * (name != 'compile') + keywords)})`"
    return f"`.{name}({', '.join(keywords)})`"

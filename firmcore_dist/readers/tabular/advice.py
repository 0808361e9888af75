"""Options that would read a table, worked out from its first values, for the user to choose."""

import re
from collections.abc import Iterator
from itertools import combinations, pairwise

from firmcore_dist.messages.message import Message, Options, Text, joined
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.preview import Preview, Roles, are_numbers, is_zero

_MOST_COLUMNS = 60
_MOST_LAYER_CHOICES = 4
_MOST_CHOICES = 9
_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d.*|[5-9]\d{8}(\.\d+)?|1\d{9}(\d{3})*(\.\d+)?")

# Options that say what the layers are, and the condition under which they are right.
_Choice = tuple[dict[str, object], str]


class _ColumnProfile:
    def __init__(self, preview: Preview, position: int) -> None:
        self.position, self.name = position, preview.names[position] or ""
        self.title, self.argument = preview.title(position), preview.argument(position)
        self.values = preview.more_values(position)
        filled = list(filter(None, self.values))
        self.distinct = set(filled)
        self.is_full = len(filled) == len(self.values)
        self.is_numeric = are_numbers(filled)
        self.is_time = bool(filled) and all(map(_TIME.fullmatch, filled))
        self.is_surely_time = self.is_time and re.search("time|date", self.name, re.I) is not None
        self.is_time |= names.plain(self.name) in names.TIME
        has_fractions = self.is_numeric and any(re.search(r"[.,]\d*[1-9]", v) for v in filled)
        is_signed = sum(value.startswith("-") for value in self.distinct) > 2
        is_weight = position == preview.likely_weight or names.is_like_a_weight(self.name)
        is_last_of_many = position == len(preview.columns) - 1 >= 3
        is_weight |= is_last_of_many and 4 * filled.count("1") > 3 * len(filled)
        self.is_measure = has_fractions or (self.is_numeric and (is_signed or is_weight))

    def describes(self, end: "_ColumnProfile") -> bool:
        """Whether each node in `end` has one value in this column, which so describes nodes."""
        recurs = 2 * len(end.distinct) <= len(end.values) and len(self.distinct) > 1
        return recurs and len(set(zip(end.values, self.values, strict=False))) == len(end.distinct)

    @property
    def is_counter(self) -> bool:
        """Whether the column numbers the rows, and so shares values with small ids by chance."""
        numbers = [int(value) for value in self.values if value.isdecimal()]
        steps = [after - before for before, after in pairwise(numbers)]
        are_all_numbers = len(numbers) == len(self.values) > 2
        return are_all_numbers and 0 not in steps and 2 * steps.count(1) > len(steps)

    @property
    def is_flag(self) -> bool:
        return self.distinct == {"0", "1"} and bool(self.name)

    @property
    def could_be_layer(self) -> bool:
        repeats = len(self.distinct) <= max(len(self.values) // 2, 3)
        is_filled = self.is_full or (bool(self.distinct) and names.is_like_a_layer(self.name))
        return repeats and is_filled and not self.is_measure

    @property
    def is_like_a_layer_column(self) -> bool:
        """Whether the column is named, and marks an edge in some rows and none in others."""
        flags = {value.casefold() for value in self.distinct}
        if flags and flags <= {"true", "false", "yes", "no", "x"}:
            return bool(self.name)
        has_gaps = not self.is_full or any(map(is_zero, self.distinct))
        return bool(self.name) and self.is_numeric and has_gaps


def column_advice(preview: Preview, options: ReadOptions, known: Roles) -> Message:
    """List the likely readings of a table, each as the options that the user should add."""
    titles = enumerate(preview.names[:_MOST_COLUMNS])
    columns = [_ColumnProfile(preview, position) for position, name in titles if name != ""]
    lines: list[Text] = []
    for source, target in _likely_ends(columns, known, stored=len(preview.columns)):
        chosen = {"source": source.argument, "target": target.argument}
        ends: dict[str, object] = {role: chosen[role] for role in chosen if role not in known}
        taken = {source.position, target.position, *known.values()}
        rest = [column for column in columns if column.position not in taken]
        are_numbered = source.is_numeric and target.is_numeric
        if (
            not options.bipartite
            and are_numbered
            and names.name_two_kinds(source.name, target.name)
        ):
            ends["bipartite"] = True
        for origin, when in _layer_origins(preview, options, known, rest, (source, target)):
            lines.append(Options(**origin, **ends) + (f"  # if {when}" if when else ""))
    return Message(
        "Add one of these, the likeliest first:{}\nAny column can be given, by name or by "
        "position, and {format} names known layouts.",
        joined("", ("\n  " + line for line in lines[:_MOST_CHOICES])),
    )


def _likely_ends(
    columns: list[_ColumnProfile], known: Roles, stored: int
) -> list[tuple[_ColumnProfile, _ColumnProfile]]:
    """Return the likeliest pairs of source and target columns: those sharing most values."""
    by_position = {column.position: column for column in columns}
    source, target = (by_position.get(known.get(role, -1)) for role in ("source", "target"))
    free = [c for c in columns if c.position not in known.values() and c.position < stored]
    uncounted = [column for column in free if not column.is_counter]
    if any(_are_named_alike(*pair) and _shared(*pair) > 0 for pair in combinations(uncounted, 2)):
        free = uncounted
    if source and target:
        return [(source, target)]
    if source or target:
        pairs = [(source or column, target or column) for column in free]
    else:
        pairs = list(combinations(free, 2))
    pairs.sort(key=lambda pair: _likelihood(*pair), reverse=True)
    if len(pairs) > 1 and not pairs[0][0].is_numeric:
        # Of several spellings of the same ends, the first is the id and the others are aliases.
        close = [pair for pair in pairs if 2 * _shared(*pair) > _shared(*pairs[0]) > 0]
        pairs = sorted(close, key=lambda pair: pair[0].position + pair[1].position) or pairs
    return pairs[:1] + [pair for pair in pairs[1:3] if 2 * _shared(*pair) >= _shared(*pairs[0])]


def _shared(first: _ColumnProfile, second: _ColumnProfile) -> int:
    if any(column.is_measure or column.is_surely_time for column in (first, second)):
        return -1
    return len(first.distinct & second.distinct)


def _likelihood(first: _ColumnProfile, second: _ColumnProfile) -> tuple[int, ...]:
    shared = _shared(first, second)
    # Ids may look like times, but then the two ends share some.
    are_ids = shared > 0 or (shared == 0 and not first.is_time and not second.is_time)
    are_full = first.is_full and second.is_full
    fewest = min(len(first.distinct), len(second.distinct))
    nearness = first.position - second.position
    return are_ids, are_full, shared, _are_named_alike(first, second), fewest, nearness


def _are_named_alike(first: _ColumnProfile, second: _ColumnProfile) -> bool:
    """Whether two columns are named as a pair: `gene1` and `gene2`, or `fromNum` and `toNum`."""
    stems = [re.sub(r"\d|[ab]$", "", names.plain(column.name)) for column in (first, second)]
    endings = [re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", c.name)[1:][-1:] for c in (first, second)]
    return stems[0] == stems[1] != "" or endings[0] == endings[1] != []


def _layer_origins(
    preview: Preview,
    options: ReadOptions,
    known: Roles,
    rest: list[_ColumnProfile],
    ends: tuple[_ColumnProfile, _ColumnProfile],
) -> Iterator[_Choice]:
    """Suggest options that say what the layers are, each with the case in which it is right."""
    if options.every is not None and "time" not in known:
        for column in sorted(rest, key=lambda column: not column.is_time)[:2]:
            yield {"time": column.argument}, f"{column.title} holds times"
        return
    if options.names_layers or "layer" in known:
        yield {}, ""
        return
    partitions = [column for column in rest if column.position >= len(preview.columns)]
    for column in partitions:
        yield {"layer": column.argument}, f"each {column.title} folder is a layer"
    possible = [c for c in rest if c.could_be_layer and c not in partitions and not c.is_time]
    possible.sort(key=lambda column: (len(column.distinct) < 2, column.is_numeric))
    named = [column for column in possible if names.is_like_a_layer(column.name)]
    traits = [c for c in possible if c not in named and any(map(c.describes, ends))]
    others = [column for column in possible if column not in named + traits]
    if preview.context.is_one_of_several:
        # Words between the ends are a relation, and such files are parts of one graph.
        between = [c for c in others if ends[0].position < c.position < ends[1].position]
        relations = [c for c in between if not c.is_numeric and len(c.distinct) > 1][:1]
        yield from map(_as_layer, relations)
        yield {"layer_per_file": True}, "each file is a layer"
        others = [column for column in others if column not in relations]
    yield from map(_as_layer, named[:_MOST_LAYER_CHOICES])
    yield from _cells_as_edges([column for column in rest if column not in named])
    yield from map(_as_layer, others[:_MOST_LAYER_CHOICES])
    for column in [column for column in rest if column.is_time][:1]:
        yield {"time": column.argument, "every": "month"}, f"{column.title} holds times"
    yield {"single_layer": True}, "all edges are of one kind"
    yield from map(_as_layer, traits[:_MOST_LAYER_CHOICES])


def _as_layer(column: _ColumnProfile) -> _Choice:
    examples = ", ".join(repr(value[:16])[1:-1] for value in sorted(column.distinct)[:3])
    return {"layer": column.argument}, f"{column.title} ({examples}) names the layer"


def _cells_as_edges(columns: list[_ColumnProfile]) -> Iterator[_Choice]:
    """Suggest options for columns that say, row by row, whether there is an edge."""
    gapped = [column for column in columns if column.is_like_a_layer_column]
    if len(gapped) > 1:
        # A layer may have an edge in every row that was seen. A total, or a weight, is no layer.
        measures = [column for column in columns if column.is_measure and column.name]
        full = [column for column in measures if not names.is_like_a_weight(column.name)]
        layers = [column.name for column in columns if column in gapped + full]
        yield {"layer_columns": layers}, "each of these columns is a layer"
    for column in gapped if len(gapped) == 1 else ():
        if column.is_flag or (column.is_measure and any(map(is_zero, column.distinct))):
            threshold: dict[str, object] = {"single_layer": True, "nonzero": column.argument}
            yield threshold, f"0 in {column.title} is no edge"

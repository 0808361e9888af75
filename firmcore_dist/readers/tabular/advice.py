"""Options that would read a table, worked out from its first values, for the user to choose.

Columns are offered only on good evidence. Small numbers in any two columns overlap by chance, and
advice that is followed to a wrong graph is worse than none.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

from firmcore_dist.messages.message import Message, Options, Text, joined
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.column_profile import ColumnProfile
from firmcore_dist.readers.tabular.preview import Preview, Roles, is_zero

_MOST_COLUMNS = 60
_MOST_PAIRS = 3
_MOST_LAYER_CHOICES = 4
_MOST_CHOICES = 9
_NARROW = 5  # columns, among which few layouts are possible
_MANY_IDS = 10
_SHORTEST_SERIES = 3  # columns; two, as in `age1` and `age2`, may describe the ends
_ANY_COLUMN = Message("A column is a name or a position, and {format} names known layouts.")
_TWO_KINDS = Message("If the two ends are different kinds of node, add {bipartite=True}.")

_Pair = tuple[ColumnProfile, ColumnProfile]
# Options that say what the layers are, and the condition under which they are right.
_Choice = tuple[dict[str, object], str]


def column_advice(preview: Preview, options: ReadOptions, known: Roles) -> Message:
    """List the readings that a table's first rows bear out, or else the options that it needs."""
    titles = preview.names[:_MOST_COLUMNS]
    are_unnamed = names.are_placeholders([name or "" for name in titles if name != ""])
    columns = [
        ColumnProfile(preview, at, are_unnamed) for at, name in enumerate(titles) if name != ""
    ]
    lines: list[Text] = []
    may_be_two_kinds = False
    known = _without_lone_guess(known, options, columns)
    for source, target in _likely_ends(columns, known, stored=len(preview.columns)):
        chosen = {"source": source.argument, "target": target.argument}
        ends: dict[str, object] = {role: chosen[role] for role in chosen if role not in known}
        if not options.bipartite and source.is_numeric and target.is_numeric:
            if _are_two_kinds(source, target):
                ends["bipartite"] = True
            elif ends and not _are_named_as_ends(source, target):
                may_be_two_kinds = True
        taken = {source.position, target.position, *known.values()}
        rest = [column for column in columns if column.position not in taken]
        for origin, when in _layer_origins(preview, options, known, rest, (source, target)):
            lines.append(Options(**origin, **ends) + (f"  # if {when}" if when else ""))
    if not lines:
        return _needed_options(options, known)
    listed = joined("\n  ", ["These options fit the first rows. Add one:", *lines[:_MOST_CHOICES]])
    return joined("\n", [listed, *[_TWO_KINDS] * may_be_two_kinds, _ANY_COLUMN])


def _without_lone_guess(known: Roles, options: ReadOptions, columns: list[ColumnProfile]) -> Roles:
    """Return `known` without a lone end guessed by name, if doubtful: `a_id,b_id,source`."""
    ends = [role for role in ("source", "target") if role in known]
    if len(ends) != 1 or ends[0] in options.given():
        return known
    others = [c for c in columns if c.position != known[ends[0]] and c.could_hold_ids]
    is_unfit = any(c.position == known[ends[0]] and not c.could_hold_ids for c in columns)
    if is_unfit or any(_are_named_as_ends(*pair) for pair in combinations(others, 2)):
        return {role: column for role, column in known.items() if role not in ends}
    return known


def _needed_options(options: ReadOptions, known: Roles) -> Message:
    """Show the shape of the options that a table needs, without a guess at their columns."""
    roles = ["source", "target", *["time"] * (options.every is not None)]
    needed: Text = Options(**{role: "COL" for role in roles if role not in known})
    if not (options.names_layers or "layer" in known):
        needed += Message(", and either {layer='COL'} or {single_layer=True}")
    advice = Message("The first rows do not show which columns are meant. Add {}.", needed)
    return joined("\n", [advice, *[_TWO_KINDS] * (not options.bipartite), _ANY_COLUMN])


def _likely_ends(columns: list[ColumnProfile], known: Roles, stored: int) -> list[_Pair]:
    """Return the few likely (source, target) pairs, if any, from the first `stored` columns."""
    by_position = {column.position: column for column in columns}
    source, target = (by_position.get(known.get(role, -1)) for role in ("source", "target"))
    if source and target:
        return [(source, target)]
    free = [c for c in columns if c.position not in known.values() and c.position < stored]
    # Ids that are multiples of ten and in order look like a clock, but both ends then share them.
    clocks = [c for c in free if c.is_clock and not any(_overlap(c, o) for o in free if o is not c)]
    possible = [column for column in free if column.could_hold_ids and column not in clocks]
    if source or target:
        pairs = [(source or column, target or column) for column in possible]
    else:
        pairs = [_in_order(*pair) for pair in combinations(possible, 2)]
    is_narrow = len(columns) <= _NARROW
    if not pairs or (len(pairs) == 1 and is_narrow):
        return pairs
    evident = [pair for pair in pairs if _are_named_as_ends(*pair) or _share_words(*pair)]
    if evident:
        return _strongest(evident)
    return _named_as_ids(pairs) or _by_shared_numbers(pairs, is_narrow)


def _in_order(first: ColumnProfile, second: ColumnProfile) -> _Pair:
    return (second, first) if names.are_opposites(second.name, first.name) else (first, second)


def _strongest(pairs: list[_Pair]) -> list[_Pair]:
    """Choose the pairs that tell most nodes apart. Of ids and their aliases, ids come first."""

    def nodes(pair: _Pair) -> int:
        return _fewest(*pair) if _are_named_as_ends(*pair) else _shared(*pair)

    def rank(pair: _Pair) -> tuple[int, ...]:
        are_ids = all(names.is_like_an_id(column.name) for column in pair)
        return not _are_named_as_ends(*pair), not are_ids, -nodes(pair), pair[0].position

    most = max(map(nodes, pairs))
    return sorted((pair for pair in pairs if 2 * nodes(pair) >= most), key=rank)[:_MOST_PAIRS]


def _named_as_ids(pairs: list[_Pair]) -> list[_Pair]:
    """List the only pair named as `user_id`, `item_id`, or the only such with repeats; else []."""
    named = [pair for pair in pairs if all(_is_named_for_nodes(column) for column in pair)]
    # An id that no two rows share is the row's own.
    repeating = [pair for pair in named if all(len(c.distinct) < len(c.values) for c in pair)]
    return next((found for found in (named, repeating) if len(found) == 1), [])


def _by_shared_numbers(pairs: list[_Pair], is_narrow: bool) -> list[_Pair]:
    """Pick the likeliest pairs by shared values, in a narrow table or by a wide margin; or []."""
    if sum(_is_named_for_nodes(column) for column in {c for pair in pairs for c in pair}) > 2:
        return []
    pairs = sorted(pairs, key=_likelihood, reverse=True)
    best, shared = pairs[0], _shared(*pairs[0])
    rivals = [pair for pair in pairs[1:_MOST_PAIRS] if 2 * _shared(*pair) >= shared]
    if not all(column.is_unnamed for column in best):
        return [best] if is_narrow and _overlap(*best) and not rivals else []
    low, high = sorted(column.highest or 0 for column in best)
    if shared and 0 < 3 * low < 2 * high:
        return []  # they may count users and items, or the nodes that were crawled and all others
    return [best, *rivals] if is_narrow or (shared >= _MANY_IDS and not rivals) else []


def _likelihood(pair: _Pair) -> tuple[int, ...]:
    (first, second), shared = pair, _shared(*pair)
    # Ids may look like times, but then the two ends share some.
    are_ids = shared > 0 or not (first.is_time or second.is_time)
    are_full = first.is_full and second.is_full
    return are_ids, are_full, shared, _fewest(*pair), first.position - second.position


def _shared(first: ColumnProfile, second: ColumnProfile) -> int:
    return len(first.distinct & second.distinct)


def _fewest(first: ColumnProfile, second: ColumnProfile) -> int:
    return min(len(first.distinct), len(second.distinct))


def _overlap(first: ColumnProfile, second: ColumnProfile) -> bool:
    return 2 * _shared(first, second) >= _fewest(first, second) > 0


def _share_words(first: ColumnProfile, second: ColumnProfile) -> bool:
    """Whether two columns have values in common that are not numbers, and too many to be flags."""
    if first.is_numeric or second.is_numeric or (first.is_time and second.is_time):
        return False
    are_varied = _fewest(first, second) >= min(_MANY_IDS, len(first.values) // 2)
    # In a large sample, one word such as `unknown` is shared by chance.
    return are_varied and _shared(first, second) > min(len(first.values) // 50, 2)


def _are_named_as_ends(source: ColumnProfile, target: ColumnProfile) -> bool:
    return not source.is_unnamed and names.are_counterparts(source.name, target.name)


def _is_named_for_nodes(column: ColumnProfile) -> bool:
    is_id = names.is_like_an_id(column.name) or names.is_header_word(column.name)
    return is_id and not names.is_like_a_layer(column.name) and names.plain(column.name) != "label"


def _are_two_kinds(source: ColumnProfile, target: ColumnProfile) -> bool:
    return not source.is_unnamed and names.name_two_kinds(source.name, target.name)


def _layer_origins(
    preview: Preview, options: ReadOptions, known: Roles, rest: list[ColumnProfile], ends: _Pair
) -> Iterator[_Choice]:
    """Suggest options that say what the layers are, each with the case in which it is right.

    Only choices with good evidence come before the one layer for all, which loses no edge.
    """
    times = [column for column in rest if column.is_time or column.is_clock]
    stopwatches = [column for column in rest if column not in times and column.is_stopwatch]
    if options.every is not None and "time" not in known:
        for column in (times + stopwatches or rest * (len(rest) == 1))[:2]:
            yield {"time": column.argument}, f"{column.title} holds times"
        return
    if options.names_layers or "layer" in known:
        yield {}, ""
        return
    partitions = [column for column in rest if column.position >= len(preview.columns)]
    for column in partitions:
        yield {"layer": column.argument}, f"each {column.title} folder is a layer"
    possible = [c for c in rest if c.could_be_layer and c not in partitions and c not in times]
    possible = [column for column in possible if not any(map(column.is_alias_of, ends))]
    possible.sort(key=lambda column: (len(column.distinct) < 2, column.is_numeric))
    named = [column for column in possible if names.is_like_a_layer(column.name)]
    traits = [c for c in possible if c not in named and any(map(c.describes, ends))]
    others = [
        c for c in possible if c not in named + traits and (c.holds_categories or [c] == rest)
    ]
    if preview.context.is_one_of_several:
        # Words between the ends are a relation, and such files are parts of one graph.
        between = [c for c in others if ends[0].position < c.position < ends[1].position]
        relations = [c for c in between if not c.is_numeric and len(c.distinct) > 1][:1]
        yield from map(_as_layer, relations)
        yield {"layer_per_file": True}, "each file is a layer"
        others = [column for column in others if column not in relations]
    yield from map(_as_layer, named[:_MOST_LAYER_CHOICES])
    cells = [column for column in rest if column not in named + times]
    if series := _sparsest_series(cells):
        yield _as_layer_columns(series)
        # Such a table may list every pair, so that any other reading gives a complete graph.
        yield {"single_layer": True}, "every row is an edge, even with 0 in all those columns"
        return
    yield from _cells_as_edges(cells, ends)
    varied = [column for column in others if len(column.distinct) > 1]
    evident = others if len(preview.columns) < _NARROW else varied if len(varied) == 1 else []
    yield from map(_as_layer, evident)
    others = [column for column in others if column not in evident]
    yield from map(_as_periods, [column for column in times if column.period][:1])
    yield {"single_layer": True}, "all edges are of one kind"
    yield from map(_as_periods, [column for column in stopwatches if column.period][:1])
    classes = [column for column in traits if len(column.distinct) <= _MANY_IDS]
    codes = [c for c in possible if c not in named + traits and c.holds_few_codes]
    yield from map(_as_layer, (others + codes + classes)[:_MOST_LAYER_CHOICES])


def _as_layer(column: ColumnProfile) -> _Choice:
    examples = ", ".join(repr(value[:16])[1:-1] for value in sorted(column.distinct)[:3])
    return {"layer": column.argument}, f"{column.title} ({examples}) names the layer"


def _as_periods(column: ColumnProfile) -> _Choice:
    are_steps = str(column.period).isdecimal()
    unit = "steps" if are_steps else "times" if column.is_time else "seconds"
    return {"time": column.argument, "every": column.period}, f"{column.title} holds {unit}"


def _as_layer_columns(columns: Sequence[ColumnProfile]) -> _Choice:
    return {"layer_columns": [c.name for c in columns]}, "each of these columns is a layer"


def _sparsest_series(columns: Sequence[ColumnProfile]) -> list[ColumnProfile]:
    """Find columns of numbers named as `flow_1990`, `flow_1995`, … with many zeros; or []."""
    by_name: dict[tuple[str, ...], list[ColumnProfile]] = {}
    for column in columns:
        if column.is_numeric and not column.is_unnamed:
            by_name.setdefault(names.series_of(column.name), []).append(column)
    sparse = [
        series
        for series in by_name.values()
        if len(series) >= _SHORTEST_SERIES and _are_sparse(series)
    ]
    return max(sparse, key=lambda series: sum(c.gaps for c in series) / len(series), default=[])


def _are_sparse(columns: Sequence[ColumnProfile]) -> bool:
    """Whether several columns have many gaps, and none has a -1, which would count as an edge."""
    is_signed = any(column.has_negatives for column in columns)
    return sum(c.is_like_a_layer_column and c.has_many_gaps for c in columns) > 1 and not is_signed


def _cells_as_edges(columns: Sequence[ColumnProfile], ends: _Pair) -> Iterator[_Choice]:
    """Suggest `layer_columns` or `nonzero` for columns that say whether each row is an edge."""
    gapped = [column for column in columns if column.is_like_a_layer_column]
    if len(gapped) > 1:
        # A layer may have an edge in every row that was seen. A total, or a weight, is no layer.
        measures = [column for column in columns if column.is_measure and column.name]
        full = [column for column in measures if not names.is_like_a_weight(column.name)]
        layers = [column for column in columns if column in gapped + full]
        # Such columns stand side by side, and are most of their table.
        span = range(layers[0].position, layers[-1].position + 1)
        are_together = 3 * len(layers) > 2 * len(span) and all(e.position not in span for e in ends)
        if are_together and _are_sparse(layers) and 2 * len(layers) >= len(columns):
            yield _as_layer_columns(layers)
    weights = [c for c in columns if c.is_numeric and names.is_like_a_weight(c.name)]
    for column in gapped if len(gapped) == 1 else ():
        if column in weights and len(weights) > 1:
            continue  # beside a weight that is never 0, its zeros may only be rounded
        if column.has_negatives and column not in weights:
            continue  # 0 is one value among others, as in a lag
        if column.is_flag or (column.is_measure and any(map(is_zero, column.distinct))):
            threshold: dict[str, object] = {"single_layer": True, "nonzero": column.argument}
            yield threshold, f"0 in {column.title} is no edge"

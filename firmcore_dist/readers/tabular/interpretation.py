"""What one table is taken to mean: its columns' roles, its decoder, and what to tell the user."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Text, named
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.declaration import Trait
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.dataset import Cut, Dataset, TableProfile
from firmcore_dist.readers.selection.selection import Selection
from firmcore_dist.readers.tabular import names, review
from firmcore_dist.readers.tabular.column_profile import ColumnProfile
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.preview import LAYER_COLUMN, Preview, Roles, are_numbers
from firmcore_dist.readers.tabular.roles import TWO_SIDES, bind_selection, choose_roles
from firmcore_dist.readers.types import times
from firmcore_dist.readers.types.spellings import Spelling

ONLY_LAYER = "all"
# What programs add to identify an edge, or to draw it.
_BOOKKEEPING = re.compile(
    r"(edge|su)?id|[rgb]|colou?r|width|size|thickness|style|opacity|visibility|selected"
    r"|reciprocated|dynamicfilter|label(textcolor|fontsize)|(label)?graphics.*"
)
_FEW = 3


@dataclass(frozen=True)
class Interpretation:
    roles: Roles  # of the columns that are stored in the table
    decoder: RowDecoder
    description: str
    notices: list[Notice] = field(default_factory=list)
    # As in `Dataset`.
    lacks_layers: bool | None = None
    profile: TableProfile | None = None
    if_ends_never_meet: Text | None = None
    spellings: list[Spelling] = field(default_factory=list)
    has_text_ids: bool = False
    partition_keys: Mapping[str, str] = field(default_factory=dict)  # by role
    watched: review.UnreadWeights | None = None  # for a reader that sees them in passing

    def with_decoder(self, **changes: Any) -> Self:
        return replace(self, decoder=replace(self.decoder, **changes))

    def dataset(self, name: str, size: int, cut: Cut, traits: str = "") -> Dataset:
        """Make the table's dataset. `traits` say how it is stored, such as `Parquet`."""
        layer_roles = [role for role in self.roles if role.startswith(LAYER_COLUMN)]
        return Dataset(
            name,
            size,
            cut,
            reading="; ".join(filter(None, [traits, self.description])),
            notices=self.notices,
            lacks_layers=self.lacks_layers,
            declared_layers=[role.removeprefix(LAYER_COLUMN) for role in layer_roles],
            has_layer_column="layer" in self.roles,
            profile=self.profile,
            if_ends_never_meet=self.if_ends_never_meet,
            spellings=self.spellings,
            has_text_ids=self.has_text_ids,
            selection=self.decoder.selection,
        )


# Chooses the columns of a table, as edges or as nodes.
Interpreter = Callable[[Preview], Interpretation]


def base_decoder(
    options: ReadOptions, layer: str = ONLY_LAYER, selection: Selection | None = None
) -> RowDecoder:
    """Make the decoder for these options. Raises if they filter rows and `selection` is None."""
    if not selection and (given := list(options.given(Trait.SELECTS_ROWS))):
        raise InputError.of(
            "{} chooses rows by their columns, and the input's format has no such column. "
            "Leave it out, or give the edges as a table.",
            named(given[-1]),
        )
    return RowDecoder(
        layer=layer,
        selection=selection,
        period=times.Period.parse(options.every) if options.every is not None else None,
        chosen_layers=list(map(str, options.layers)) if options.layers else None,
        null_values=list(map(str, options.null_values)),
        prefixes=TWO_SIDES if options.bipartite else {},
        keeps_directions=options.directed,
        is_two_mode=options.bipartite,
        skip_bad_rows=options.skip_bad_rows,
    )


def interpret_edges(
    preview: Preview, options: ReadOptions, layer: str = ONLY_LAYER
) -> Interpretation:
    """Choose and review a table's columns for edges. `layer` is for edges that name none."""
    roles, selection = bind_selection(preview, options, choose_roles(preview, options))
    notices = list(review.review_columns(preview, options, roles))
    traits = [preview.describe(roles)]
    disguise = None
    are_steps = options.every is not None and times.Period.parse(options.every).counts_steps
    if options.every is not None:
        traits.append(f"a layer every {options.every}{' steps' if are_steps else ', in UTC'}")
    elif "layer" not in roles and not options.layer_columns:
        traits.append("a layer a file" if options.layer_per_file else "one layer")
    if options.every is not None or options.has_window:
        time = roles["time" if "time" in roles else "layer"]
        values = [value for value in preview.values(time) if value]
        disguise = times.lookalike_format(values)
        if disguise == times.DIGIT_DATES and are_steps:
            notices.append(_dates_as_steps(values[0], options.every))
        elif disguise == times.DIGIT_DATES:
            traits.append(f"times are {disguise}")
        elif disguise and not are_steps:
            notices.append(_disguised_times(values[0], disguise, preview.argument(time)))
        elif options.every is not None and not are_steps and _are_small_numbers(values):
            column = ColumnProfile(preview, time, is_unnamed=False)
            if column.is_within_one_period_of_1970(times.Period.parse(options.every)):
                notices.append(_steps_as_seconds(column))
    has_digit_dates = disguise == times.DIGIT_DATES
    if selection:
        selection = replace(selection, has_digit_dates=has_digit_dates)
    if options.bipartite:
        traits.append("bipartite, so ids are prefixed left: and right:")

    keys = preview.partition_keys(roles)
    stored = {role: column for role, column in roles.items() if role not in keys}
    if not stored:
        raise preview.refusal("every chosen column is a partition key", "Choose a stored column.")
    constants = {role: preview.partitions[key] for role, key in keys.items()}
    decoder = base_decoder(options, constants.get("layer") or layer, selection)
    is_layer_read = "target_layer" in roles or (selection and "layer" in selection.roles)
    if constants.get("layer") and not is_layer_read:
        del constants["layer"]
    return Interpretation(
        stored,
        replace(decoder, constants=constants, has_digit_dates=has_digit_dates),
        "; ".join(traits),
        notices,
        lacks_layers="layer" not in roles and not options.names_layers,
        profile=review.profile(preview, options, roles),
        if_ends_never_meet=None if options.bipartite else review.if_ends_never_meet(preview, roles),
        partition_keys=keys,
        watched=review.weights_to_watch(preview, options, roles, notices),
    )


def _disguised_times(example: str, disguise: str, column: str) -> Notice:
    return Notice.of(
        "times",
        "Times such as {} look like {}, but are read as seconds since 1970. Write dates as "
        "2024-03-31. For a layer for each value, drop {time} and {every}, and give {layer}.",
        example,
        disguise,
        layer=column,
    )


def _are_small_numbers(values: Sequence[str]) -> bool:
    return are_numbers(values) and all(len(value.partition(".")[0]) < 9 for value in values)


def _steps_as_seconds(column: ColumnProfile) -> Notice:
    return Notice.of(
        "times",
        "The numbers in {} are read as seconds since 1970, which puts all that were sampled in "
        "one layer. If they count steps, such as days, give {every} for that many in a layer.",
        column.title,
        every=column.steps_in_a_layer,
    )


def _dates_as_steps(example: str, every: object) -> Notice:
    return Notice.of(
        "times",
        "Times such as {} look like dates, but are counted as steps. For days, give {every}.",
        example,
        every=f"{every}d",
    )


def may_hold_layers(name: str, values: Sequence[str]) -> bool:
    """Whether an edge attribute could name layers: it tells kinds of edge, or times, apart."""
    distinct, word = set(values), names.plain(name)
    if len(distinct) < 2 or _BOOKKEEPING.fullmatch(word):
        return False
    if are_numbers(list(distinct)) and word not in names.TIME:
        has_fractions = any(re.search(r"\.\d*[1-9]", value) for value in distinct)
        return not has_fractions and not names.is_like_a_weight(name)
    return len(distinct) < len(values) or len(values) <= _FEW or word in names.TIME


def interpret_attributes(
    preview: Preview, options: ReadOptions, layer: str, has_choice: bool, own_layer: str = ""
) -> Interpretation:
    """Choose the columns of a graph file's edges. `own_layer` is the format's layer attribute.

    With no layer attribute all go in `layer`, unless another could serve (`has_choice`): it raises.
    """
    if options.names_layers or preview.find(names.LAYER[0]):
        return interpret_edges(preview, options, layer)
    if own_layer and own_layer in preview.columns:
        return interpret_edges(preview, replace(options, layer=own_layer), layer)
    if has_choice or any(map(preview.find, names.LAYER)) or preview.partitions:
        return interpret_edges(preview, options, layer)
    interpretation = interpret_edges(preview, replace(options, single_layer=True), layer)
    return replace(interpretation, lacks_layers=True)

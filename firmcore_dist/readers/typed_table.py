"""Tables whose columns have Arrow types: previewing one, and checking the chosen columns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import pyarrow as pa

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, Options, Text, joined
from firmcore_dist.messages.wording import some
from firmcore_dist.options.reading import InputOptions, ReadOptions
from firmcore_dist.readers.finding.files import FileContext
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.interpretation import Interpretation, Interpreter
from firmcore_dist.readers.tabular.preview import LAYER_COLUMN, TESTED, Preview, Roles
from firmcore_dist.readers.tabular.roles import tested_columns
from firmcore_dist.readers.types.columns import Column, with_fields
from firmcore_dist.readers.types.families import TypeFamily, family_of, objection, remedy, type_name
from firmcore_dist.readers.types.spellings import spelling_of
from firmcore_dist.readers.types.text import shown

SAMPLE_ROWS = 256
_PREVIEW_ROWS = 20
_MOST_FIELDS = 8

# Gives the first `SAMPLE_ROWS` values of a column.
Sampler = Callable[[Column], pa.Array | pa.ChunkedArray]


@dataclass(frozen=True)
class TypedTable:
    name: str
    columns: Sequence[Column]
    sample: Sampler
    is_in_memory: bool = False
    partitions: Mapping[str, str | None] = field(default_factory=dict)
    context: FileContext = field(default_factory=FileContext)

    def interpret(
        self, choose: Interpreter, options: ReadOptions
    ) -> tuple[Interpretation, dict[str, Column]]:
        """Let `choose` assign roles, and check their types. Return that, and each role's column."""
        columns = with_fields(self.columns, given_columns(options))
        preview = self._preview(columns)
        try:
            interpretation = choose(preview)
        except InputError as error:
            if fields := [field.name for c in columns if c.name for field in c.fields()]:
                hint = f"A field of a struct can be given too: {some(fields, _MOST_FIELDS)}."
                raise InputError.of("{}\n{}", error.message, hint) from None
            raise
        roles = interpretation.roles
        chosen = {role: columns[position] for role, position in roles.items()}
        _check_types(preview, roles, chosen)
        if "time" in chosen and family_of(chosen["time"].kind) is TypeFamily.PERIOD:
            # The period 2024 is a year, and not a number that looks like one.
            notices = [notice for notice in interpretation.notices if notice.doubt != "times"]
            interpretation = replace(interpretation, notices=notices)
        if selection := interpretation.decoder.selection:
            families = {role: family_of(column.kind) for role, column in chosen.items()}
            selection = replace(selection, families=families)
            interpretation = interpretation.with_decoder(selection=selection)
        spellings = [
            spelling_of(self.name, preview.argument(roles[role]), role, column.kind)
            for role, column in chosen.items()
        ]
        ends = [family_of(chosen[role].kind) for role in ("source", "target") if role in chosen]
        interpretation = replace(interpretation, has_text_ids=TypeFamily.TEXT in ends)
        return replace(interpretation, spellings=list(filter(None, spellings))), chosen

    def _preview(self, columns: Sequence[Column]) -> Preview:
        @cache
        def peek(position: int) -> list[str]:
            return shown(self.sample(columns[position]))

        def cells(position: int) -> list[str]:
            kind, values = columns[position].kind, peek(position)[:_PREVIEW_ROWS]
            return values if family_of(kind) else [type_name(kind)] * len(values)

        rows = zip(*map(cells, range(len(columns))), strict=True) if self.is_in_memory else ()
        return Preview(
            self.name,
            [column.name for column in columns],
            list(rows),
            self.partitions,
            peek=peek,
            context=self.context,
            index_levels=[at for at, c in enumerate(columns) if c.is_index and c.name],
            struct_fields=[at for at, column in enumerate(columns) if column.path],
        )


def given_columns(options: ReadOptions) -> list[str]:
    given = [*options.single_columns.values(), *options.layer_columns, *tested_columns(options)]
    return [str(column).strip() for column in given]


def _check_types(preview: Preview, roles: Roles, chosen: Mapping[str, Column]) -> None:
    for role, column in chosen.items():
        if cause := objection(column.kind, role):
            what: Text = "layer column" if role.startswith(LAYER_COLUMN) else role.replace("_", " ")
            what = Message("{where} column") if role.startswith(TESTED) else what
            choices = list(_field_choices(chosen, role))
            listed = joined("\n  ", ["Give one of its fields:", *choices])
            fault = Message("the {} {} {}", what, preview.title(roles[role]), cause)
            raise preview.refusal(fault, listed if choices else remedy(role))


def _field_choices(chosen: Mapping[str, Column], role: str) -> Iterator[Options]:
    """Yield up to 8 options that give `role` a field of its struct, those named as ids first.

    A source's option also names the target's like field, if there is one.
    """
    is_option = role in InputOptions.declarations()
    if not is_option and not role.startswith(LAYER_COLUMN):
        return
    targets = {field.path: field for field in chosen["target"].fields()} if role == "source" else {}
    fields = [field for field in chosen[role].fields() if not objection(field.kind, role)]
    fields.sort(key=lambda field: not names.plain(field.path[-1]).endswith("id"))
    for one in fields[:_MOST_FIELDS]:
        twin = {"target": targets[one.path].name} if one.path in targets else {}
        choice = {role: one.name, **twin} if is_option else {"layer_columns": [one.name]}
        yield Options(**choice)

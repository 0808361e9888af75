"""What one table is taken to mean: its columns' roles, its decoder, and what to tell the user."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular import times
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.preview import Preview, Roles
from firmcore_dist.readers.tabular.roles import choose_roles, has_weights

ONLY_LAYER = "all"
WEIGHTS_IGNORED = "Weights are ignored: an edge counts once, whatever its weight."
READ_AS_UNDIRECTED = (
    "The input declares itself directed, but is read as undirected. Add --directed to keep the "
    "directions."
)
READ_AS_DIRECTED = (
    "The input declares itself undirected, but is read as directed: each edge points only the way "
    "it is written."
)


@dataclass(frozen=True)
class Interpretation:
    roles: Roles  # of the columns that are stored in the table
    decoder: RowDecoder
    description: str
    warnings: list[str] = field(default_factory=list)
    lacks_layers: bool | None = None

    def with_decoder(self, **changes: Any) -> Self:
        return replace(self, decoder=replace(self.decoder, **changes))


def base_decoder(options: InputOptions, layer: str = ONLY_LAYER) -> RowDecoder:
    return RowDecoder(
        layer=layer,
        period=times.Period.parse(options["every"]) if "every" in options else None,
        chosen_layers=list(map(str, options["layers"])) if "layers" in options else None,
        skip_bad_rows=options.get("skip_bad_rows", False),
    )


def direction_warnings(is_directed: bool | None, options: InputOptions) -> list[str]:
    """What to say of an input that declares whether it is directed."""
    if is_directed in (None, options.get("directed", False)):
        return []
    return [READ_AS_UNDIRECTED if is_directed else READ_AS_DIRECTED]


def interpret_edges(
    preview: Preview, options: InputOptions, layer: str = ONLY_LAYER
) -> Interpretation:
    """Read a table as edges. `layer` holds them if nothing in the table does."""
    roles = choose_roles(preview, options)
    description = preview.describe(roles)
    warnings = [WEIGHTS_IGNORED] if has_weights(preview, roles) else []
    disguise = None
    if "time" in roles:
        description += f"; a layer every {options['every']}, in UTC"
        values = [value for value in preview.values(roles["time"]) if value]
        disguise = times.disguise(values)
        if disguise == times.DIGIT_DATES:
            description += f"; times are {disguise}"
        elif disguise:
            warnings.append(
                f"Times such as {values[0]} look like {disguise}, but are read as seconds since "
                "1970. Write dates as 2024-03-31, or give the column as --layer."
            )
    elif "layer" not in roles:
        description += "; a layer a file" if options.get("layer_per_file") else "; one layer"

    stored = {role: column for role, column in roles.items() if column < len(preview.columns)}
    constants = {
        role: preview.partitions[str(preview.names[roles[role]])] for role in roles.keys() - stored
    }
    if not stored:
        raise preview.refusal("every chosen column is a partition key", "Choose a stored column.")
    decoder = base_decoder(options, constants.get("layer") or layer)
    if constants.get("layer") and "target_layer" not in roles:
        del constants["layer"]
    lacks_layers = len(roles) == 2 and not (
        options.get("layer_per_file") or options.get("single_layer")
    )
    decoder = replace(decoder, constants=constants, has_digit_dates=disguise == times.DIGIT_DATES)
    return Interpretation(stored, decoder, description, warnings, lacks_layers)

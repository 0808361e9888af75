"""Doubts about a reading that leaves out a level of the index, or a field of a struct."""

from collections.abc import Iterator

from firmcore_dist.notices import Notice, some
from firmcore_dist.readers.options import InputOptions, names_layers
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.preview import Preview, Roles
from firmcore_dist.readers.tabular.roles import ENDS

_MOST_CHOICES = 3


def unused_extras(preview: Preview, options: InputOptions, roles: Roles) -> Iterator[Notice]:
    unused = [column for column in preview.extras if column not in roles.values()]
    is_one_layer = not names_layers(options) and "layer" not in roles
    if unused and is_one_layer:
        choices = [f"--layer {preview.argument(column)}" for column in unused[:_MOST_CHOICES]]
        yield Notice(
            f"All edges are in one layer, as nothing is made of {_listed(preview, unused)}. If "
            f"the layers are there, give {' or '.join(choices)}; if not, --single-layer.",
            "layers",
        )
    levels = [column for column in unused if column in preview.index_levels]
    guessed = [end for end in ENDS if end not in options and not _is_named(preview, roles, end)]
    if levels and guessed:
        meant = _with_index(preview, roles, levels, guessed)
        layer = " --single-layer" if is_one_layer else ""
        yield Notice(
            f"The {' and '.join(guessed)} went by elimination, and nothing is made of "
            f"{_listed(preview, levels)}. If ids are there, give {_ends(preview, meant)}{layer}; "
            f"if not, {_ends(preview, roles)}.",
            "nodes",
        )


def _is_named(preview: Preview, roles: Roles, end: str) -> bool:
    usual = {pair[ENDS.index(end)] for pair in names.ENDPOINTS}
    return names.plain(preview.names[roles[end]] or "") in usual


def _with_index(preview: Preview, roles: Roles, levels: list[int], guessed: list[str]) -> Roles:
    """The likeliest ends, if the index holds one or both."""
    if len(levels) >= len(guessed):
        return roles | dict(zip(guessed, levels, strict=False))
    ids = set(preview.more_values(levels[0]))
    columns = [roles[end] for end in ENDS]
    target = max(columns, key=lambda column: len(ids.intersection(preview.more_values(column))))
    return {"source": levels[0], "target": target}


def _ends(preview: Preview, roles: Roles) -> str:
    return " ".join(f"--{end} {preview.argument(roles[end])}" for end in ENDS)


def _listed(preview: Preview, columns: list[int]) -> str:
    kinds = ["index" if column in preview.index_levels else "field" for column in columns]
    return some([f"the {k} {preview.title(c)}" for k, c in zip(kinds, columns, strict=True)])

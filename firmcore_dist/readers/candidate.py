"""An input file as the format modules see it, and the choice of the format that reads it."""

import codecs
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from itertools import filterfalse

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import joined, named
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.declaration import InputKind
from firmcore_dist.options.formats import FORMATS
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.tabular.interpretation import ONLY_LAYER, Interpretation, interpret_edges
from firmcore_dist.readers.tabular.preview import Preview
from firmcore_dist.readers.tabular.review import without_edges
from firmcore_dist.readers.text.blocks import TextFile
from firmcore_dist.readers.text.comments import Comments
from firmcore_dist.readers.text.sample import Opening, Sample, read_opening, read_sample
from firmcore_dist.readers.text.sheet import Sheet, read_sheet


@dataclass(frozen=True)
class Candidate:
    """A file to be planned, with its options. Its first bytes, lines and rows are cached."""

    file: InputFile
    options: ReadOptions
    short_name: str  # which tells it from the input's other files
    # Whether the input's files have several `Dataset.id_spaces`, which must not be confused.
    keeps_ids_apart: bool = False

    @property
    def layer(self) -> str:
        """The default layer of its edges: its short name with `layer_per_file`, else ONLY_LAYER."""
        return self.short_name if self.options.layer_per_file else ONLY_LAYER

    @property
    def own_layer(self) -> str:
        """As `layer`, but a file among several is its own layer, unless `single_layer` is set."""
        if self.file.context.is_one_of_several and not self.options.single_layer:
            return self.short_name
        return self.layer

    @property
    def suffix(self) -> str:
        """The file's extension, such as `.csv`: in lower case, and without `.gz` or the like."""
        _, dot, suffix = self.file.name.lower().rpartition(".")
        return dot + suffix if dot else ""

    @property
    def start(self) -> bytes:
        """The file's first 64 KiB. Text is given in UTF-8, without a byte-order mark."""
        return self._opening.data.removeprefix(codecs.BOM_UTF8)

    @property
    def opening(self) -> bytes:
        """The file's first 64 KiB with any byte-order mark; empty for text that is not UTF-8."""
        return self._opening.data if self.text.encoding == "utf-8" else b""

    @property
    def text(self) -> TextFile:
        return self._opening.text

    @cached_property
    def sample(self) -> Sample:
        """The file's first lines. Raises if the file is not text."""
        return read_sample(self._opening, self.options)

    @cached_property
    def sheet(self) -> Sheet:
        """The file's first lines, cut into rows at the delimiter that they seem to have."""
        return read_sheet(self.sample, self.options)

    @cached_property
    def _opening(self) -> Opening:
        return read_opening(self.file, self.options)

    def first_lines(self, comments: Comments, count: int | None = None) -> list[str]:
        """Return the text of the sample's first `count` lines, less the comments among them."""
        lines = (line.text for line in self.sample.lines[:count])
        return list(filterfalse(comments.is_comment, lines))

    def interpret_edges(self, preview: Preview) -> Interpretation:
        return interpret_edges(preview, self.options, self.layer)

    def below(self, lines: int) -> "Candidate":
        """Return a copy that skips `lines` more lines at the file's top."""
        skipped = self.options.skip_lines + lines
        return replace(self, options=replace(self.options, skip_lines=skipped))

    def gives_columns(self) -> bool:
        """Whether the user has said what a column holds, which implies a plain table."""
        return bool(self.options.refused_by(InputKind.FIXED_FILE))

    def refuse_options(
        self, format_name: str, *unheeded: str, kind: InputKind = InputKind.FIXED_FILE
    ) -> None:
        """Raise if the user gave an option that `kind` does not take, or one in `unheeded`."""
        given = self.options.given()
        if refused := self.options.refused_by(kind) + [name for name in unheeded if name in given]:
            cause = f"{self.file} is in the {format_name} format, which fixes its columns"
            raise InputError.of("{}. Leave out {}.", cause, joined(" and ", map(named, refused)))

    def empty(self) -> Dataset:
        notice = Notice(f"{self.file} has no rows.")
        if self.options.layer_per_file:
            notice = without_edges(self.layer)
        return Dataset.without_rows(str(self.file), notices=[notice])


def plan_file(candidate: Candidate) -> Dataset:
    """Plan one file in the format that the user named, or else in the first that recognises it."""
    file, name = candidate.file, candidate.options.format
    if file.container == "Parquet" and name not in (None, "parquet"):
        raise InputError.of("{} is Parquet, not {}. Leave out {format}.", file, name)
    name = name or next(name for name in FORMATS if recognises(name, candidate))
    return import_module(FORMATS[name]).plan(candidate)


def recognises(name: str, candidate: Candidate) -> bool:
    module = import_module(FORMATS[name])
    return hasattr(module, "recognises") and module.recognises(candidate)

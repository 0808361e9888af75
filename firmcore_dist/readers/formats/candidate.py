"""A file as the formats see it, and choosing the format that plans it."""

from dataclasses import dataclass
from functools import cached_property
from importlib import import_module

from firmcore_dist.errors import InputError
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.formats.registry import FORMATS
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.text.sample import Sample, read_sample
from firmcore_dist.readers.text.sheet import Sheet, read_sheet


@dataclass(frozen=True)
class Candidate:
    """A file whose format is to be told. What one format reads of it is kept for the next."""

    file: InputFile
    options: InputOptions
    layer: str  # holds the file's edges, if nothing in the file says otherwise

    @cached_property
    def sample(self) -> Sample:
        """Its first lines. Raises if it is not text."""
        return read_sample(self.file, self.options)

    @cached_property
    def sheet(self) -> Sheet:
        """Those lines, cut into rows at the delimiter that they seem to have."""
        return read_sheet(self.sample, self.options)


def plan_file(file: InputFile, options: InputOptions, layer: str) -> Dataset:
    """Plan one file in the format that the user named, or else in the first that recognises it."""
    candidate, name = Candidate(file, options, layer), options.get("format")
    if file.container == "Parquet" and name not in (None, "parquet"):
        raise InputError(f"{file} is Parquet, not {name}. Leave out --format.")
    name = name or next(name for name in FORMATS if _recognises(name, candidate))
    return import_module(FORMATS[name]).plan(candidate)


def _recognises(name: str, candidate: Candidate) -> bool:
    module = import_module(FORMATS[name])
    return hasattr(module, "recognises") and module.recognises(candidate)

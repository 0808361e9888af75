"""Arrow's IPC files, which Feather files are, split by record batches."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.dataset import Dataset, SizedSplit, runs
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.formats.candidate import Candidate
from firmcore_dist.readers.formats.records.whole_files import damaged, decoded_size
from firmcore_dist.readers.tabular.arrays import first_values, row_bytes
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import Interpretation, interpret_edges
from firmcore_dist.readers.tabular.preview import Preview

_SAMPLE_ROWS = 256


@dataclass(frozen=True)
class FeatherSplit:
    file: InputFile
    record_batches: range
    columns: Mapping[str, int]  # positions by role
    decoder: RowDecoder

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        with _open(self.file) as reader:
            for index in self.record_batches:
                batch = reader.get_batch(index).select(list(self.columns.values()))
                batch.validate(full=True)  # the reader trusts offsets and text
                batch = batch.rename_columns(list(self.columns))
                step = max(1, batch_bytes // row_bytes(batch))
                slices = (batch.slice(start, step) for start in range(0, len(batch), step))
                yield from self.decoder.read(slices, f"{self.file}, batch {index + 1}", 0)


def recognises(candidate: Candidate) -> bool:
    return candidate.start.startswith(b"ARROW1\0")


def plan(candidate: Candidate) -> Dataset:
    interpret = partial(interpret_edges, options=candidate.options, layer=candidate.layer)
    return plan_table(candidate, interpret)


def plan_table(candidate: Candidate, choose: Callable[[Preview], Interpretation]) -> Dataset:
    file, size = candidate.file, decoded_size(candidate.file)
    with _open(file) as reader:
        count = reader.num_record_batches
        if not count:
            return candidate.empty()
        first = reader.get_batch(0)
        first.validate(full=True)
        # pandas stores its index as a column.
        names = ["" if name.startswith("__index_level_") else name for name in first.schema.names]
        values = [first_values(column, _SAMPLE_ROWS) for column in first.columns]
    rows = list(zip(*values, strict=True))
    chosen = choose(Preview(str(file), names, rows, file.partitions, context=file.context))
    each = size // count + 1

    def cut(longest: int) -> list[SizedSplit]:
        return [
            SizedSplit(FeatherSplit(file, run, chosen.roles, chosen.decoder), each * len(run))
            for run in runs([each] * count, longest)
        ]

    return chosen.dataset(str(file), size, cut, "Feather")


@contextmanager
def _open(file: InputFile) -> Iterator[pa.RecordBatchFileReader]:
    with file.open() as stream:
        try:
            yield pa.ipc.open_file(stream, options=pa.ipc.IpcReadOptions(use_threads=False))
        except (pa.ArrowException, UnicodeError, OSError) as error:
            # Arrow reports some damage as a bare OSError. That of failing storage has a number.
            if isinstance(error, OSError) and (error.errno or type(error) is not OSError):
                raise
            raise damaged(file, "Feather", error) from error

"""Text in sections, where a heading says what the rows below it are. One task reads it all."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from firmcore_dist.errors import InputError
from firmcore_dist.readers.batches import Batch, LeftOut
from firmcore_dist.readers.dataset import Dataset, SizedSplit
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.text.blocks import LineBlock, TextFile
from firmcore_dist.readers.text.sample import Sample
from firmcore_dist.readers.text.tokenizer import RowLayout, Tokenizer

# How to read a section's rows; or why they are left out; or None if they are of no concern.
Treatment = RowLayout | str | None

_ROW = re.compile(rb"[^\s#][^\r\n]*|(#)[^\r\n]*")
_MARGIN = b" \t\xef\xbb\xbf"


@dataclass(frozen=True)
class SectionedSplit:
    text: TextFile
    # Matches a heading from its mark on, with its name as group 1; or a comment, without.
    heading: re.Pattern[bytes]
    sections: Mapping[str, Treatment]  # by name in lower case; "" above the first heading
    skip_bad_rows: bool

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        tokenizer = Tokenizer(self.text, batch_bytes, self.skip_bad_rows)
        section = self.sections[""]
        for block in self.text.blocks(tokenizer.block_bytes):
            for heading in self.heading.finditer(block.data, block.position, block.end):
                start = _line_start(block, heading.start())
                if start is None:
                    continue
                yield from _read(section, tokenizer, block, start)
                block.position = heading.end()
                if heading[1] is not None:
                    section = self._section(heading[1], block.offset + start)
            yield from _read(section, tokenizer, block, block.end)
        yield from tokenizer.rejects.report()

    def _section(self, heading: bytes, offset: int) -> Treatment:
        name = " ".join(heading.decode(errors="replace").lower().split())
        if name not in self.sections:
            known = ", ".join(filter(None, self.sections))
            raise InputError(
                f"{self.text.place(offset)}: the section {name[:40]!r} is not supported. "
                f"Remove it, or make it one of: {known}."
            )
        return self.sections[name]


def sectioned_dataset(
    sample: Sample,
    heading: re.Pattern[bytes],
    sections: Mapping[str, Treatment],
    options: InputOptions,
    reading: str,
    warnings: list[str],
) -> Dataset:
    for key in ("source", "target", "layer", "every", "delimiter"):
        if key in options:
            raise InputError(
                f"{sample.text} is in the {reading.partition(';')[0]}, which fixes its columns. "
                f"Leave out --{key}, or give --format csv."
            )
    split = SectionedSplit(sample.text, heading, sections, options.get("skip_bad_rows", False))
    sized = [SizedSplit(split, sample.size)]
    return Dataset(str(sample.text), sample.size, lambda longest: sized, reading, warnings)


def _line_start(block: LineBlock, position: int) -> int | None:
    """Where this line starts, if nothing comes before `position` in it."""
    while position > block.position and block.data[position - 1] in _MARGIN:
        position -= 1
    return position if position == block.position or block.data[position - 1] in b"\r\n" else None


def _read(section: Treatment, tokenizer: Tokenizer, block: LineBlock, end: int) -> Iterator[Batch]:
    if isinstance(section, RowLayout):
        yield from tokenizer.parse(block, end, section)
    elif section and (rows := _ROW.findall(block.data, block.position, end).count(b"")):
        yield LeftOut(section, rows)
    block.position = end

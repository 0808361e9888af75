"""The first lines of a text file, from which its layout is told."""

import codecs
import re
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from firmcore_dist.errors import InputError
from firmcore_dist.readers.finding.files import InputFile, read_up_to
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.text.blocks import MAX_LINE_BYTES, TextFile

DEFAULT_COMMENT = "#%"
_SAMPLE_BYTES = 2**16
_USUAL_COMPRESSION = 4

# Marks first; then the zero bytes that ASCII has in UTF-16.
_ENCODINGS = {
    rb"\xff\xfe\x00\x00|\x00\x00\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"\xef\xbb\xbf": "utf-8",
    rb"([\t-~]\x00){4}": "utf-16-le",
    rb"(\x00[\t-~]){4}": "utf-16-be",
}
_EXPORT = "Export its edges as CSV or Parquet."
_OTHER_KINDS = {
    rb"(?s).{257}ustar[\x00 ]": "a tar archive. Unpack it, and give the files in it.",
    rb"PAR1[\x00-\x1f]|\x1f\x8b|PK\x03\x04": "packed inside another archive. Unpack it first.",
    rb"ARROW1\x00": f"an Arrow or Feather file. {_EXPORT}",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet or a document. Save it as CSV.",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`.",
    rb"(?i)\s*<(!doctype|html)": "a web page. Download the data file itself.",
    rb"\s*<(\?xml|graphml|gexf)": f"XML. {_EXPORT}",
    rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[': f"JSON. {_EXPORT}",
    rb"(Creator .*\s+)?graph\s*\[|(strict )?(di)?graph( \S+)? *\{": f"GML or DOT. {_EXPORT}",
    rb"%%MatrixMarket": "a Matrix Market file. Load it with scipy.io.mmread, and pass the matrix.",
    rb"[^\x00]{0,4096}\x00": f"a binary file: it holds NUL bytes. {_EXPORT}",
}


class Line(NamedTuple):
    text: str  # without its line end
    start: int
    end: int


@dataclass(frozen=True)
class Sample:
    text: TextFile
    lines: list[Line]  # those that are not blank
    is_whole: bool  # whether the file ends with them

    @property
    def size(self) -> int:
        """About how many bytes of text the file holds."""
        file = self.text.file
        if self.is_whole and not self.text.is_seekable:
            return self.lines[-1].end if self.lines else 0
        return file.size * (_USUAL_COMPRESSION if file.container else 1)


def read_sample(file: InputFile, options: InputOptions, size: int = _SAMPLE_BYTES) -> Sample:
    """Read enough lines to get past the comments, and refuse what is not text."""
    text = TextFile(file, _encoding(file, options.get("encoding")))
    marks = tuple(options.get("comment", DEFAULT_COMMENT))
    while True:
        data = _first_bytes(text, size)
        for signature, kind in _OTHER_KINDS.items():
            if re.match(signature, data.removeprefix(codecs.BOM_UTF8)):
                raise InputError(f"{file} is {kind}")
        sample = Sample(text, _lines(data, is_whole=len(data) < size), is_whole=len(data) < size)
        rows = sum(not line.text.startswith(marks) for line in sample.lines[-20:])
        if sample.is_whole or rows >= 3 or (size > MAX_LINE_BYTES and sample.lines):
            return sample
        if size > MAX_LINE_BYTES:
            raise InputError(
                f"{file}, line 1 is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Check that this is an edge list."
            )
        size *= 8


def _encoding(file: InputFile, given: str | None) -> str:
    start = file.first_bytes(8)
    marked = next((name for sign, name in _ENCODINGS.items() if re.match(sign, start)), None)
    name = codecs.lookup(marked or given or "utf-8").name
    if not marked and name in ("utf-16", "utf-32"):
        return f"{name}-le"
    return "utf-8" if name == "utf-8-sig" else name


def _first_bytes(text: TextFile, count: int) -> bytes:
    if text.encoding == "utf-8":
        return text.file.first_bytes(count)
    with text.open() as stream:
        return read_up_to(stream, count)


def _lines(data: bytes, is_whole: bool) -> list[Line]:
    raw = data.splitlines(keepends=True)[: None if is_whole else -1]
    lines = (
        Line(line.decode(errors="replace").lstrip("\ufeff ").rstrip("\r\n"), end - len(line), end)
        for line, end in zip(raw, accumulate(map(len, raw)), strict=True)
    )
    return [line for line in lines if line.text.strip(" \t\x1a")]

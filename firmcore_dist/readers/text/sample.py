"""Sampling a text file's first lines, and refusing files that only pass for delimited text."""

import codecs
import re
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, Options, Text
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.finding.files import InputFile, read_up_to
from firmcore_dist.readers.text.blocks import MAX_LINE_BYTES, TextFile

SAMPLE_BYTES = 2**16
_END_BYTES = 2**13

# Marks first; then the zero bytes that ASCII has in UTF-16.
_ENCODINGS = {
    re.compile(rb"\xff\xfe\x00\x00|\x00\x00\xfe\xff"): "utf-32",
    re.compile(rb"\xff\xfe|\xfe\xff"): "utf-16",
    re.compile(rb"\xef\xbb\xbf"): "utf-8",
    re.compile(rb"([\t-~]\x00){4}"): "utf-16-le",
    re.compile(rb"(\x00[\t-~]){4}"): "utf-16-be",
}
_EXPORT = "Export its edges as CSV or Parquet."
_NOT_TEXT = Message("Leave out any {format} and {skip_lines}, or export it as CSV.")
_WORKBOOK = Message(
    "a workbook or a document, and not text. Leave out any {format} and {skip_lines}. If it "
    "holds a matrix, save that sheet as CSV."
)
_PAJEK = "Export it in Pajek's format, or its edges as CSV."
# Repeats that could share text are possessive, or a file of hashtags would take exponential time.
_OTHER_KINDS: dict[bytes, Text] = {
    rb"(?s).{257}ustar[\x00 ]": "a tar archive. Unpack it, and give the files in it.",
    rb"PAR1[\x00-\x1f]|\x1f\x8b|PK\x03\x04": "packed inside another archive. Unpack it first.",
    rb"ARROW1\x00": "a Feather file. " + _NOT_TEXT,
    rb"FEA1\x00": "in Feather's first version. Write it again in the current one, or as Parquet.",
    rb"\xd0\xcf\x11\xe0": _WORKBOOK,
    rb"MATLAB \d": f"a MATLAB file. {_EXPORT}",
    rb"\x80[\x02-\x05]": f"a pickle, which could run code and is never loaded. {_EXPORT}",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`.",
    rb"(?i)\s*<(!doctype|html)": "a web page. Download the data file itself.",
    rb"\s*<(\?xml|graphml|gexf)": "XML, of which only GraphML and GEXF are read. " + _NOT_TEXT,
    rb'\s*(\[\s*)?\{\s*"': "JSON. " + _NOT_TEXT,
    rb'(?:(?:#|//|```).*+\s++)++\{\s*"': Message(
        "JSON below a comment. Remove that, or give {}.",
        Options(format="jsonl", skip_bad_rows=True),
    ),
    rb"\s*\[\s*\[": f"JSON, but its rows are lists and not objects. {_EXPORT}",
    rb"(Creator .*\s+)?graph\s*\[": "GML. " + _NOT_TEXT,
    rb'((?://|#).*\n|/\*(?s:.*?)\*/|\s)*+(strict\s+)?(di)?graph(\s+("[^"]*"|\w+))?\s*\{': (
        f"in Graphviz's DOT language. {_EXPORT}"
    ),
    rb"(?i)\s*dl[\s,]+(n|nr|nc|nm|format)[=\s]++\w[\s\S]*?data\s*:": (
        f"in UCINET's DL format. {_PAJEK}"
    ),
    rb"(?i)\s*\*(node|tie) (data|properties)": f"in NetDraw's VNA format. {_PAJEK}",
    rb"(?i)\s*nodedef>": f"in GUESS's GDF format. {_EXPORT}",
    rb"DGS00\d\s": f"in GraphStream's DGS format. {_EXPORT}",
    rb"(?:#[^\r\n]*+\s++)*+LEDA\.GRAPH": f"in LEDA's format. {_EXPORT}",
    rb"(?:#[^\r\n]*+\s++)*+(@prefix|@base|PREFIX) ": "RDF in Turtle. Convert it to N-Triples.",
    rb"[^\x00]{0,4096}\x00": f"a binary file: it holds NUL bytes. {_EXPORT}",
}
# These have no mark of their own, and would pass for edge lists.
_BY_SUFFIX: dict[tuple[str, bytes], Text] = {
    (".lgl", rb"\A\s*# *\S+\s*$"): "in the LGL format. Save it as NCOL, which is an edge list.",
    (".tgf", rb"^#\s*$"): Message(
        "in the TGF format. Give {skip_lines} with the number of its line `#`."
    ),
}


class Line(NamedTuple):
    text: str  # without its line end
    start: int
    end: int


class Opening(NamedTuple):
    text: TextFile
    data: bytes  # the first ones, in UTF-8 if they are text


@dataclass(frozen=True)
class Sample:
    text: TextFile
    lines: list[Line]  # those that are not blank
    is_whole: bool  # whether the file ends with them
    start: int = 0  # of the text below the lines that the user skips
    has_more_in_view: bool = True  # whether the end of the file is worth a look too

    @property
    def size(self) -> int:
        """About how many bytes of text the file holds."""
        if self.is_whole and not self.text.is_seekable:
            return self.lines[-1].end if self.lines else 0
        return self.text.file.decoded_size

    def last_lines(self) -> list[Line]:
        """Read the file's last lines; none if it is not seekable, or they are in the sample."""
        start = self.size - _END_BYTES
        is_in_view = self.has_more_in_view and self.text.is_seekable
        if self.is_whole or not is_in_view or start < self.lines[-1].end:
            return []
        return whole_lines(last_bytes(self.text))


def last_bytes(text: TextFile) -> bytes:
    """Read the whole lines in the last few KiB of a seekable file that is longer than that."""
    data = bytearray()
    for block in text.blocks(_END_BYTES, text.file.size - _END_BYTES, text.file.size):
        data += block.data[block.position : block.end]
        block.position = block.end
    return bytes(data)


def read_opening(file: InputFile, options: ReadOptions) -> Opening:
    start = file.first_bytes(SAMPLE_BYTES)
    text = TextFile(file, _encoding(start, options.encoding))
    return Opening(text, start if text.encoding == "utf-8" else _first_bytes(text, SAMPLE_BYTES))


def read_sample(opening: Opening, options: ReadOptions) -> Sample:
    """Read a file's first lines, until past its comments. Raises if it is another kind of file."""
    (text, data), size = opening, SAMPLE_BYTES
    marks, skipped = tuple(options.comment_marks), options.skip_lines
    while True:
        is_whole = len(data) < size
        start = sum(map(len, data.splitlines(keepends=True)[:skipped])) if skipped else 0
        _refuse_other_kinds(text.file, data[start:].removeprefix(codecs.BOM_UTF8))
        unfinished = b"" if is_whole else data.splitlines(keepends=True)[-1]
        lines = whole_lines(data[start : len(data) - len(unfinished)], start)
        rows = sum(not line.text.startswith(marks) for line in lines[-20:])
        if is_whole or rows >= 3 or (size > MAX_LINE_BYTES and lines):
            return Sample(text, lines, is_whole, start)
        if size > MAX_LINE_BYTES:
            raise InputError(
                f"{text}, line {skipped + 1} is longer than the limit of {MAX_LINE_BYTES >> 20} "
                "MiB. Check that this is an edge list."
            )
        size *= 8
        data = _first_bytes(text, size)


def first_lines(text: TextFile) -> list[Line]:
    """Read the lines of a file's first few KiB. The last one may be cut short."""
    return whole_lines(_first_bytes(text, SAMPLE_BYTES))


def _encoding(start: bytes, given: str | None) -> str:
    marked = next((name for sign, name in _ENCODINGS.items() if sign.match(start)), None)
    name = codecs.lookup(marked or given or "utf-8").name
    if not marked and name in ("utf-16", "utf-32"):
        return f"{name}-le"
    return "utf-8" if name == "utf-8-sig" else name


def _first_bytes(text: TextFile, count: int) -> bytes:
    if text.encoding == "utf-8":
        return text.file.first_bytes(count)
    with text.open() as stream:
        return read_up_to(stream, count)


def whole_lines(data: bytes, offset: int = 0) -> list[Line]:
    """Cut bytes into the lines that are not blank. `data` lies at `offset` in the text."""
    starts = list(accumulate(map(len, data.splitlines(keepends=True)), initial=offset))
    # Decoded in one piece. Text's own `splitlines` would also cut at form feeds and the like.
    decoded = b"\n".join(data.splitlines()).decode(errors="replace").split("\n")
    lines = zip([text.lstrip("\ufeff ") for text in decoded], starts, starts[1:], strict=False)
    return [Line._make(line) for line in lines if line[0].strip(" \t\x1a")]


def _refuse_other_kinds(file: InputFile, start: bytes) -> None:
    if file.container == "zip" and not file.member and not file.is_npz:
        raise InputError.of("{} is {}", file, _WORKBOOK)  # or discovery would have unpacked it
    for signature, kind in _OTHER_KINDS.items():
        if re.match(signature, start):
            raise InputError.of("{} is {}", file, kind)
    for (suffix, mark), kind in _BY_SUFFIX.items():
        if file.name.lower().endswith(suffix) and re.search(mark, start, re.M):
            raise InputError.of("{} is {}", file, kind)

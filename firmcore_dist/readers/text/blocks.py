"""A text file as blocks of whole lines in UTF-8, and as sections under headings."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

from firmcore_dist.errors import InputError
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.tabular.raw_rows import Rejects

BLOCK_BYTES = 2**21
MAX_LINE_BYTES = 2**24
_MAX_BLOCK_BYTES = 2**28  # positions in a block are 32-bit
_MARGIN = b" \t\xef\xbb\xbf"
_SPARE_BYTES = 16  # for a last line end, and for kernels that load whole words
_LINE_END = re.compile(rb"[\r\n]")

# A lone surrogate is not valid UTF-8, so the row that holds it is refused by its line number.
codecs.register_error("firmcore.mark", lambda error: ("\udcff", error.end))


@dataclass
class LineBlock:
    """A buffer with whole lines in `data[position:end]`. Unread ones recur in the next block."""

    data: bytearray
    offset: int  # of `data[0]` in the text
    position: int
    end: int

    def has_quotes(self) -> bool:
        return self.data.find(b'"', self.position, self.end) >= 0

    def taken(self) -> "LineBlock":
        """Return a copy of the block for another thread, and mark this block as read."""
        copy = LineBlock(self.data[: self.end + _SPARE_BYTES], self.offset, self.position, self.end)
        self.position = self.end
        return copy


@dataclass(frozen=True)
class TextFile:
    """A file's text. Offsets count the bytes of its UTF-8 form."""

    file: InputFile
    encoding: str = "utf-8"

    def __str__(self) -> str:
        return str(self.file)

    @property
    def is_seekable(self) -> bool:
        return self.file.container is None and self.encoding == "utf-8" and not self.file.is_on_web

    @contextmanager
    def open(self) -> Iterator[Any]:
        with self.file.open() as stream:
            yield stream if self.encoding == "utf-8" else _AsUtf8(stream, self.encoding)

    def block_bytes(self, batch_bytes: int) -> int:
        # Clearing a whole block's memory would cost more than reading a small file does.
        return min(max(batch_bytes, 1), _MAX_BLOCK_BYTES, 4 * self.file.decoded_size + 4096)

    def blocks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[LineBlock]:
        """Yield the lines that begin in bytes `start` to `stop`, in blocks of about `size`.

        The caller advances each block's position; what is left comes again, in the same buffer.
        Raises if a row never ends, or the file shrank.
        """
        # From one byte earlier, all up to the first line end belongs to the range before.
        offset = max(0, start - 1)
        is_mid_line = start > 0
        data, filled = bytearray(), 0
        with self.open() as stream:
            self._skip(stream, offset)
            while True:
                wanted = size if stop is None else min(size, max(stop - offset - filled, 0) + 4096)
                wanted = max(wanted, filled)
                if len(data) < filled + wanted + _SPARE_BYTES:
                    data = data[:filled] + bytearray(wanted + 256 + _SPARE_BYTES)
                added = stream.readinto(memoryview(data)[filled : filled + wanted])
                filled += added
                if not added:
                    if stop is not None and offset + filled < stop:
                        raise InputError(f"{self} shrank while it was read. Run this again.")
                    data[filled] = ord("\n")
                    filled += 1
                end, is_last = _last_line_end(data, filled, None if stop is None else stop - offset)
                block = LineBlock(data, offset, 0, end)
                if is_mid_line and (first := _LINE_END.search(data, 0, end)):
                    block.position, is_mid_line = first.end(), False
                if block.position < end:
                    yield block
                if is_last or not added:
                    if block.position < end:
                        raise self._unending(offset + block.position)
                    return
                data[: filled - block.position] = data[block.position : filled]
                filled -= block.position
                offset += block.position
                if filled > MAX_LINE_BYTES:
                    raise self._unending(offset)

    def place(self, offset: int) -> str:
        """Return `FILE, line N` for an offset, which takes reading the file up to there."""
        return f"{self}, line {self.line_number(offset)}"

    def line_number(self, offset: int) -> int:
        line, previous = 1, b""
        with self.open() as stream:
            while offset > 0 and (chunk := stream.read(min(offset, 2**20))):
                line += chunk.count(b"\n")
                if b"\r" in chunk or previous == b"\r":
                    line += chunk.count(b"\r") - (previous + chunk).count(b"\r\n")
                offset, previous = offset - len(chunk), chunk[-1:]
        return line

    def _skip(self, stream: Any, count: int) -> None:
        if self.is_seekable and count:
            stream.seek(count)
            return
        while count and (chunk := stream.read(min(count, 2**20))):
            count -= len(chunk)

    def _unending(self, offset: int) -> InputError:
        return InputError(
            f"{self.place(offset)}: a quote is never closed, or the row is longer than the limit "
            f"of {MAX_LINE_BYTES >> 20} MiB. Check that row, and that this is an edge list."
        )


def _last_line_end(data: bytearray, filled: int, stop: int | None) -> tuple[int, bool]:
    """Return the end of the whole lines that begin before `stop`, and if `stop` was reached."""
    if stop is not None and (closing := _LINE_END.search(data, max(0, stop - 1), filled)):
        return closing.end(), True
    feed = data.rfind(b"\n", 0, filled)
    return max(feed, data.rfind(b"\r", feed + 1, filled)) + 1, False


class _AsUtf8(io.RawIOBase):
    def __init__(self, stream: IO[bytes], encoding: str) -> None:
        self._stream = stream
        self._decoder = codecs.getincrementaldecoder(encoding)("firmcore.mark")
        self._ready = b""

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            chunk = self._stream.read(len(buffer))
            text = self._decoder.decode(chunk, final=not chunk)
            self._ready = text.encode(errors="surrogatepass")
            if not chunk:
                break
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count


class Heading(NamedTuple):
    name: str  # in lower case; "" above the first heading
    rest: str  # of its line
    offset: int


class Stretch(NamedTuple):
    """Some of a section's lines, or none: those of `block` from its position up to `end`."""

    heading: Heading
    block: LineBlock
    end: int


@dataclass(frozen=True)
class SectionedText:
    """Text in which a heading says what the rows below it are. One task must read it all."""

    text: TextFile
    start: int
    # Matches a heading to its line's end, with its name and the rest as groups; or a comment,
    # with neither.
    heading: re.Pattern[bytes]

    def stretches(
        self, block_bytes: int = BLOCK_BYTES, rejects: Rejects | None = None
    ) -> Iterator[Stretch]:
        """Yield each section's lines, a block at a time, and count the comments in `rejects`."""
        heading = Heading("", "", self.start)
        for block in self.text.blocks(self.text.block_bytes(block_bytes), self.start):
            for match in self.heading.finditer(block.data, block.position, block.end):
                start = _line_start(block, match.start())
                if start is None:
                    continue
                yield Stretch(heading, block, start)
                block.position = match.end()
                if match[1] is not None:
                    name = " ".join(match[1].decode().lower().split())
                    rest = match[2].decode(errors="replace").strip()
                    heading = Heading(name, rest, block.offset + start)
                elif rejects:
                    rejects.comments += 1
            yield Stretch(heading, block, block.end)
            block.position = block.end

    def unknown(self, heading: Heading, known: list[str]) -> InputError:
        return InputError(
            f"{self.text.place(heading.offset)}: the section {heading.name[:40]!r} is not "
            f"supported. Remove it, or make it one of: {', '.join(filter(None, known))}."
        )


def _line_start(block: LineBlock, position: int) -> int | None:
    """Return the start of the line at `position`, or None if more than blanks precede it."""
    while position > block.position and block.data[position - 1] in _MARGIN:
        position -= 1
    return position if position == block.position or block.data[position - 1] in b"\r\n" else None

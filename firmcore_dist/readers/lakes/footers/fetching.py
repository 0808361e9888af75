"""The bytes of a footer, and few others. Arrow would fetch 64 KiB even of the smallest file."""

from typing import IO

from firmcore_dist.readers.finding.files import InputFile, read_up_to

_TRAILER_BYTES = 8  # the footer's length, and the letters PAR1
_LONGEST_GUESS = 2**16
_SHARE_OF_FILE = 100


def fetch_footer(file: InputFile, stream: IO[bytes]) -> bytes:
    """With its trailer, so that Arrow can take it for a file. Arrow reports any damage to it."""

    def part(from_end: int, count: int) -> bytes:
        stream.seek(file.size - from_end)
        return read_up_to(stream, count)

    guess = max(file.size // _SHARE_OF_FILE, _TRAILER_BYTES)
    if file.is_on_web:
        guess = file.size  # a small file can then come from a server that sends no parts
    guess = min(guess, _LONGEST_GUESS, file.size)
    tail = part(guess, guess)
    length = int.from_bytes(tail[-_TRAILER_BYTES:-4], "little") + _TRAILER_BYTES
    if not tail.endswith(b"PAR1") or length > file.size:
        return tail
    return tail[-length:] if length <= guess else part(length, length - guess) + tail

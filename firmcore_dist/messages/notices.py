"""What a run says about its input: notes, which are plain facts, and warnings, which are doubts."""

from typing import Any, Literal, NamedTuple, get_args

from firmcore_dist.messages.message import Either, Message, Text

# The kinds of doubt, which end each warning and which `--accept` takes.
Doubt = Literal[
    "direction",
    "files",
    "format",
    "header",
    "layers",
    "nodes",
    "nulls",
    "reading",
    "rows",
    "sides",
    "times",
    "twins",
    "version",
    "zeros",
]
DOUBTS: tuple[Doubt, ...] = get_args(Doubt)


class Notice(NamedTuple):
    """A note; or with a `doubt`, a warning that the graph may not be the one that was meant."""

    text: Text
    doubt: Doubt | None = None
    is_urgent: bool = False  # a note that Python, which shows only warnings, must show too

    @classmethod
    def of(cls, doubt: Doubt | None, template: str, /, *values: object, **options: Any) -> "Notice":
        """Make a notice whose text is `Message(template, *values, **options)`."""
        return cls(Message(template, *values, **options), doubt)

    @classmethod
    def parse(cls, line: str, in_python: str) -> "Notice":
        """Rebuild a notice from its shell and Python spellings. A final `[kind]` is its doubt."""
        doubt = next((doubt for doubt in DOUBTS if line.endswith(f" [{doubt}]")), None)
        return cls(Either(*(text.removesuffix(f" [{doubt}]") for text in (line, in_python))), doubt)

    @property
    def line(self) -> Text:
        """The text, and after a warning its kind in brackets."""
        return self.text + f" [{self.doubt}]" if self.doubt else self.text

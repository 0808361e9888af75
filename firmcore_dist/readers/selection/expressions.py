"""A SQL condition as a small tree, which travels in tasks without the parser."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True)
class Reference:
    """A column, by its name or its position from 1."""

    name: str


@dataclass(frozen=True)
class Constant:
    value: str | bool | Decimal | float | None


@dataclass(frozen=True)
class Operation:
    """An operator or a function of `evaluation.py`. Of comparisons there are =, < and <=."""

    function: str
    arguments: tuple["Expression", ...]


Expression = Reference | Constant | Operation


def column_names(expression: Expression) -> list[str]:
    """Each once, in the order of their first use."""

    def visit(node: Expression) -> Iterator[str]:
        if isinstance(node, Reference):
            yield node.name
        for argument in node.arguments if isinstance(node, Operation) else ():
            yield from visit(argument)

    return list(dict.fromkeys(visit(expression)))

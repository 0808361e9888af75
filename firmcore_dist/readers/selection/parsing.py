"""Parsing the text of `--where` into a tree, with sqlglot. What is not listed here is refused."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Any

import sqlglot
from sqlglot import exp

from firmcore_dist.errors import InputError
from firmcore_dist.messages.wording import shortened
from firmcore_dist.readers.selection.expressions import (
    Constant,
    Expression,
    Operation,
    Reference,
    as_choices,
    column_names,
)

# Its class is `Expression` or `Expr`, by the release of sqlglot.
Node = Any

_DIALECT = "duckdb"
_MOST_DIGITS = 38
_EXAMPLE = """amount >= 100 AND kind IN ('wire', 'card')"""
_QUOTES = "Text goes in 'single quotes', and a name with spaces or a SQL keyword in \"double\"."

_FUNCTIONS = {
    exp.Not: "not",
    exp.EQ: "=",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.Add: "+",
    exp.Sub: "-",
    exp.Mul: "*",
    exp.Div: "/",
    exp.Abs: "abs",
    exp.Lower: "lower",
    exp.Upper: "upper",
    exp.Trim: "trim",
    exp.Length: "length",
    exp.Coalesce: "coalesce",
}
_CASTS = {"DOUBLE": "as double", "DATE": "as date"}
_CASTS |= dict.fromkeys(("TEXT", "VARCHAR"), "as text")
_CASTS |= dict.fromkeys(("TIMESTAMP", "TIMESTAMPTZ", "TIMESTAMPNTZ", "DATETIME"), "as timestamp")
# A node with any other part, such as BETWEEN SYMMETRIC, would be misread.
_KNOWN_PARTS = {"this", "expression", "expressions", "low", "high", "to", "table", "db", "catalog"}


@lru_cache(maxsize=16)
def parse_condition(text: str) -> Expression:
    try:
        statements = list(filter(None, sqlglot.parse(text, dialect=_DIALECT)))
        if len(statements) != 1:
            raise InputError.of('{where} takes one condition, such as "{}".', _EXAMPLE)
        condition = _translated(statements[0])
    except sqlglot.errors.SqlglotError as error:
        details = getattr(error, "errors", None)
        place = f" at {details[0]['highlight']!r}" if details else ""
        raise InputError.of(
            "{where} cannot parse {!r}{}. {}", shortened(text, 80), place, _QUOTES
        ) from None
    except RecursionError:
        raise InputError.of("{where} is nested too deeply. Use IN for a list of values.") from None
    if not column_names(condition):
        raise InputError.of("{where} names no column. {}", _QUOTES, where=text)
    return condition


def _translated(node: Node) -> Expression:
    parts = {name for name, part in node.args.items() if part} - _KNOWN_PARTS
    if parts - {"negate", "is_string", "safe"}:  # older releases of sqlglot mark a division safe
        raise _unsupported(node)
    return _call("not", _unnegated(node)) if "negate" in parts else _unnegated(node)


def _unnegated(node: Node) -> Expression:
    match node:
        case exp.Column() if isinstance(node.this, exp.Identifier):
            return Reference(".".join(part.name for part in node.parts))
        case exp.PositionalColumn():
            return Reference(node.name)
        case exp.Literal():
            return Constant(node.name if node.is_string else _number(node.name))
        case exp.Boolean() | exp.Null():
            return Constant(node.this)
        case exp.And() | exp.Or():
            return Operation(node.key, tuple(map(_translated, node.flatten())))
        case exp.Cast() if node.to.this.name in _CASTS and not node.to.expressions:
            cast = _call(_CASTS[node.to.this.name], _translated(node.this))
            return _call("try", cast) if isinstance(node, exp.TryCast) else cast
        case exp.Trim() if node.expression:
            raise _unsupported(node)
    if type(node) not in _FUNCTIONS and not isinstance(node, exp.Predicate | exp.Paren | exp.Neg):
        raise _unsupported(node)
    operands = [node.this, node.expression, *node.expressions]
    operands += [node.args.get("low"), node.args.get("high")]
    return _operation(node, [_translated(operand) for operand in operands if operand])


def _operation(node: Node, operands: list[Expression]) -> Expression:
    """Translate a sqlglot operator into the few that are evaluated, keeping its null rules."""
    match node, operands:
        case exp.Paren(), [inner]:
            return inner
        case exp.Neg(), [Constant(Decimal() as number)]:
            return Constant(number.copy_negate())
        case exp.Neg(), [value]:
            return _call("-", Constant(Decimal(0)), value)
        case exp.NEQ(), [left, right]:
            return _call("not", _call("=", left, right))
        case exp.GT(), [left, right]:
            return _call("<", right, left)
        case exp.GTE(), [left, right]:
            return _call("<=", right, left)
        case exp.Between(), [value, low, high]:
            return _call("and", _call("<=", low, value), _call("<=", value, high))
        case exp.In(), [value, *choices] if choices:
            constants = as_choices(choice for choice in choices if not column_names(choice))
            tests = [_call("=", value, choice) for choice in choices if column_names(choice)]
            return _call("or", *tests, *(_call("in", value, group) for group in constants))
        case exp.Is(), [value, Constant(None)]:
            return _call("is null", value)
        case exp.Is(), [value, Constant(bool(truth))]:
            return _is_true(value if truth else _call("not", value))
        case exp.NullSafeEQ(), [left, right]:
            return _is_same(left, right)
        case exp.NullSafeNEQ(), [left, right]:
            return _call("not", _is_same(left, right))
        case exp.Like() | exp.ILike(), [_, Constant(str())]:
            return _call(node.key, *operands)
    if type(node) not in _FUNCTIONS:
        raise _unsupported(node)
    return _call(_FUNCTIONS[type(node)], *operands)


def _call(function: str, *arguments: Expression) -> Operation:
    return Operation(function, arguments)


def _is_true(condition: Expression) -> Operation:
    return _call("coalesce", _call("and", condition), Constant(False))


def _is_same(left: Expression, right: Expression) -> Operation:
    are_null = _call("and", _call("is null", left), _call("is null", right))
    return _call("coalesce", _call("=", left, right), are_null)


def _number(digits: str) -> Decimal | float:
    """Parse a numeric literal: exactly, as in SQL, unless it has an exponent or is too long."""
    if re.fullmatch(rf"(?=.{{1,{_MOST_DIGITS}}}$)\d*\.?\d*", digits):
        return Decimal(digits)
    try:
        return float(digits)
    except ValueError:
        raise InputError.of(
            "{where} cannot read the number {}. Write it as 1000.", digits
        ) from None


def _unsupported(node: Node) -> InputError:
    if isinstance(node, exp.Alias):
        return InputError.of("{where} does not expect {!r} there. {}", node.alias, _QUOTES)
    return InputError.of(
        "{where} does not support {!r}. It has comparisons, AND, OR, NOT, IN, BETWEEN, LIKE, "
        "ILIKE, IS NULL, + - * /, ABS, LOWER, UPPER, TRIM, LENGTH, COALESCE, and CAST or "
        "TRY_CAST to TEXT, DOUBLE, DATE or TIMESTAMP.",
        node.sql(_DIALECT)[:80],
    )

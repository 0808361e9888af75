"""Seeded conditions and windows keep the rows that DuckDB keeps, in any layout."""

import datetime as dt
import random
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from tests.readers.support import read

START = dt.datetime(2026, 2, 20)
KINDS = [
    "wire",
    "card",
    "Card",
    "it's",
    "50%",
    "a\\b",
    "ünï",
    "cash_in",
    "a\\",
    "\\%",
    "ab",
    "a\\\\b",
]
BIG = [2**53 - 3, 2**62]
ROWS = 240


def payments(seed):
    chance = random.Random(seed)

    def column(draw, kind=None, nulls=0.15):
        values = sorted(draw() for _ in range(ROWS))
        if chance.random() < 0.3:
            chance.shuffle(values)
        return pa.array([None if chance.random() < nulls else value for value in values], kind)

    def moment():
        return START + dt.timedelta(hours=chance.randrange(0, 24 * 20, 6), seconds=seed % 2 / 4)

    return pa.table(
        {
            "source": range(ROWS),
            "target": [chance.randrange(ROWS) for _ in range(ROWS)],
            "layer": [chance.choice("xyz") for _ in range(ROWS)],
            "count": column(lambda: chance.randint(-5, 12), pa.int16()),
            "amount": column(lambda: chance.randint(-20, 120) / 10),
            "price": column(lambda: Decimal(chance.randint(0, 120)) / 10, pa.decimal128(9, 2)),
            "big": column(lambda: chance.choice(BIG) + chance.randrange(8)),
            "ratio": column(lambda: chance.randint(-20, 120) / 10, pa.float32()),
            "code": column(lambda: chance.choice(["0.5", "7", str(2**53 + 1), "n/a"])),
            "kind": column(lambda: chance.choice(KINDS)),
            "is paid": column(lambda: chance.random() < 0.5),
            "day": column(lambda: moment().date()),
            "ts": column(moment, pa.timestamp("ms")),
        }
    )


def condition(chance, depth=2, float32="ratio"):
    """`float32` is the column to take for one; in a text file, `ratio` reads as a double."""
    if depth and chance.random() < 0.6:
        left, right = (condition(chance, depth - 1, float32) for _ in range(2))
        forms = [f"({left}) AND ({right})", f"{left} OR {right}", f"NOT ({left})"]
        return chance.choice([*forms, f"({left}) IS NOT TRUE", f"({right}) IS FALSE"])

    def number():
        return chance.choice([str(chance.randint(-3, 12)), str(chance.randint(-9, 99) / 10), "5e0"])

    def big(factor=1):
        return str(factor * (chance.choice(BIG) + chance.randrange(8)))

    def text():
        return "'" + chance.choice(KINDS).replace("'", "''") + "'"

    def moment():
        day = f"{START + dt.timedelta(chance.randrange(20)):%F}"
        return chance.choice([f"'{day}'", f"DATE '{day}'", f"TIMESTAMP '{day} 06:00:00'"])

    name, constant = chance.choice(
        [
            *((name, number) for name in ("count", "amount", "price", "source", "ABS(amount)")),
            *((name, number) for name in ("count + 1", "count * 2 - source", "count / 4")),
            *((name, number) for name in ("LENGTH(kind)", "COALESCE(count, 3)", "-amount")),
            *((name, text) for name in ("kind", "LOWER(kind)", "COALESCE(kind, 'card')")),
            *((name, moment) for name in ("ts", "day", "CAST(ts AS DATE)")),
            *((name, big) for name in ("big", "big + count", "COALESCE(big, 0)", "ABS(1 - big)")),
            (f"big - {chance.choice(BIG)}", number),
            ("-big", lambda: big(-1)),
            *((form.format(float32), number) for form in ("{}", "{} * 3", "{} / 10", "{} + count")),
            ("TRY_CAST(code AS DOUBLE)", number),
            ("layer", lambda: f"'{chance.choice('xyz')}'"),
            ('"is paid"', lambda: chance.choice(["TRUE", "FALSE"])),
        ]
    )
    operator, negated = chance.choice(["=", "<>", "<", "<=", ">", ">="]), chance.choice(["", "NOT"])
    # DuckDB rounds a whole list to doubles if one of its numbers is one.
    listed = [constant().replace("5e0", "5") for _ in range(6)]
    pattern = chance.choice(["c%", "%a_d", "%\\%", "50%", "_n_", "%''%"])
    if chance.random() < 0.5:
        pattern = "".join(
            chance.choices(["a", "b", "\\", "\\", "%", "%", "_"], k=chance.randint(1, 4))
        )
    return chance.choice(
        [
            *[f"{name} {operator} {constant()}"] * 4,
            f"{constant()} {operator} {name}",
            f"{name} {negated} IN ({listed[0]}, {chance.choice([listed[1], 'NULL'])})",
            f"{name} {negated} BETWEEN {constant()} AND {constant()}",
            f"{name} IS {negated} NULL",
            f"{name} IS {negated} DISTINCT FROM {constant()}",
            f"{name} {negated} IN ({', '.join(listed)})",
            *[f"kind {negated} {chance.choice(['LIKE', 'ILIKE'])} '{pattern}'"] * 2,
            chance.choice([f"count {operator} amount", f"day {operator} ts", '"is paid"']),
        ]
    )


def window(chance):
    """Options, and the same in SQL."""
    since, until = sorted(START + dt.timedelta(hours=h) for h in chance.sample(range(0, 500, 3), 2))
    days = chance.randint(1, 9)
    last = f"ts >= DATE '{until:%F}' - {days} AND ts < DATE '{until:%F}'"
    options, sql = chance.choice(
        [
            ({"since": str(since)}, f"ts >= '{since}'"),
            ({"until": until}, f"ts < '{until}'"),
            ({"since": since.isoformat(), "until": until}, f"ts >= '{since}' AND ts < '{until}'"),
            ({"until": f"{until}Z", "last": days, "every": "day"}, last),
        ]
    )
    return options | {"time": "ts"}, sql


def written(table, form, folder, seed):
    path = folder / form
    if form == "csv":
        pyarrow.csv.write_csv(table, path)
    elif form == "parquet":
        pq.write_table(table, path, row_group_size=[7, 1, 60][seed % 3])
    elif form == "hive":
        query = f"COPY (FROM 'rows') TO '{path}' (FORMAT csv, PARTITION_BY (count))"
        duckdb.from_arrow(table).query("rows", query)
    return table if form == "table" else path


each_form = pytest.mark.parametrize("form", ["csv", "parquet", "hive", "table"])


@each_form
@pytest.mark.parametrize("seed", range(4))
def test_the_same_rows(form, seed, tmp_path):
    check_conditions(form, seed, tmp_path, count=10 if form == "hive" else 50)


@pytest.mark.slow
@each_form
@pytest.mark.parametrize("first_seed", [4, 5, 6])  # one for each size of row group
def test_the_same_rows_with_more_seeds(form, first_seed, sweep, tmp_path_factory):
    for seed in sweep.of(range(first_seed, 100, 3), in_slice=1):
        count = 2 if form == "hive" else 10
        check_conditions(form, seed, tmp_path_factory.mktemp(form), count)


def check_conditions(form, seed, folder, count):
    chance, table = random.Random(f"{form}{seed}"), payments(seed)
    given, is_text = written(table, form, folder, seed), form in ("csv", "hive")
    for _ in range(count):
        options, sql = window(chance) if chance.random() < 0.3 else ({}, "TRUE")
        if not options or chance.random() < 0.5:
            options["where"] = condition(chance, float32="amount" if is_text else "ratio")
            sql += f" AND ({options['where']})"
        layer = "strftime(ts, '%Y-%m-%d')" if "every" in options else "layer"
        query = f"SELECT source::TEXT, target::TEXT, {layer} FROM rows WHERE {sql}"
        expected = duckdb.from_arrow(table).query("rows", query).fetchall()
        found = read(given, batch_bytes=chance.choice([2000, 2**16]), **options)
        assert sorted(found.edges) == sorted(expected), options
        if form != "hive":
            timeless = table["ts"].null_count if "time" in options else 0
            assert found.left_out["no_time"] == timeless, options
            assert found.left_out["filtered"] == ROWS - len(expected) - timeless, options

"""Folders made for one purpose each. A scenario writes its files, and may return a check of the merged one."""

import decimal
import json

import fastparquet
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from writers import save_with_spark


def write_all(path, tables, **options):
    for index, table in enumerate(tables):
        pq.write_table(table, path(index), **options)


def page_indexes(path, _spark):
    """Enough rows for several pages, in columns that rise, fall, cross a sign bit or go null for whole pages."""

    def part(first):
        n = np.arange(first, first + 9000)
        return pa.table(
            {
                "rising": n - 30_000,
                "falling": pa.array(-(n // 500), pa.int32()),
                "unsigned": pa.array(n.astype("uint32") * 60_000),
                "gaps": pa.array((n - 50_000) / 4, mask=(n > 15_000) & (n < 45_000)),
                "with_nan": np.where(n == 25_000, np.nan, n),
                "long": [f"{i // 9000}{'é' * 40}{i // 100:04}" for i in n],
                "money": pa.array([decimal.Decimal(int(i) - 30_000) / 100 for i in n], pa.decimal128(20, 2)),
                "items": [[i] * (i % 3) for i in n.tolist()],
            }
        )

    write_all(path, [part(first) for first in range(0, 63_000, 9000)], write_page_index=True)

    def check(output):
        group = pq.read_metadata(output).row_group(0)
        columns = [group.column(index) for index in range(group.num_columns)]
        assert all(column.has_offset_index for column in columns)
        assert [column.path_in_schema for column in columns if not column.has_column_index] == ["with_nan"]

    return check


def distinct_values(path, _spark):
    """pyarrow gives each column a large dictionary, which ends early in the longest."""

    def part(first):
        n = np.arange(first, first + 40_000)
        return pa.table(
            {
                "id": n,
                "gaps": pa.array(n / 4, mask=n % 11 == 0),
                "long": [f"a name that outgrows its dictionary {i}" for i in n],
                "items": [[3 * i + at for at in range(i % 3)] for i in n.tolist()],
            }
        )

    write_all(path, [part(0), part(40_000)])

    def check(output):
        with open(output, "rb") as merged, open(path(1), "rb") as source:
            ours, theirs = merged.read(), source.read()
        group = pq.read_metadata(path(1)).row_group(0)
        for column in map(group.column, range(group.num_columns)):
            assert theirs[column.dictionary_page_offset + 100 : column.data_page_offset] in ours, column.path_in_schema

    return check


def lz4_dictionary(path, _spark):
    """Each input's dictionary is under 8 KiB, and their union is over."""
    tables = [pa.table({"word": [f"word number {first + i % 300}" for i in range(1500)]}) for first in (0, 300, 600)]
    write_all(path, tables, compression="lz4")

    def check(output):
        column = pq.read_metadata(output).row_group(0).column(0)
        assert (column.compression, column.has_dictionary_page) == ("LZ4", True)

    return check


def frames_check(frames, **options):
    def check(output):
        pd.testing.assert_frame_equal(pd.read_parquet(output, **options), pd.concat(frames, ignore_index=frames[0].index.name is None))

    return check


def pandas_types(path, _spark):
    def frame(rows):
        return pd.DataFrame(
            {
                "count": pd.array([None, *range(rows - 1)], "Int64"),
                "size": pd.Categorical(["large"] * rows, ["small", "unused", "large"], ordered=True),
                "local": pd.date_range("2024-03-30", periods=rows, tz="Europe/Paris"),
                "took": pd.to_timedelta(range(rows), "s"),
            }
        )

    frames = [frame(3), frame(5), frame(2)]
    for index, it in enumerate(frames):
        it.to_parquet(path(index))
    return frames_check(frames)


def pandas_slices(path, _spark):
    whole = pd.DataFrame({"x": np.arange(40.0)}).iloc[10:]
    for index in range(3):
        whole.iloc[index * 10 : index * 10 + 10].to_parquet(path(index))
    return lambda output: pd.testing.assert_frame_equal(pd.read_parquet(output), whole)


def pandas_stored_index(path, _spark):
    frames = [pd.DataFrame({"key": [f"a{i}", f"b{i}"], "x": [i, i]}).set_index("key") for i in range(3)]
    for index, it in enumerate(frames):
        it.to_parquet(path(index))
    return frames_check(frames)


def fastparquet_categories(path, _spark):
    frames = [pd.DataFrame({"kind": pd.Categorical(["b"] * rows, ["c", "b", "a"]), "x": range(rows)}) for rows in (2, 30)]
    for index, it in enumerate(frames):
        fastparquet.write(path(index), it)

    def check(output):
        merged = pd.read_parquet(output, engine="fastparquet")
        assert list(merged["kind"].cat.categories) == ["c", "b", "a"]
        assert merged.to_dict("list") == pd.concat(frames).to_dict("list")

    return check


def categories_across_row_groups(path, _spark):
    """fastparquet reads every row group by the last one's dictionary."""
    frames = [pd.DataFrame({"kind": pd.Categorical.from_codes(np.arange(300_000) % 2, [f"{i}-a", f"{i}-b"])}) for i in range(2)]
    for index, it in enumerate(frames):
        fastparquet.write(path(index), it)

    def check(output):
        assert pq.ParquetFile(output).num_row_groups == 2
        for engine in ("fastparquet", "pyarrow"):
            assert list(pd.read_parquet(output, engine=engine)["kind"]) == [kind for it in frames for kind in it["kind"]]

    return check


def growing_categories(path, _spark):
    """Each file's categories fit in 8 bits, and their union does not."""
    for index in range(3):
        pd.DataFrame({"kind": pd.Categorical([f"{index}-{i}" for i in range(100)]), "none": pd.Categorical([None] * 100, ["x"])}).to_parquet(path(index))

    def check(output):
        assert len(pd.read_parquet(output)["kind"].cat.categories) == 300

    return check


def untyped_columns(path, _spark):
    """The zoned column means that neither pandas' nor Arrow's metadata can simply be dropped."""
    at = pd.Timestamp("2024-03-30", tz="Europe/Paris")
    blank = {"at": at, "note": None, "tags": [], "pairs": [None], "s": {"a": None}, "late": None}
    full = {"at": at, "note": "a", "tags": ["b"], "pairs": [{"c": 1.5}], "s": {"a": ["d"]}, "late": at}
    for index, row in enumerate([blank, full, blank]):
        pd.DataFrame([row]).to_parquet(path(index))

    def check(output):
        assert pq.read_schema(output).equals(pq.read_schema(path(1)))
        assert pq.read_table(output).to_pylist() == [blank, full, blank]
        assert list(pd.read_parquet(output).dtypes) == list(pd.read_parquet(path(1)).dtypes)

    return check


def added_integers(path, _spark):
    pd.DataFrame({"x": [1]}).to_parquet(path(0))
    pd.DataFrame({"x": [2], "id": [2**60 + 1], "small": np.uint8([200]), "flag": [True]}).to_parquet(path(1))

    def check(output):
        for frame in (pd.read_parquet(output), fastparquet.ParquetFile(output).to_pandas()):
            assert frame.to_dict("list") == {"x": [1, 2], "id": [None, 2**60 + 1], "small": [None, 200], "flag": [None, True]}

    return check


def arrow_union(path, _spark):
    zoned = pa.timestamp("s", "Asia/Tokyo")
    pair = pa.field("pair", pa.list_(pa.int8(), 2), metadata={"unit": "m"})
    first = pa.schema([("at", zoned), ("s", pa.struct([("took", pa.duration("ms"))])), pair], {"owner": "Zoë"})
    added = pa.field("added", pa.large_list(pa.int8()), metadata={"unit": "s"})
    second = pa.schema([pair, added, ("s", pa.struct([("wide", pa.decimal256(50, 2))]))], first.metadata)
    rows = [{"at": 5, "pair": [1, 2], "s": {"took": 7, "wide": decimal.Decimal("1.25")}}]
    write_all(path, [pa.Table.from_pylist(rows, schema) for schema in (first, second)])

    def check(output):
        expected = pa.unify_schemas([pq.read_schema(path(0)), pq.read_schema(path(1))])
        assert pq.read_schema(output).equals(expected, check_metadata=True), pq.read_schema(output)

    return check


def polars_enum(path, _spark):
    kind = pl.Enum(["low", "middle", "high"])
    for index, values in enumerate([["high"], ["low", None]]):
        pl.DataFrame({"level": pl.Series(values, dtype=kind)}).write_parquet(path(index))

    def check(output):
        assert pl.read_parquet(output).schema["level"] == kind

    return check


def geoparquet(path, _spark):
    def table(x, kind):
        column = {"encoding": "WKB", "geometry_types": [kind], "bbox": [x, 0, x + 1, 1]}
        geo = {"version": "1.1.0", "primary_column": "shape", "columns": {"shape": column}}
        return pa.table({"shape": [b"\1\1\0\0\0" + np.array([x, 0.0]).tobytes()]}, metadata={"geo": json.dumps(geo)})

    write_all(path, [table(5, "Point"), table(-3, "MultiPoint")])

    def check(output):
        for metadata in (pq.read_metadata(output).metadata, pq.read_table(output).schema.metadata):
            column = json.loads(metadata[b"geo"])["columns"]["shape"]
            assert (column["bbox"], column["geometry_types"]) == ([-3, 0, 6, 1], ["Point", "MultiPoint"])

    return check


def spark_union(path, spark):
    """Spark takes the schema from its own JSON, and would not see a column that was missing there."""
    first = spark.sql("SELECT 1 AS id, array(named_struct('a', 1)) AS items, INTERVAL 1 DAY AS span")
    second = spark.sql("SELECT array(named_struct('b', 'x')) AS items, TIMESTAMP '2020-01-01' AS at, 2 AS id")
    for index, frame in enumerate([first, second]):
        # Reading makes every field optional.
        save_with_spark(frame, path(index))
        save_with_spark(spark.read.parquet(path(index)), path(index))

    def check(output):
        assert spark.read.parquet(output).schema == spark.read.option("mergeSchema", True).parquet(path(0), path(1)).schema

    return check


def ancient_dates(mode):
    def scenario(path, spark):
        settings = [f"spark.sql.parquet.{kind}RebaseModeInWrite" for kind in ("datetime", "int96")]
        for setting in settings:
            spark.conf.set(setting, mode)
        for index in range(2):
            save_with_spark(spark.sql("SELECT DATE '1000-01-01' AS day, TIMESTAMP '1000-01-01' AS at"), path(index))
        for setting in settings:
            spark.conf.unset(setting)

        def check(output):
            rows = spark.read.parquet(output).selectExpr("string(day)", "string(at)").collect()
            assert [tuple(row) for row in rows] == [("1000-01-01", "1000-01-01 00:00:00")] * 2

        return check

    return scenario


SCENARIOS = {
    **{it.__name__: it for it in [page_indexes, pandas_types, pandas_slices, pandas_stored_index, fastparquet_categories]},
    **{it.__name__: it for it in [lz4_dictionary, growing_categories, arrow_union, polars_enum, geoparquet, spark_union]},
    **{it.__name__: it for it in [categories_across_row_groups, untyped_columns, added_integers, distinct_values]},
    "julian_calendar": ancient_dates("LEGACY"),
    "gregorian_calendar": ancient_dates("CORRECTED"),
}

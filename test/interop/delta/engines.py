"""delta-rs and Spark as a server: one JSON call a line on standard input, and one JSON reply a line."""

import datetime
import functools
import hashlib
import json
import os
import sys
import threading
import traceback

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from deltalake import DeltaTable, QueryBuilder, write_deltalake
from deltalake.exceptions import CommitFailedError


@functools.cache
def spark():
    from spark import session

    return session(
        delta=True,
        **{
            "spark.databricks.delta.retentionDurationCheck.enabled": "false",
            "spark.databricks.delta.vacuum.retentionWindowIgnore.enabled": "false",
            "spark.sql.sources.parallelPartitionDiscovery.parallelism": "1",
            # Generating code costs more than it saves on a few rows.
            "spark.sql.codegen.wholeStage": "false",
            "spark.sql.codegen.factoryMode": "NO_CODEGEN",
            "spark.sql.adaptive.enabled": "false",
        },
    )


def digest(rows):
    lines = sorted(rows)
    return f"{len(lines)} rows, {hashlib.sha256(chr(10).join(lines).encode()).hexdigest()[:16]}"


def rs_query(path, sql, version=None):
    return pa.table(QueryBuilder().register("t", DeltaTable(path, version=version)).execute(sql).read_all())


def rs_digest(path, version=None):
    table = rs_query(path, "SELECT * FROM t", version)
    # Python's own dates and times are too narrow.
    columns = [(c.cast(pa.string()) if pa.types.is_temporal(c.type) else c).to_pylist() for c in table.columns]
    return digest(map(repr, zip(*columns)))


def rs_files(path):
    """The number and total size of the live files."""
    sizes = pa.table(DeltaTable(path).get_add_actions())["size_bytes"].to_pylist()
    return [len(sizes), sum(sizes)]


def rs_sql(path, sql):
    return [list(row.values()) for row in rs_query(path, sql).to_pylist()]


def rs_append_extremes(path):
    """Values whose bounds are awkward to write."""
    dates = [datetime.date(1800, 1, 1), datetime.date(2020, 1, 1)]
    columns = {"flag": [True, False], "nan": [1.5, float("nan")], "far": [1.5, float("inf")], "day": dates}
    write_deltalake(path, pa.table(columns), mode="append")


def rs_count_by_pyarrow(path, column):
    """Counts the rows that equal a column's first value, with the reader that makes filters of the statistics."""
    dataset = DeltaTable(path).to_pyarrow_dataset()
    first = pq.read_table(DeltaTable(path).file_uris()[0])[column][0]
    return dataset.count_rows(filter=pc.field(column) == first)


def split_into_pages(file, rows, options):
    pq.write_table(pq.read_table(file), file, data_page_size=1, write_batch_size=rows, **options)


def rs_apply(path, step):
    """One step of a generated history. Gives the version after it."""
    kind = step["kind"]
    rows = pa.Table.from_pylist(step["rows"], pa.schema([("id", pa.int64()), ("day", pa.string()), ("n", pa.int64())]))
    if kind == "create":
        write_deltalake(path, rows, partition_by=["day"], configuration=step["properties"])
        return 0
    table = DeltaTable(path)
    if kind in ("append", "overwrite"):
        write_deltalake(table, rows, mode=kind, schema_mode="merge")
    elif kind == "addColumn":
        write_deltalake(table, rows.append_column(f"c{table.version()}", rows["id"]), mode="append", schema_mode="merge")
    elif kind == "delete":
        table.delete(f"id % 5 = {step['pick'] % 5}")
    elif kind == "update":
        table.update(updates={"n": "n + 1"}, predicate=f"id % 3 = {step['pick'] % 3}")
    elif kind == "merge":
        merge = table.merge(rows, "s.id = t.id", source_alias="s", target_alias="t")
        merge.when_matched_update({"n": "s.n"}).when_not_matched_insert({c: f"s.{c}" for c in rows.column_names}).execute()
    elif kind == "restore" and table.version() > 0:
        table.restore(step["pick"] % table.version())
    elif kind == "checkpoint":
        table.create_checkpoint()
    return DeltaTable(path).version()


class Writer(threading.Thread):
    """Appends and deletes rows until it is stopped, and remembers which of its commits succeeded."""

    def __init__(self, path, ids):
        super().__init__()
        self.path, self.ids, self.commits, self.stopping = path, set(ids), 0, threading.Event()

    def run(self):
        next_id = 1000
        while not self.stopping.wait(0.01):
            next_id += 1
            rows = [{"id": next_id, "day": "ab"[next_id % 2], "n": 0}]
            try:
                if next_id % 4:
                    rs_apply(self.path, {"kind": "append", "rows": rows})
                    self.ids.add(next_id)
                else:
                    victim = sorted(self.ids)[next_id * 7 % len(self.ids)]
                    DeltaTable(self.path).delete(f"id = {victim}")
                    self.ids.remove(victim)
                self.commits += 1
            except CommitFailedError:
                pass


writers = []


def start_writer(path, ids):
    writers.append(Writer(path, ids))
    writers[-1].start()


def writer_commits():
    assert writers[-1].is_alive(), "the writer has died"
    return writers[-1].commits


def stop_writer():
    writer = writers.pop()
    writer.stopping.set()
    writer.join()
    return {"ids": sorted(writer.ids), "commits": writer.commits}


def spark_sql(*statements):
    """Gives the rows of the last statement."""
    for statement in statements:
        result = spark().sql(statement)
    return [list(row) for row in result.collect()]


def spark_digest(path, version=None):
    when = "" if version is None else f"VERSION AS OF {version}"
    return digest(text for (text,) in spark_sql(f"SELECT to_json(struct(*)) FROM delta.`{path}` {when}"))


def spark_checkpoint(path):
    log = spark()._jvm.org.apache.spark.sql.delta.DeltaLog.forTable(spark()._jsparkSession, path)
    log.checkpoint()


def serve():
    # The engines print too, so replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        try:
            reply = {"value": globals()[name](*arguments)}
        except BaseException:
            reply = {"error": traceback.format_exc(limit=-1)[:2000]}
        print(json.dumps(reply, default=str), file=replies, flush=True)
    if spark.cache_info().currsize:
        java = spark().sparkContext._gateway.proc
        spark().stop()
        java.stdin.close()
        java.wait()


serve()

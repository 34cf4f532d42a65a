"""Run folders written by hand, for the tests of what reads them."""

import json

import pyarrow as pa
import pyarrow.parquet as pq


def results_table(columns, units=None):
    table = pa.table(columns)
    fields = [field.with_metadata({"unit": (units or {}).get(field.name, "")}) for field in table.schema]
    return table.cast(pa.schema(fields))


def run_folder(folder, columns, units=None, row_group_size=100_000, **record):
    folder.mkdir(exist_ok=True)
    pq.write_table(results_table(columns, units), folder / "results.parquet", row_group_size=row_group_size)
    (folder / "run.json").write_text(json.dumps({"format": 1, "status": "completed", **record}))
    return folder

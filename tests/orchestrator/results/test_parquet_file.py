import numpy as np
import pyarrow.parquet as pq

from periapse.orchestrator.recording.columns import TIME, RecordColumn, typed_chunk
from periapse.orchestrator.results.parquet_file import RESULTS, ParquetRecorder


def test_a_long_record_keeps_every_bit_and_compresses_what_is_held(tmp_path):
    columns = [TIME, RecordColumn("noisy"), RecordColumn("held"), RecordColumn("on", "bool")]
    count = np.arange(400_000.0)
    rows = np.column_stack([count / 10, np.random.default_rng(1).normal(size=len(count)), count // 100, count % 2])
    recording = ParquetRecorder(tmp_path, columns)
    for part in np.array_split(rows, 7):
        recording.write(typed_chunk(columns, part, ()))
    recording.close()
    file = pq.ParquetFile(tmp_path / RESULTS)
    assert np.array_equal(np.column_stack([column.to_numpy() for column in file.read().columns]), rows)
    held = file.metadata.row_group(0).column(2)
    assert held.total_compressed_size < held.total_uncompressed_size / 5

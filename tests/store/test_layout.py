import datetime
import json

import duckdb
import polars as pl
import pyarrow.parquet as pq

from analyst import rows, run
from simulation import SimulatedLab, file_name
from tracecal.runs.tables import TABLES


def test_every_reader_sees_every_row_once_with_all_its_columns(tmp_path):
    lab = SimulatedLab(tmp_path, name="_a=b ü")
    lab.job("_job=1", lines=True)
    lab.job(file_name("_JOB=1 "), "2026-02-02")
    lab.exports(4, step=datetime.timedelta(days=20))
    assert run(lab) == (6, 0, 0, 0)
    assert len(rows(lab, "spectra")) == 4 * lab.pixels
    for name, spec in TABLES.items():
        pattern, frame = f"{lab.root}/results/{name}/**/*.parquet", rows(lab, name)
        assert list(frame) == [*spec.schema.names, "revision"]
        assert all(path.is_file() for path in (lab.root / "results" / name).iterdir()), "Spark reads no subfolder"
        assert frame.revision.str.len().eq(32).all()
        assert duckdb.read_parquet(pattern).shape == pl.read_parquet(pattern).shape == frame.shape


def test_a_file_holds_one_instrument_and_month_and_grows_with_each_run(lab):
    lab.job()
    for number in range(6):
        lab.export(f"{number}.csv", f"2026-0{2 + number % 2}-1{number}")
        run(lab)
    files = [pq.ParquetFile(path) for path in (lab.root / "results/spectra").rglob("*.parquet")]
    assert len(files) == 2
    for file in files:
        times = file.metadata.row_group(0).column(file.schema.names.index("measured_at")).statistics
        assert times.min.month == times.max.month
        assert file.metadata.metadata[b"tracecal.format"] == b"3"
        assert list(json.loads(file.metadata.metadata[b"tracecal.columns"])) == file.schema.names
        file.close()

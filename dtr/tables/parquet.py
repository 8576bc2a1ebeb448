"""Parquet files, measured before they are unpacked."""

import io

import pandas as pd

from dtr.tables.damage import damage_reported
from dtr.tables.limits import MEGABYTE, Limits


def read_parquet(content: bytes, limits: Limits) -> pd.DataFrame:
    from pyarrow import parquet

    with damage_reported("a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        meta = file.metadata
        limits.check_shape(meta.num_rows, meta.num_columns)
        size = sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
        limits.check("unpacked_mb", size / MEGABYTE)
        table: pd.DataFrame = file.read().to_pandas()
    return table

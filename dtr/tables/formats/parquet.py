"""Parquet files, measured before they are unpacked."""

import io
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import compute

from dtr.tables.formats.refusals import damage_reported
from dtr.tables.limits import MEGABYTE, Limits

_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4}


def read_parquet(content: bytes, limits: Limits) -> pd.DataFrame:
    from pyarrow import parquet

    with damage_reported("a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        meta = file.metadata
        limits.check_shape(meta.num_rows, meta.num_columns)
        stored = sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
        limits.check("unpacked_mb", stored / MEGABYTE)
        size = 0
        for more in _unpacked_sizes(content, meta):
            size += more
            limits.check("unpacked_mb", size / MEGABYTE)
        table: pd.DataFrame = file.read().to_pandas()
    return table


def _unpacked_sizes(content: bytes, meta: Any) -> Iterator[int]:
    """Bytes in memory, piece by piece. The file's own figures count a repeated value once."""
    from pyarrow import parquet

    texts = []
    for k in range(meta.num_columns):
        leaf = meta.schema.column(k)
        for group in range(meta.num_row_groups):
            chunk = meta.row_group(group).column(k)
            yield chunk.num_values * max(_WIDTHS.get(leaf.physical_type, 8), leaf.length)
            if leaf.physical_type == "BYTE_ARRAY":
                texts.append((group, leaf.path, chunk))
    plain = parquet.ParquetFile(io.BytesIO(content), metadata=meta)
    paths = list({path for _, path, _ in texts})
    coded = parquet.ParquetFile(io.BytesIO(content), metadata=meta, read_dictionary=paths)
    for group, path, chunk in texts:
        if "DELTA_BYTE_ARRAY" in chunk.encodings:  # each text may repeat the one before
            rows = max(64 * MEGABYTE // max(chunk.total_uncompressed_size, 1), 64)
            batches = plain.iter_batches(rows, [group], [path], use_threads=False)
        elif any("DICTIONARY" in encoding for encoding in chunk.encodings):
            batches = coded.iter_batches(2**20, [group], [path], use_threads=False)
        else:
            batches = []
            yield chunk.total_uncompressed_size
        yield from (_text_bytes(column) for batch in batches for column in batch.columns)


def _text_bytes(array: Any) -> int:
    if isinstance(array, pa.ExtensionArray):
        return _text_bytes(array.storage)
    if pa.types.is_dictionary(array.type):
        lengths = compute.binary_length(array.dictionary).take(array.indices)
        return int(compute.sum(lengths).as_py() or 0)
    if pa.types.is_struct(array.type):
        return sum(map(_text_bytes, array.flatten()))
    return _text_bytes(array.values) if pa.types.is_nested(array.type) else int(array.nbytes)

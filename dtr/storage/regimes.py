"""The saved format: a zip of `regime.json` and `arrays.bin`. It never involves pickle.

`parts.py` describes the current format, and `format_1.py` and `format_2.py` those before.
"""

import io
import json
import math
import zipfile
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from dtr.cohort.schema import Feature, Schema
from dtr.errors import DataError
from dtr.regime.assessment import Assessment
from dtr.regime.methods import METHODS
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.storage import format_1, format_2
from dtr.storage.layouts import layout_from_json
from dtr.storage.parts import PARTS
from dtr.storage.validation import check_regime
from dtr.tables.limits import DEFAULT_LIMITS, MEGABYTE
from dtr.tables.reader import Source, read_bytes
from dtr.version import VERSION

FORMAT_VERSION = 3
_MIGRATIONS = {1: format_1.migrate, 2: format_2.migrate}  # each to the next version
_DTYPES = ("<f8", "<i8", "<i4", "<u8", "|b1")
_MAX_DOCUMENT_MB = 64


def load(source: Source) -> Regime:
    """Open a saved regime. Nothing in the file is run, and a bad file raises `DataError`."""
    return unpack(read_bytes(source, DEFAULT_LIMITS))


def why_unsaveable(method: str) -> str | None:
    """The reason, for a method whose regimes cannot be saved."""
    if METHODS[method].saveable:
        return None
    return (
        f"A regime learned by '{method}' cannot be saved: its model is another library's object, "
        "which could only be stored as a pickle, or holds patients' rows. Use 'cf' or 'ct' instead."
    )


def pack(regime: Regime) -> bytes:
    """The content of a saved regime."""
    if reason := why_unsaveable(regime.settings.method):
        raise DataError(reason)
    arrays, names = io.BytesIO(), {part.kind: name for name, part in PARTS.items()}

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            entry = {"dtype": value.dtype.str, "shape": value.shape, "offset": arrays.tell()}
            arrays.write(value.tobytes())
            return {"part": "array", **entry}
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, Feature):
            name, lag, role = value.variable.name, value.lag, value.role
            return {"part": "feature", "name": name, "lag": lag, "role": role}
        if isinstance(value, dict):
            return {"part": "map", "items": encode(tuple(value.items()))}
        if name := names.get(type(value), ""):
            fields = PARTS[name].fields
            return {"part": name} | {key: encode(getattr(value, f)) for key, f in fields.items()}
        return [encode(item) for item in value] if isinstance(value, tuple) else value

    document = {
        "format": "dtr-regime",
        "version": FORMAT_VERSION,
        "written_by": VERSION,
        "digest": regime.digest,
        "simulated": regime.simulated,
        "settings": vars(regime.settings),
        "layout": json.loads(regime.layout.to_json()),
        "reader": regime.reader,
        "schema": encode(regime.schema),
        "rules": encode(regime.rules),
        "assessment": encode(regime.assessment),
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(document, allow_nan=False)
        for name, content in (("regime.json", text.encode()), ("arrays.bin", arrays.getvalue())):
            # A ZipInfo carries a fixed date, so one regime always gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 3)
    return file.getvalue()


def unpack(content: bytes) -> Regime:
    """`load`, for a file that has been read."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            document = json.loads(_member(archive, "regime.json", _MAX_DOCUMENT_MB))
            if document["format"] != "dtr-regime" or document["version"] < 1:
                raise ValueError
            if document["version"] > FORMAT_VERSION:
                raise DataError(
                    f"This regime was saved in format {document['version']} by a newer release; "
                    f"this one reads up to format {FORMAT_VERSION}. Upgrade dtr to open it."
                )
            arrays = _member(archive, "arrays.bin", DEFAULT_LIMITS.unpacked_mb)
        document["rules"] = _with_arrays(document["rules"], arrays)
        for version in range(document["version"], FORMAT_VERSION):
            document = _MIGRATIONS[version](document)
        schema = TypeAdapter(Schema).validate_python(asdict(_built(document["schema"], None)))
        regime = Regime(
            Settings(**document["settings"]),
            layout_from_json(json.dumps(document["layout"])),
            schema,
            _built(document["rules"], schema),
            str(document["digest"]),
            bool(document["simulated"]),
            int(document["reader"]),
            _assessment(document["assessment"]),
        )
        check_regime(regime)
    except DataError:
        raise
    except Exception as error:  # a damaged document can break any of the steps above, in any way
        raise DataError(
            "This is not a saved regime, or it is damaged. Save it again from the Export page or "
            "with `dtr fit --out`."
        ) from error
    return regime


def _assessment(saved: Any) -> Assessment | None:
    return saved and TypeAdapter(Assessment).validate_python(asdict(_built(saved, None)))


def _member(archive: zipfile.ZipFile, name: str, most_mb: int) -> bytes:
    size = archive.getinfo(name).file_size
    if size > most_mb * MEGABYTE:
        raise DataError(
            f"The saved regime is too large: {name} unpacks to more than {most_mb:,} MB. Learn it "
            "again with fewer trees or a larger minimum leaf size."
        )
    with archive.open(name) as member:
        return member.read(size + 1)


def _built(value: Any, schema: Schema | None) -> Any:
    if isinstance(value, list):
        return tuple(_built(item, schema) for item in value)
    if not isinstance(value, dict):
        return value
    members = {key: _built(item, schema) for key, item in value.items() if key != "part"}
    if value["part"] == "map":
        return dict(members["items"])
    if value["part"] == "feature" and schema is not None:
        return _feature(schema, **members)
    part = PARTS[value["part"]]
    return part.kind(**{part.fields[key]: member for key, member in members.items()})


def _feature(schema: Schema, name: str, lag: Any, role: str) -> Feature:
    if role == "value":
        return schema.feature(name, lag)
    if role == "treatment":
        return schema.earlier_treatment(lag)
    return {"last": schema.last_treatment, "step": schema.step_number}[role]


def _with_arrays(value: Any, arrays: bytes) -> Any:
    if isinstance(value, list):
        return [_with_arrays(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if value["part"] != "array":
        return {key: _with_arrays(item, arrays) for key, item in value.items()}
    if value["dtype"] not in _DTYPES or min(value["shape"]) < 0:
        raise ValueError
    flat = np.frombuffer(arrays, value["dtype"], math.prod(value["shape"]), value["offset"])
    return flat.reshape(value["shape"]).copy()

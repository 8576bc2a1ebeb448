"""The saved format: a zip of `regime.json` and `arrays.bin`. It never involves pickle.

The names in PARTS and the fields of those classes are the format. To change one, raise
FORMAT_VERSION and convert older documents in `unpack`.
"""

import io
import json
import math
import zipfile
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from dtr.cohort.schema import Schema
from dtr.errors import DataError
from dtr.learners.binning import Bins
from dtr.learners.boosted import BoostedModel
from dtr.learners.boosting import OutcomeModel
from dtr.learners.causal_tree import TreeModel
from dtr.learners.design import Design, Score
from dtr.learners.forest import ForestModel
from dtr.learners.linear import LinearModel
from dtr.learners.polynomial import Polynomial
from dtr.learners.trees import Ensemble, Tree
from dtr.regime.methods import METHODS
from dtr.regime.regime import Regime
from dtr.regime.rule import Counts, Groups, Rule
from dtr.regime.settings import Settings
from dtr.storage.layouts import layout_from_json
from dtr.storage.validation import check_rules
from dtr.tables.limits import DEFAULT_LIMITS, MEGABYTE
from dtr.tables.reader import Source, read_bytes
from dtr.version import VERSION

FORMAT_VERSION = 1
PARTS: dict[str, Any] = {
    "rule": Rule,
    "counts": Counts,
    "groups": Groups,
    "score": Score,
    "design": Design,
    "bins": Bins,
    "tree": Tree,
    "ensemble": Ensemble,
    "polynomial": Polynomial,
    "outcome model": OutcomeModel,
    "tree model": TreeModel,
    "forest model": ForestModel,
    "boosted model": BoostedModel,
    "linear model": LinearModel,
}
_NAMES = {kind: name for name, kind in PARTS.items()}
_DTYPES = ("<f8", "<i8", "<i4", "<u8", "|b1")
_MAX_DOCUMENT_MB = 64


def load(source: Source) -> Regime:
    """Open a saved regime. Nothing in the file is run, and a bad file raises `DataError`."""
    return unpack(read_bytes(source, DEFAULT_LIMITS))


def why_unsaveable(method: str) -> str | None:
    if METHODS[method].saveable:
        return None
    return (
        f"A regime learned by '{method}' cannot be saved: its model is another library's object, "
        "which could only be stored as a pickle, or holds patients' rows. Use 'cf' or 'ct' instead."
    )


def pack(regime: Regime) -> bytes:
    if reason := why_unsaveable(regime.settings.method):
        raise DataError(reason)
    arrays = io.BytesIO()

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            entry = {"dtype": value.dtype.str, "shape": value.shape, "offset": arrays.tell()}
            arrays.write(value.tobytes())
            return {"part": "array", **entry}
        if type(value) in _NAMES:
            members = {field.name: encode(getattr(value, field.name)) for field in fields(value)}
            return {"part": _NAMES[type(value)], **members}
        return [encode(item) for item in value] if isinstance(value, tuple) else value

    document = {
        "format": "dtr-regime",
        "version": FORMAT_VERSION,
        "written_by": VERSION,
        "digest": regime.digest,
        "simulated": regime.simulated,
        "settings": asdict(regime.settings),
        "layout": json.loads(regime.layout.to_json()),
        "schema": asdict(regime.schema),
        "rules": encode(regime.rules),
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(document, allow_nan=False)
        for name, content in (("regime.json", text.encode()), ("arrays.bin", arrays.getvalue())):
            # A ZipInfo carries a fixed date, so one regime always gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 3)
    return file.getvalue()


def unpack(content: bytes) -> Regime:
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
        regime = Regime(
            Settings(**document["settings"]),
            layout_from_json(json.dumps(document["layout"])),
            TypeAdapter(Schema).validate_python(document["schema"]),
            _decode(document["rules"], arrays),
            str(document["digest"]),
            bool(document["simulated"]),
        )
        check_rules(regime.rules, regime.schema, regime.layout, regime.settings)
    except DataError:
        raise
    except Exception as error:  # a damaged document can break any of the steps above, in any way
        raise DataError(
            "This is not a saved regime, or it is damaged. Save it again from the Export page or "
            "with `dtr fit --out`."
        ) from error
    return regime


def _member(archive: zipfile.ZipFile, name: str, most_mb: int) -> bytes:
    size = archive.getinfo(name).file_size
    if size > most_mb * MEGABYTE:
        raise DataError(
            f"The saved regime is too large: {name} unpacks to more than {most_mb:,} MB. Learn it "
            "again with fewer trees or a larger minimum leaf size."
        )
    with archive.open(name) as member:
        return member.read(size + 1)


def _decode(value: Any, arrays: bytes) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    members = {name: item for name, item in value.items() if name != "part"}
    if value["part"] != "array":
        return PARTS[value["part"]](**{name: _decode(m, arrays) for name, m in members.items()})
    if value["dtype"] not in _DTYPES or min(value["shape"]) < 0:
        raise ValueError
    flat = np.frombuffer(arrays, value["dtype"], math.prod(value["shape"]), value["offset"])
    return flat.reshape(value["shape"]).copy()

"""Estimators as skops archives, which hold data and class names but no code."""

import importlib
import io
import json
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wristlab.errors import FileError
from wristlab.files import read_bytes

_LIMIT_MB = 1024
_ADAPTERS = [f"sklearn.externals.array_api_compat.{name}" for name in ("torch", "dask")]
_SCHEMA_NAME = "schema.json"
_TRUSTED_ELSEWHERE = ("numpy.dtype", "sklearn.tree._tree.Tree", "sklearn.utils._bunch.Bunch")
# Our classes that a file may build: the module that files name, which never changes, and the
# module that holds them now. Their fitted attributes are stored too, so those keep their names.
_OUR_CLASSES = (
    ("aml.classifier", "host.aml.classifier", ("AlgebraicClassifier",)),
    ("aml.rules", "host.aml.rules", ("Rule",)),
    ("convolutions", "host.convolutions", ("LinearModel", "RandomConvolutions")),
    ("deep.network", "host.deep.network", ("Network",)),
    ("features", "host.features", ("Codebook", "Handcrafted", "Samples")),
    ("gestures.recogniser", "host.gestures.recogniser", ("GestureRecogniser",)),
    ("gestures.shaping", "host.gestures.shaping", ("Scale", "Shape")),
    ("learners", "host.learners", ("Neighbours", "Reduce", "WithCopies")),
    ("preparing", "host.preparing", ("Prepare",)),
    ("selection", "host.selection", ("Select",)),
    ("tuning", "host.tuning", ("Tuned",)),
)
_PRESENT_MODULES = {
    f"wristlab.learn.{stored}": f"wristlab.learn.{present}" for stored, present, _ in _OUR_CLASSES
}
_STORED_MODULES = {present: stored for stored, present in _PRESENT_MODULES.items()}
_TRUSTED = [
    *_TRUSTED_ELSEWHERE,
    *(f"wristlab.learn.{present}.{name}" for _, present, names in _OUR_CLASSES for name in names),
]


def _skops() -> Any:
    """It imports all of scikit-learn, whose unused adapters would import torch and Dask as well."""
    hidden = [
        name for name in _ADAPTERS if name not in sys.modules and "skops.io" not in sys.modules
    ]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        return importlib.import_module("skops.io")
    finally:
        for name in hidden:
            sys.modules.pop(name, None)


def dumps(estimator: Any) -> bytes:
    return _with_modules(_skops().dumps(estimator), _STORED_MODULES, zipfile.ZIP_DEFLATED)


def load(path: Path) -> Any:
    data = read_bytes(path, _LIMIT_MB)
    try:
        present = _with_modules(data, _PRESENT_MODULES, zipfile.ZIP_STORED)
        return _skops().loads(present, trusted=_TRUSTED)
    except Exception as error:  # a damaged archive can fail in any of its loaders
        raise FileError(
            f"{path} is damaged, or holds something that no model has ({str(error)[:200]}). "
            "Train the model again."
        ) from None


def _with_modules(archive: bytes, new_names: Mapping[str, str], compression: int) -> bytes:
    """A copy of the archive whose schema names other modules."""

    def renamed(node: dict[str, Any]) -> dict[str, Any]:
        module = node.get("__module__")
        if isinstance(module, str) and module in new_names:
            node["__module__"] = new_names[module]
        return node

    copy = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(archive)) as source,
        zipfile.ZipFile(copy, "w", compression, compresslevel=1) as target,
    ):
        for name in source.namelist():
            content = source.read(name)
            if name == _SCHEMA_NAME:
                content = json.dumps(json.loads(content, object_hook=renamed)).encode()
            target.writestr(name, content)
    return copy.getvalue()

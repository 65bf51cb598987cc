"""Estimators as skops archives, which hold data and class names but no code."""

import zipfile
from pathlib import Path
from typing import Any

from wristlab.errors import FileError
from wristlab.files import read_bytes

_LIMIT_MB = 1024
# Beyond scikit-learn's estimators, only these may be built from a file. Saved models name them, so
# they must keep their modules and their fitted attributes.
_TRUSTED = [
    "numpy.dtype",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
    "wristlab.learn.aml.classifier.AlgebraicClassifier",
    "wristlab.learn.aml.rules.Rule",
    "wristlab.learn.convolutions.LinearModel",
    "wristlab.learn.convolutions.RandomConvolutions",
    "wristlab.learn.deep.network.Network",
    "wristlab.learn.features.Codebook",
    "wristlab.learn.features.Handcrafted",
    "wristlab.learn.features.Samples",
    "wristlab.learn.gestures.recogniser.GestureRecogniser",
    "wristlab.learn.gestures.shaping.Scale",
    "wristlab.learn.gestures.shaping.Shape",
    "wristlab.learn.learners.Neighbours",
    "wristlab.learn.learners.Reduce",
    "wristlab.learn.learners.WithCopies",
    "wristlab.learn.preparing.Prepare",
    "wristlab.learn.selection.Select",
    "wristlab.learn.tuning.Tuned",
]


def dumps(estimator: Any) -> bytes:
    import skops.io  # takes seconds, since it imports every estimator, and torch if it is there

    return bytes(skops.io.dumps(estimator, compression=zipfile.ZIP_DEFLATED, compresslevel=1))


def load(path: Path) -> Any:
    import skops.io

    data = read_bytes(path, _LIMIT_MB)
    try:
        return skops.io.loads(data, trusted=_TRUSTED)
    except Exception as error:  # a damaged archive can fail in any of its loaders
        raise FileError(
            f"{path} is damaged, or holds something that no model has ({str(error)[:200]}). "
            "Train the model again."
        ) from None

"""Fit a small network, and turn it into the integers and bytes that a board takes."""

import binascii
import math
import struct
from typing import NamedTuple

import numpy as np

from wristlab.errors import TrainingError
from wristlab.learn.board.descent import fitted_layers
from wristlab.learn.board.kernels import Integers
from wristlink import board_model
from wristlink.board_model import GAIN_BITS, INPUT_PER_DEVIATION, MAX_BYTES, MAX_UNIT, size_in_bytes

_MOST_UNITS, _FEWEST_UNITS = 56, 16
_LARGEST = 127


class Behaviour(NamedTuple):
    """The fields of `wristlink.board_model.Model` that are not the network's."""

    is_for_gestures: bool
    rows: int
    step: int
    sure: int
    still: int
    deliberate: int


def units_for(features: int, outputs: int) -> int:
    """As many as fit."""
    for units in range(_MOST_UNITS, _FEWEST_UNITS - 1, -1):
        if size_in_bytes(features, units, outputs) <= MAX_BYTES and outputs < 256:
            return units
    raise TrainingError(f"{outputs} classes do not fit a board. Use a host --learner.")


def fitted_model(
    rows: Integers, labels: Integers, outputs: int, behaviour: Behaviour, seed: int
) -> bytes:
    """`rows` are features. An output that is not among `labels` is never given."""
    means = np.clip(np.rint(rows.mean(axis=0)), -32767, 32767).astype(np.int64)
    gains = (INPUT_PER_DEVIATION << GAIN_BITS) / (rows.std(axis=0) + 1)
    gains = np.rint(gains).astype(np.int64)
    inputs = np.clip((rows - means) * gains >> GAIN_BITS, -_LARGEST, _LARGEST)
    units = units_for(rows.shape[1], outputs)
    seen, numbers = np.unique(labels, return_inverse=True)
    first, second, unit_biases, output_biases = fitted_layers(
        inputs.astype(np.float32) / INPUT_PER_DEVIATION, numbers, units, seed
    )

    # Each unit gets the whole range of a byte, and the next layer makes up for it.
    scales = _LARGEST / np.maximum(np.abs(first).max(axis=0), 1e-3)
    first, unit_biases = (
        np.rint(first * scales),
        np.rint(unit_biases * scales * INPUT_PER_DEVIATION),
    )
    highest = (inputs[:: len(inputs) // 2000 + 1] @ first + unit_biases).max()
    shift = max(math.ceil(math.log2(max(highest, 1) / MAX_UNIT)), 0)
    second /= (scales * INPUT_PER_DEVIATION / 2**shift)[:, None]
    per_logit = min(_LARGEST / np.abs(second).max(), 1e6)
    weights, biases = np.zeros((units, outputs)), np.full(outputs, -(2**27))
    weights[:, seen] = np.rint(second * per_logit)
    biases[seen] = np.rint(output_biases * per_logit)
    divisor = int(np.clip(round(per_logit * math.log(2) / 16), 1, 65535))
    header = struct.pack(
        board_model.HEADER, board_model.MAGIC, board_model.FORMAT, behaviour.is_for_gestures, units,
        outputs, behaviour.rows, behaviour.step, behaviour.sure, shift, behaviour.still,
        behaviour.deliberate, divisor,
    )  # fmt: skip
    data = b"".join(
        [
            header,
            np.concatenate([means, gains]).astype("<i2").tobytes(),
            np.concatenate([unit_biases, biases]).astype("<i4").tobytes(),
            (np.concatenate([first.T.ravel(), weights.T.ravel()]) + 128).astype(np.uint8).tobytes(),
        ]
    )
    return data + struct.pack("<I", binascii.crc32(data))

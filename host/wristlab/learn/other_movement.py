"""Made-up movement that a gesture model must not name."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def other_movement(shaped: NDArray[Any], count: int, random: np.random.Generator) -> NDArray[Any]:
    """Swaying and wandering with the pose and size of real gestures, but none of their shapes."""
    _, length, width = shaped.shape
    cycles = np.arange(length // 2 + 1)[:, None]
    beat = np.exp(random.uniform(np.log(0.7), np.log(12), (count, 1, 1)))
    is_rhythm = random.random((count, 1, 1)) < 0.5
    envelope = np.where(is_rhythm, np.exp(-((cycles - beat) ** 2)), 0) + np.where(
        is_rhythm, 0.15, 1
    ) / (1 + (cycles / beat) ** 2)
    phases = random.normal(size=(2, count, len(cycles), width))
    noise = np.fft.irfft(envelope * (phases[0] + 1j * phases[1]) * (cycles > 0), length, axis=1)
    like = shaped[random.integers(len(shaped), size=count)]
    sizes = like.std(axis=1, keepdims=True) * np.exp(random.normal(-0.3, 0.5, (count, 1, width)))
    moves = noise / noise.std(axis=1, keepdims=True) * sizes
    return np.asarray(like.mean(axis=1, keepdims=True) + moves, dtype=np.float32)

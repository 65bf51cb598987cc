"""Fill Numba's cache in another process, while the user is still recording."""

import subprocess
import sys
from types import TracebackType
from typing import Self

from wristlab.learn.options import BOARD, SENSOR_TREE, TrainingOptions


class Warming:
    """Compiles what training needs, for each of `goals` in turn, while a `with` block lasts.

    A goal is SENSOR_TREE, or the task of a model for the board.
    """

    def __init__(self, *goals: str) -> None:
        self._waiting = list(goals)

    def __enter__(self) -> Self:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *self._waiting],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # if it fails, training compiles for itself
        )
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._process.kill()
        self._process.communicate()

    def wait_for(self, goal: str) -> None:
        while goal in self._waiting and self._process.stdout:
            self._process.stdout.readline()
            self._waiting.pop(0)


def _train_on_a_little(goal: str) -> None:
    from wristlab.workflows.shapes import SHAPES, simulated

    recordings = [simulated(shape, 0) for shape in SHAPES]
    if goal == SENSOR_TREE:
        from wristlab.learn.sensor_tree.trainer import train_sensor_tree

        train_sensor_tree(recordings, TrainingOptions(window_s=0.5, max_nodes=2))
    else:
        from wristlab.learn.board.problem import BoardProblem

        problem = BoardProblem(recordings, TrainingOptions(goal, BOARD, augment=False))
        every = problem.truth.argsort()
        problem.predicted(problem.fit(every), every)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        _train_on_a_little(name)
        print(name, flush=True)

"""What a tree in the sensor would say about a recording."""

from wristlab.errors import TrainingError
from wristlab.learn.scores import Prediction
from wristlab.learn.sensor_tree.sampling import chip_features, pieces
from wristlab.mlc import Program, batch
from wristlab.mlc.program import sensor_signal
from wristlab.recording import Recording


def predict_windows(program: Program, recording: Recording, tree: int = 0) -> list[Prediction]:
    """The tree's result for each of the chip's windows, before the metaclassifier."""
    signals = {sensor_signal(program, feature.input) for feature in program.features}
    needed = sorted(
        {f"{s}_{a}" for s, axis in signals for a in ("xyz" if axis.startswith("v") else axis)}
    )
    if missing := [name for name in needed if name not in recording.channels]:
        raise TrainingError(f"{recording.name} lacks {', '.join(missing)}, which the model reads.")
    predictions, chosen = [], program.trees[tree]
    for piece in pieces(recording, 0, needed, program, {}):
        features = chip_features(program, needed, piece.samples()[0])
        window_s = program.window / piece.rate_hz
        for number, result in enumerate(batch.decide(chosen, features).tolist()):
            start_s = piece.start_s + number * window_s
            predictions.append(Prediction(start_s, start_s + window_s, chosen.label(result)))
    return predictions

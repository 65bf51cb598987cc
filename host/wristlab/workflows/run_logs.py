"""Run an MLC program over a log file, as ST's tools do."""

from collections.abc import Callable, Iterator

import numpy as np

from wristlab import mlc
from wristlab.errors import FileError
from wristlab.files import PathLike
from wristlab.formats.logs import ReadOptions, read_log
from wristlab.formats.timing import checked_rate, disagreeing_rate_hz
from wristlab.mlc.program import split_signal
from wristlab.mlc.stream import AT_REST
from wristlab.recording import resample, thinning


def run_log(
    program: mlc.Program, path: PathLike, options: ReadOptions, warn: Callable[[str], object]
) -> Iterator[mlc.Window]:
    """Without a rate in `options`, one row is one MLC sample.

    With one, a log at a multiple of the MLC's rate is thinned as the chip would thin it, and any
    other log is interpolated.
    """
    log = read_log(path, options)
    used = {split_signal(item.input)[0] for item in program.readers}
    needed = [sensor for sensor in program.inputs if sensor in used]
    absent = [s for s in needed if not any(f"{s}_{axis}" in log.channels for axis in "xyz")]
    if needed and absent == needed:
        raise FileError(
            f"{path} has {', '.join(log.channels)}, but the program reads {', '.join(needed)}."
        )
    notes = log.warnings + [
        f"{path} has no {sensor} columns; taken as at rest." for sensor in absent
    ]
    values = np.column_stack(
        [
            log.values[:, log.channels.index(name)]
            if name in log.channels
            else np.full(len(log.values), rest)
            for sensor in program.inputs
            for name, rest in zip(
                (f"{sensor}_{axis}" for axis in "xyz"), AT_REST[sensor], strict=True
            )
        ]
    )
    if missing := int(np.isnan(values).sum()):
        notes.append(f"{path}: {missing} missing values count as 0, as in ST's tools.")
        values = np.nan_to_num(values)
    if options.rate_hz is not None:
        rate_hz = checked_rate(options.rate_hz, str(path))
        every = thinning(rate_hz, program.rate_hz)
        values = values[::every] if every else resample(values, rate_hz, program.rate_hz)
    elif (timed_hz := disagreeing_rate_hz(log.times_s, program.rate_hz)) is not None:
        notes.append(
            f"{path}: its times say {timed_hz:.4g} Hz, but each row was taken as one sample of the "
            f"MLC, which runs at {program.rate_hz:g} Hz. Give --rate {timed_hz:.4g} to convert it."
        )
    if len(values) < program.window:
        notes.append(
            f"{path} is too short: a window is {program.window} samples, not {len(values)}."
        )
    for note in notes:
        warn(note)
    rows = values.reshape(len(values), -1, 3)
    return mlc.run(program, (dict(zip(program.inputs, row.tolist(), strict=True)) for row in rows))

"""Settings of a run. `RunOptions` change how it goes, never what it finds."""

from dataclasses import dataclass

from .declare import option


@dataclass(frozen=True)
class SeedOptions:
    """Reproducing"""

    seed: int | None = option(None, "random seed; drawn and recorded if absent", low=0)
    preset: str | None = option(None, "the paper as printed", choices=("paper",))


@dataclass(frozen=True)
class RunOptions:
    """Output and restart"""

    output: str | None = option(None, "result file", metavar="RESULT.h5")
    max_time: float | None = option(
        None, "stop at a checkpoint beside the result file after this long", low=0, metavar="SECONDS|HH:MM:SS"
    )
    resume: bool = option(False, "go on from the checkpoint, or start if there is none")
    checkpoint_interval: float = option(
        60.0, "seconds between periodic checkpoints", low=0, metavar="SECONDS"
    )

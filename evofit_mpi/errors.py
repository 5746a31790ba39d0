"""The ways a run ends early, and the exit statuses."""

EXIT_FITTED = 0
EXIT_INTERNAL = 1
EXIT_BAD_INPUT = 2
EXIT_NO_FIT = 3
EXIT_CHECKPOINT = 75


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the fix."""


class Interrupted(Exception):
    """The run stopped early, on a signal or at its time limit. If `saved`, it can be resumed."""

    def __init__(self, message: str, saved: bool = True) -> None:
        super().__init__(message)
        self.saved = saved

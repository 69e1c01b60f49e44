"""The errors that a user can mend. Their text is shown as it is, never with a traceback."""


class TracecalError(Exception):
    """Something that tracecal refuses to do, with the reason and the remedy."""


class ItemError(TracecalError):
    """The call was right, but a job or measurement is not in a state to serve it."""


class InputError(TracecalError):
    """A file that cannot be used. `cause` says what was found and what to do."""

    def __init__(self, file: str, cause: str, line: int | None = None) -> None:
        super().__init__(file, cause, line)
        self.file, self.cause, self.line = file, cause, line

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}"


class CalibrationWarning(UserWarning):
    """A warning about a result that was given all the same."""


class UnreadableError(InputError):
    """The system would not give a file's contents. Unlike other bad input, this may pass by itself."""

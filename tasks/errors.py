"""Faults that a user can mend. Their messages name the place, the cause and the cure."""


class DataError(Exception):
    """The data, the store or a check failed. A retry would fail the same way."""

    exit_status = 1


class UsageError(DataError):
    """The command or the settings are wrong."""

    exit_status = 2

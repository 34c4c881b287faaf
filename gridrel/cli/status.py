from enum import IntEnum


class Status(IntEnum):
    """Exit statuses."""

    DONE = 0
    UNMET = 1  # an `expect`, or the check that was asked for
    BAD_INPUT = 2
    FAILED = 3
    INTERRUPTED = 130

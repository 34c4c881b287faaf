from enum import IntEnum


class Status(IntEnum):
    """Exit statuses. 1 is kept for a result that misses an expectation."""

    DONE = 0
    BAD_INPUT = 2
    FAILED = 3
    INTERRUPTED = 130

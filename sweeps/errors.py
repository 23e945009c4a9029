"""Errors of the machinery, as opposed to the input."""


class SweepError(RuntimeError):
    """The cluster or the disk failed. What was finished is kept. Commands exit with status 1."""

"""What every benchmark shares: the way to run a peer, to time a call and to print a table.

The problems are in ``benchmarks.workloads``. Importing any of this takes NumPy alone, because the
peers' environments import it too.
"""


class UsageError(Exception):
    """A benchmark's options do not go together. The command shows it under its usage."""

"""A time limit that several stages share."""

import time
from typing import NamedTuple


class Deadline(NamedTuple):
    at: float | None

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls(None if seconds is None else time.monotonic() + seconds)

    def left(self, n_shares: int = 1) -> float | None:
        return None if self.at is None else max(self.at - time.monotonic(), 0) / n_shares

    @property
    def has_passed(self) -> bool:
        return self.left() == 0

"""What the pickles of all public classes share."""

from typing import Any


def require_known_format(name: str, state: dict[str, Any], latest: int) -> None:
    if state["format"] > latest:
        raise ValueError(f"this {name} was stored by a later icrfast; upgrade to open it")

"""A message to be written. It is here so that making one needs no client."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Message:
    key: bytes
    value: bytes
    headers: list[tuple[str, bytes]] = field(default_factory=list)

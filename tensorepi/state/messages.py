"""What a policy hears of: changes of state, and the people whom policies announce."""

from typing import Any, NamedTuple

NEWS = "news "
"""Starts the topic of people who are announced."""


class Item(NamedTuple):
    serial: int
    day: int
    topic: str
    content: Any
    author: int = -1
    """The position of the policy that announced it."""


class Messages:
    """A policy reads what was posted since its turn the day before, wherever it is listed."""

    def __init__(self) -> None:
        self.items: list[Item] = []
        self.serial = 0

    def post(self, day: int, topic: str, content: Any, author: int = -1) -> None:
        self.items.append(Item(self.serial, day, topic, content, author))
        self.serial += 1

    def read(self, span: range) -> list[Item]:
        return [each for each in self.items if each.serial in span]

    def forget(self, before: int) -> None:
        self.items = [each for each in self.items if each.day >= before]

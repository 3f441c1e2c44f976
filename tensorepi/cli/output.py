"""Writing to the terminal."""

import sys
from typing import TextIO


def say(text: str, stream: TextIO | None = None) -> None:
    """To standard error by default. Names come from users' files, and must not steer a terminal."""
    stream = stream or sys.stderr
    text = "".join(each if each.isprintable() or each == "\n" else " " for each in text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream)

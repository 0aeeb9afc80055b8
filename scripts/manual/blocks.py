"""The fenced blocks of a page of the manual."""

import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

FENCED = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
NAMED_IN_FIRST_LINE = re.compile(r"\A# (\S+\.(?:py|yaml))\n")


class Block(NamedTuple):
    """`file` is the name under which the reader is to save it, or empty."""

    language: str
    file: str
    text: str

    def save(self) -> None:
        Path(self.file).parent.mkdir(parents=True, exist_ok=True)
        Path(self.file).write_text(self.text, encoding="utf-8")

    def commands(self) -> Iterator[list[str]]:
        """The arguments of each line that calls `ccharts`, directly or through scripts/train.sh."""
        for line in self.text.replace("\\\n", " ").replace("scripts/train.sh", "ccharts train").splitlines():
            words = shlex.split(line, comments=True)
            if "ccharts" in words:
                yield words[words.index("ccharts") + 1 :]


def blocks(page: Path) -> list[Block]:
    return [
        Block(language, title or "".join(NAMED_IN_FIRST_LINE.findall(text)), text)
        for language, title, text in FENCED.findall(page.read_text(encoding="utf-8"))
    ]

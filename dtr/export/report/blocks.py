"""What a report is made of, before it becomes HTML, Word or a folder of figures."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import pandas as pd

from dtr.present.rules.sentences import Sentence
from dtr.present.style.charts import Chart


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[2, 3] = 2


@dataclass(frozen=True)
class Text:
    """A paragraph. One without text is left out."""

    text: str | None
    style: str = ""  # "quiet" or "caution"


@dataclass(frozen=True)
class Verdict:
    tone: str
    lines: list[str]  # the first leads


@dataclass(frozen=True)
class Lines:
    items: list[Sentence]


@dataclass(frozen=True, eq=False)
class Table:
    """One with a caption is numbered, and is among the files of the figures."""

    rows: pd.DataFrame
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Figure:
    """A chart, or an SVG drawing of ours. One with neither is left out."""

    drawn: Chart | str | None
    caption: str = ""
    numbers: pd.DataFrame | None = None  # of a drawing

    @property
    def rows(self) -> pd.DataFrame | None:
        """A table that says the same."""
        return self.drawn.table if isinstance(self.drawn, Chart) else self.numbers

    @property
    def title(self) -> str:
        """A chart's own description, unless it was given a caption."""
        return self.caption or (self.drawn.description if isinstance(self.drawn, Chart) else "")

    def file(self, kind: str) -> bytes:
        """As "svg" or "png"."""
        from dtr.export.figures import charts, drawings

        if isinstance(self.drawn, Chart):
            return charts.render(self.drawn, kind)
        assert self.drawn is not None
        return self.drawn.encode() if kind == "svg" else drawings.to_png(self.drawn)


Block: TypeAlias = Heading | Text | Verdict | Lines | Table | Figure


def numbered(blocks: list[Block]) -> list[tuple[Block, str]]:
    """The blocks that have content, each table and figure with its number: "Table 1"."""
    found, counts = list[tuple[Block, str]](), {"Table": 0, "Figure": 0}
    for block in blocks:
        match block:
            case Text(text=None | "") | Figure(drawn=None) | Lines(items=[]):
                continue
            case Figure() | Table() if isinstance(block, Figure) or block.caption:
                kind = type(block).__name__
                counts[kind] += 1
                found.append((block, f"{kind} {counts[kind]}"))
            case _:
                found.append((block, ""))
    return found

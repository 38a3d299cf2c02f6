"""A figure that grows downward, a row at a time, and keeps the numbers drawn on it.

Lengths are in inches. A fixed layout keeps panels aligned and quick to draw, however many rows there are.
"""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, ScaledTranslation, Transform, blended_transform_factory

from smds.evaluation.tables import write_table
from smds.figures.style import GREY, INK, journal_style
from smds.storage.atomic import atomic_path

WIDTH = 7.2  # two columns of a journal
MARGIN = 0.1
GUTTER = 0.56  # left of each panel, for its y axis
LABEL_ROOM = 0.72  # left of a panel whose label and ticks come from a recording
DPI = 300
MAX_PIXELS = 16_000  # in height; a page with dozens of groups gets a coarser PNG


class Page:
    def __init__(self, title: str) -> None:
        self.figure = Figure(dpi=DPI)
        self.panels: dict[str, Axes] = {}
        self._boxes: dict[Axes, tuple[float, float, float, float]] = {}
        self._numbers: list[pd.DataFrame] = []
        self._cursor = MARGIN
        self._from_top_left = (
            Affine2D().scale(1, -1) + self.figure.dpi_scale_trans + _to_top_left(self.figure.transFigure)
        )
        self._write(title, size=9, bold=True)

    def heading(self, title: str, scale: str) -> None:
        self._cursor += 0.08
        self._write(title, size=7.5, bold=True)
        self.note(scale)

    def note(self, text: str) -> None:
        self._write(text, size=6.5, color=GREY)

    def explain(self, reason: str) -> None:
        """Say why there is nothing to draw."""
        self._cursor += 0.1
        self._write(f"Nothing to draw: {reason}", size=7.5)
        self._cursor += 0.1

    def skip(self, height: float) -> None:
        self._cursor += height

    def legend(self, handles: Sequence[Artist]) -> None:
        self.figure.legend(
            handles=handles,
            ncols=len(handles),
            loc="upper left",
            borderaxespad=0,
            bbox_to_anchor=(MARGIN, self._cursor),
            bbox_transform=self._from_top_left,
        )
        self._cursor += 0.2

    def row(
        self,
        widths: Sequence[float],
        height: float,
        above: float,
        below: float,
        letters: Sequence[str] | None = None,
        fill: float = 1.0,
        gutter: float = GUTTER,
        indent: float = GUTTER,
    ) -> list[Axes]:
        """Panels in proportion to `widths`, over the share `fill` of the page, with room above and below.

        `indent` lies left of the first panel and `gutter` between panels.
        They take the next free letters, unless `letters` names them; "" leaves one unnamed.
        """
        scale = (fill * (WIDTH - 2 * MARGIN) - indent - gutter * (len(widths) - 1)) / sum(widths)
        left, axes = MARGIN + indent, []
        for index, width in enumerate(widths):
            ax = self.figure.add_axes((0, 0, 1, 1))
            self._boxes[ax] = (left, self._cursor + above, scale * width, height)
            if name := letter(len(self.panels)) if letters is None else letters[index]:
                self.panels[name] = ax
                self._text(
                    left - (gutter if index else indent) + 0.06,
                    self._cursor + 0.03,
                    name,
                    size=9,
                    weight="bold",
                )
            ax.set_label(name)
            axes.append(ax)
            left += gutter + scale * width
        self._cursor += above + height + below
        return axes

    def record(self, panel: Axes, element: str, numbers: pd.DataFrame) -> None:
        """Keep numbers that were drawn in `panel`, for the figure's CSV."""
        self._numbers.append(numbers.assign(panel=panel.get_label(), element=element))

    def numbers(self) -> pd.DataFrame:
        table = pd.concat([pd.DataFrame(columns=["panel", "element"]), *self._numbers], ignore_index=True)
        return table.reindex(columns=[*table.columns.drop("value", errors="ignore"), "value"])

    def lay_out(self) -> None:
        total = self._cursor + MARGIN
        self.figure.set_size_inches(WIDTH, total)
        for ax, (left, top, width, height) in self._boxes.items():
            ax.set_position((left / WIDTH, 1 - (top + height) / total, width / WIDTH, height / total))

    def save(self, stem: Path) -> None:
        """Write `stem` + .png, .pdf and .csv, with no date or version that would change their bytes."""
        self.lay_out()
        dpi = min(DPI, int(MAX_PIXELS / self.figure.get_figheight()))
        for suffix, metadata in (("png", {"Software": None}), ("pdf", {"CreationDate": None})):
            with journal_style(), atomic_path(f"{stem}.{suffix}") as temporary:
                self.figure.savefig(temporary, dpi=dpi, metadata=metadata)
        write_table(self.numbers(), f"{stem}.csv")

    def _write(self, text: str, size: float, bold: bool = False, color: str = INK) -> None:
        weight = "bold" if bold else "normal"
        for line in _wrapped(text, FontProperties(size=size, weight=weight)):
            self._text(MARGIN, self._cursor, line, size=size, color=color, weight=weight)
            self._cursor += 1.4 * size / 72

    def _text(self, left: float, top: float, text: str, **style: Any) -> None:
        self.figure.text(left, top + 0.8 * style["size"] / 72, text, transform=self._from_top_left, **style)


def _wrapped(text: str, font: FontProperties) -> list[str]:
    def fits(line: str) -> bool:
        points = text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        return points / 72 <= WIDTH - 3 * MARGIN

    attempts = (textwrap.wrap(text, n_characters) for n_characters in range(160, 0, -5))
    return next(lines for lines in attempts if all(map(fits, lines)))


def above(ax: Axes, across: Transform | None = None) -> Transform:
    """y in inches above the panel; x in the units of the data, unless `across` gives others."""
    return blended_transform_factory(
        across or ax.transData, ax.figure.dpi_scale_trans + _to_top_left(ax.transAxes)
    )


def _to_top_left(box: Any) -> Transform:
    return ScaledTranslation(0, 1, box)


def share_y(axes: Sequence[Axes]) -> None:
    limits = [limit for ax in axes for limit in ax.get_ylim()]
    for ax in axes:
        ax.set_ylim(min(limits), max(limits))


def letter(index: int) -> str:
    """a to z, then aa, ab and so on."""
    earlier, last = divmod(index, len(ascii_lowercase))
    return (letter(earlier - 1) if earlier else "") + ascii_lowercase[last]

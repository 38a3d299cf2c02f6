"""Reading a figure as a person would."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from smds.figures.style import journal_style


def legible_text(page):
    """All the text that is drawn, once it is known that none overlaps or leaves the page."""
    drawn, draw = {}, Text.draw

    def note(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            drawn[text] = text.get_window_extent(renderer).padded(-1)

    page.lay_out()
    with journal_style(), patch.object(Text, "draw", note):
        FigureCanvasAgg(page.figure).figure.draw_without_rendering()
    paper = page.figure.bbox
    outside = [text for text, box in drawn.items() if paper.count_contains(box.corners()) < 4]
    assert not outside, outside
    # The boxes of two slanted labels overlap though their letters do not.
    pairs = [(a, b) for a, b in combinations(drawn, 2) if not a.get_rotation() == b.get_rotation() == 45]
    overlapping = [(a, b) for a, b in pairs if drawn[a].overlaps(drawn[b])]
    assert not overlapping, overlapping
    return " ".join(text.get_text() for text in drawn)

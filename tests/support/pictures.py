"""What makes a picture hard to read, found by Matplotlib's own bounding boxes."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from nddft.output.plot import any_glyph


def flaws(figure):
    """Texts that leave the picture or lie on each other, and legends that lie on a chart."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    with any_glyph():
        figure.draw_without_rendering()
        with patch.object(Text, "draw", autospec=True) as draw:  # an axis keeps labels that it does not draw
            figure.draw(renderer)
        texts = [call.args[0] for call in draw.call_args_list]
        texts += [text for axes in figure.axes for text in axes.texts]
        boxes = {t: Text.get_window_extent(t, renderer).padded(-1) for t in texts if t.get_visible() and t.get_text()}
        legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
        covered = [a for a in figure.axes for legend in legends if legend.get_window_extent(renderer).overlaps(a.bbox)]
    assert boxes
    found = ["a legend lies on a chart" for _ in covered]
    for text, box in boxes.items():
        if not (figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)):
            found.append(f"{text.get_text()!r} is clipped")
    for one, other in combinations(boxes, 2):
        if boxes[one].overlaps(boxes[other]):
            found.append(f"{one.get_text()!r} lies on {other.get_text()!r}")
    return found

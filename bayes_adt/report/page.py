"""The report: one HTML file that needs no network."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib import resources

import jinja2
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_adt.display import Block, as_html
from bayes_adt.errors import InputError
from bayes_adt.report import style
from bayes_adt.report.captions import CAPTIONS

Draw = Callable[[Axes], object]


def image_of(drawing: Draw) -> tuple[str, str]:
    """The plot's title, and its PNG in base 64."""
    figure = Figure(figsize=style.SIZE, layout="constrained")
    content = io.BytesIO()
    drawing(ax := figure.add_subplot())
    with warnings.catch_warnings():
        # The tables show any label that Matplotlib's font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format="png", dpi=140, metadata={"Software": None})
    return ax.get_title("left").replace(r"\$", "$"), base64.b64encode(content.getvalue()).decode()


def render(
    title: str,
    answer: str,
    trust: Sequence[tuple[str, str, bool]],
    cautions: Sequence[str],
    drawings: Sequence[tuple[str, Draw]],
    checks: Sequence[tuple[str, str, str]],
    sections: Mapping[str, Sequence[Block]],
    recipe: Sequence[str],
) -> str:
    """Jinja escapes every text; `as_html` escapes its own.

    `trust` has topics, texts and whether each is a doubt; `drawings` has each plot's name; `checks`
    has names, results and messages. The first section goes before the plots.
    """
    images, undrawn = [], []
    for name, drawing in drawings:
        try:
            images.append((*image_of(drawing), CAPTIONS[name]))
        except InputError as error:
            undrawn.append(str(error))
    if undrawn:
        sections = {**sections, "Plots that could not be drawn": list(dict.fromkeys(undrawn))}
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    html = [(name, Markup(as_html(blocks))) for name, blocks in sections.items() if len(blocks)]
    return jinja2.Template(template, autoescape=True).render(
        title=title,
        answer=answer,
        trust=trust,
        checks=checks,
        warnings=cautions,
        images=images,
        sections=html,
        recipe=recipe,
    )

"""What the pages of a result and of a campaign share."""

import base64
from dataclasses import dataclass

from matplotlib.figure import Figure

from .figures.canvas import rendered
from .output import Drawings


@dataclass(frozen=True)
class Picture:
    anchor: str
    title: str
    caption: str
    # Empty where there was nothing to draw; the caption then says why.
    source: str = ""


@dataclass(frozen=True)
class Page:
    html: str
    # By the stem of their file names.
    drawings: Drawings


def embedded(figure: Figure) -> str:
    """As the source of an image, in which a browser runs nothing and from which it fetches nothing."""
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()

"""The sizes and colours in which figures are exported."""

from dataclasses import dataclass

from diagnostics.study.options import Choice
from diagnostics.study.study import Study


@dataclass(frozen=True)
class Size:
    title: str
    width: float  # millimetres
    height: float  # of an ordinary plot with its legend
    text: float  # points; tick labels are one less
    marks: float  # points for each pixel of a marker or a line on the screen
    dpi: int
    margin: float = 3  # points
    fixed: bool = False  # whether a title and a caption must fit within the height


SIZES = {
    "double": Size("double column", 175, 92, 9, 0.68, 600),
    "single": Size("single column", 85, 70, 8, 0.52, 600),
    "slide": Size("slide", 254, 142.875, 16, 1.15, 300, margin=12, fixed=True),
}
SIZE = Choice("figure-size", "Size", {name: f"{s.title}, {s.width:g} mm" for name, s in SIZES.items()})
COLOUR = Choice("figure-colour", "Colour", {"colour": "colour", "grey": "greyscale"})
CAPTION = Choice("figure-caption", "Title and caption", {"drawn": "in the figure", "apart": "left out"})
FORMAT = Choice("figure-format", "Format", {"all": "all three", "svg": "SVG", "pdf": "PDF", "png": "PNG"})
FORMATS = ("svg", "pdf", "png")


@dataclass(frozen=True)
class Style:
    size: Size
    grey: bool
    captioned: bool

    @classmethod
    def of(cls, study: Study) -> "Style":
        return cls(SIZES[SIZE.value(study)], COLOUR.value(study) == "grey", CAPTION.value(study) == "drawn")

"""A study's figures as files: one at a time, or the chosen ones in a zip."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import plotly.graph_objects as go

from diagnostics.core import progress
from diagnostics.core.errors import DiagnosticsError, OptionError
from diagnostics.core.phrases import named_cases
from diagnostics.export.sketch import Sketch, printable
from diagnostics.export.style import FORMAT, FORMATS, Style
from diagnostics.questions import catalogue
from diagnostics.results.fit import Fit
from diagnostics.study.study import Study

if TYPE_CHECKING:
    from diagnostics.export.painting import Picture


def _paint(_: Fit | None, sketch: Sketch, style: Style, formats: Sequence[str]) -> Picture:
    from diagnostics.export.painting import paint  # matplotlib takes half a second to import

    return paint(sketch, style, formats)


def _sketch(study: Study, figure: go.Figure, selected: Sequence[int]) -> Sketch:
    """A figure may travel without its report, so its caption says who was excluded."""
    sketch = Sketch.of(figure, dict(zip(selected, map(str, study.labels[list(selected)]), strict=True)))
    excluded = study.labels[[row for row, _ in study.analysis.exclusions]]
    if not len(excluded):
        return sketch
    return replace(
        sketch, caption=printable(f"{sketch.caption} Excluded from the fit: {named_cases(excluded)}.".strip())
    )


def figure_file(study: Study, figure: go.Figure, kind: str, selected: Sequence[int] = ()) -> bytes:
    sketch, style = _sketch(study, figure, selected), Style.of(study)
    if not style.captioned:  # a lone file has no other place to say that a label found no room
        sketch, style = replace(sketch, title="", caption=""), replace(style, captioned=True)
    return _paint(None, sketch, style, [kind]).files[kind]


def chosen_pictures(
    study: Study, style: Style, formats: Sequence[str], selected: Sequence[int] = ()
) -> tuple[list[Picture], list[str]]:
    """The chosen figures, and a sentence for each that could not be made."""
    chosen, pictures, problems = catalogue.chosen(study, selected), [], []
    for done, (name, title) in enumerate(chosen.titles.items()):
        stage = f"Drawing figure {done + 1} of {len(chosen)}"
        progress.report(stage, done / len(chosen))
        try:
            sketch = _sketch(study, chosen[name], selected)
        except DiagnosticsError as error:
            problems.append(f"Not drawn: {title}. {error}")
        else:
            pictures.append(study.result(stage, _paint, sketch, style, formats))
    return pictures, problems


def full_caption(picture: Picture) -> str:
    return " ".join(filter(None, [f"{picture.title}.", picture.caption, picture.key]))


def file_stem(words: str) -> str:
    """Letters and digits only, which every file system takes."""
    return "-".join(re.findall(r"[^\W_]+", re.sub("['’]", "", words)))[:60].strip("-") or "figure"


def figure_zip(study: Study, selected: Sequence[int] = ()) -> bytes:
    formats = FORMATS if FORMAT.value(study) == "all" else (FORMAT.value(study),)
    pictures, problems = chosen_pictures(study, Style.of(study), formats, selected)
    if not pictures:
        raise OptionError(" ".join(problems) or "No figure is chosen. Choose at least one.")
    file, captions = io.BytesIO(), []
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for place, picture in enumerate(pictures, start=1):
            stem = f"figure-{place:02}-{file_stem(picture.title)}"
            captions.append(f"Figure {place} ({stem}). {full_caption(picture)}")
            for kind, content in picture.files.items():
                archive.writestr(f"{stem}.{kind}", content)
        archive.writestr("captions.txt", "\n\n".join([*captions, *problems]) + "\n")
    return file.getvalue()

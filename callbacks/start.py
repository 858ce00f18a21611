"""Opening a file or an example."""

from dataclasses import replace
from typing import Any

from callbacks import target
from callbacks.actions import action
from callbacks.services.workspace import browser, workspace
from callbacks.session import Session
from diagnostics.analysis import Analysis
from diagnostics.data.proposal import propose_formula, propose_label
from diagnostics.data.reading import ReadOptions
from diagnostics.errors import OptionError
from diagnostics.examples import EXAMPLES
from diagnostics.phrases import require_choice
from diagnostics.variant import Variant

_WHOLE_NUMBERS = ("header_row", "first_row", "last_row")


@action("open-example")
def open_example(_: Session, name: str, __: object) -> Analysis:
    require_choice("The example", name, EXAMPLES)
    example = EXAMPLES[name]
    source = workspace().uploads.add(browser(), example.path.read_bytes())
    analysis = Analysis(
        source,
        example.path.name,
        formula=example.formula,
        label=example.label,
        variant=Variant(**example.options),
    )
    return analysis.with_option(target.ON.name, f"term:{example.term}") if example.term else analysis


@action("open-file")
def open_file(_: Session, upload: dict[str, str], typed: dict[str, str] | None) -> Analysis:
    return with_proposal(Analysis(str(upload["source"]), str(upload["name"]), read_options(typed or {})))


def with_proposal(analysis: Analysis) -> Analysis:
    table = Session(analysis).table
    label = propose_label(table)
    return replace(analysis, label=label, formula=propose_formula(table, label))


def read_options(typed: dict[str, str]) -> ReadOptions:
    """Reading options from the form's fields, where blank means: guess."""
    options: dict[str, Any] = {name: text for name, text in typed.items() if text != ""}
    for name in options.keys() & _WHOLE_NUMBERS:
        if not options[name].strip().isdecimal():
            raise OptionError(f"The {name.replace('_', ' ')} must be a whole number, not '{options[name]}'.")
        options[name] = int(options[name])
    if "row_names" in options:
        options["row_names"] = options["row_names"] == "yes"
    return ReadOptions.from_dict(options)

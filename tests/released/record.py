"""Wrote the JSON files and the saved analyses in this folder. It runs on commit c116069 alone.

``python -m tests.released.record INPUTS``, where INPUTS holds the data files of the analyses in ``saved/``.
"""

import json
import sys
from pathlib import Path

from diagnostics.views.options import _OPTIONS

import app
import diagnostics as dx
from tests.released.surface import EXAMPLES, HERE, interface, members, models, numbers, results, table_of


def save_input(file, folder):
    """Save an analysis of the file's first numeric columns. None if the release cannot read or fit it."""
    try:
        table = dx.read_table(file)
        names = [f"`{name}`" for name in table.select_dtypes("number") if table[name].nunique() > 1]
        formula = (
            f"{names[0]} ~ {names[1] if names[1:] else 1}" if names else f"I(`{table.columns[0]}` > 0) ~ 1"
        )
        report = dx.analyse(file, formula)
        summary = report.fit.summary().to_dict("list")
    except dx.ReadError:
        return None
    except dx.DiagnosticsError:  # the page saves an analysis whatever its model
        secret = app._offer(file, {"missing": ()}).removeprefix("?open=")
        (folder / f"{file.name}.stalactite").write_bytes(
            app.server.extensions["stalactite"].offers[secret][1]
        )
        return {"table": table_of(dx.analyse(folder / f"{file.name}.stalactite"))}
    report.save(folder / f"{file.name}.stalactite")
    return {"table": table_of(report), "summary": summary}


def record(inputs):
    folder = HERE / "saved"
    folder.mkdir(exist_ok=True)
    found = {"interface": interface(), "members": {}, "numbers": {}, "saved": {}}
    for name, (table, formula, keywords) in models().items():
        report = dx.analyse(table, formula, **keywords)
        computed = results(report.fit)
        found["members"][name] = {
            key: members(value) for key, value in (computed | {"report": report}).items()
        }
        found["numbers"][name] = numbers(computed)
        if name not in EXAMPLES or name == "ohio":
            report = dx.analyse(table, formula, exclude={report.fit.cases[3]: "recorded twice"}, **keywords)
            report.save(folder / f"{name}.stalactite")
            found["saved"][name] = {"summary": report.fit.summary().to_dict("list")}
    for file in sorted(Path(inputs).iterdir()):
        if file.suffix != ".md" and (saved := save_input(file, folder)):
            found["saved"][file.name] = saved
    found["options"] = {
        name: list(getattr(option, "choices", None) or ()) for name, option in _OPTIONS.items()
    }
    for part, content in found.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (HERE / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])

"""For the site: a short docstring has its example without a heading, and Markdown would read it as prose."""

from typing import Any

import griffe


class ExampleSections(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring and "Examples\n---" not in obj.docstring.value:
            obj.docstring.value = obj.docstring.value.replace("\n>>> ", "\nExamples\n--------\n>>> ", 1)

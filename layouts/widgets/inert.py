"""Plain elements that Dash need not know of.

At every update Dash visits every component on the page about a dozen times, so a long menu or table slows
each click. Their content therefore travels as data, and assets/inert.js builds it. No text is parsed as HTML.
"""

import json
from typing import Any

from dash.development.base_component import Component


def inert(element: Any) -> Component:
    """`element` and all inside it must be from `dash.html`, and no callback may name what is inside."""
    setattr(element, "data-content", json.dumps(_nodes(element.children), ensure_ascii=False))
    element.children = None
    return element


def _nodes(children: Any) -> list[Any]:
    """Each a text, or a tag with its attributes and its own nodes."""
    nodes: list[Any] = []
    for child in children if isinstance(children, list | tuple) else [children]:
        if isinstance(child, Component):
            made = child.to_plotly_json()
            attributes = {"class" if name == "className" else name: v for name, v in made["props"].items()}
            inside = _nodes(attributes.pop("children", None))
            nodes.append([made["type"].lower(), attributes, inside])
        elif child is not None:
            nodes.append(str(child))
    return nodes

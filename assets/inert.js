// Builds the content that layouts/widgets/inert.py sends as data, before the browser next paints.
"use strict";

(() => {
  function build(node) {
    if (typeof node === "string") return document.createTextNode(node);
    const [tag, attributes, inside] = node;
    const element = document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) if (value !== null) element.setAttribute(name, value);
    element.append(...inside.map(build));
    return element;
  }

  /** React may put an element to another use: then only what was built here goes. */
  function fill(element) {
    const { content } = element.dataset;
    if (element.built?.content === content) return;
    element.built?.nodes.forEach((node) => node.remove());
    element.built = { content, nodes: JSON.parse(content ?? "[]").map(build) };
    element.append(...element.built.nodes);
  }

  new MutationObserver((changes) => {
    for (const { type, target } of changes) if (type === "attributes") fill(target);
    document.querySelectorAll("[data-content]").forEach(fill);
  }).observe(document.documentElement, { subtree: true, childList: true, attributeFilter: ["data-content"] });
})();

// Builds and updates nodes. A string only ever becomes a text node or the value
// of an attribute, so no key or payload can become markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Makes parent's children like the given ones, and touches only what differs,
// so that focus, scrolling and selected text outlive a refresh.
export function update(parent, ...children) {
  const wanted = children.flat().filter(Boolean);
  wanted.forEach((next, i) => {
    const old = parent.childNodes[i];
    if (!old) {
      parent.append(next);
    } else if (old.nodeName !== next.nodeName) {
      old.replaceWith(next);
    } else if (old.nodeType === Node.TEXT_NODE) {
      if (old.data !== next.data) old.data = next.data;
    } else if (!old.isEqualNode(next)) {
      for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of next.attributes) old.setAttribute(name, value);
      update(old, [...next.childNodes]);
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

// Each column is [heading, class, a function from a row to the cell's content]. On a
// narrow screen a row is a card, whose cells show their own headings.
export function table(columns, rows) {
  return html("table", {},
    html("thead", {}, html("tr", {}, columns.map(([heading, kind]) => html("th", { class: kind, scope: "col" }, heading)))),
    html("tbody", {}, rows.map((row, i) => html("tr", {}, columns.map(([heading, kind, cell]) =>
      html("td", { class: kind, "data-heading": heading }, cell(row, i)))))));
}

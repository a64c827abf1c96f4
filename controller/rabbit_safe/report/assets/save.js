// Gives each chart a button that saves it as an SVG file, laid out as it is on the page.
"use strict";

function chartAsSvg(figure) {
  const space = figure.querySelector("svg").namespaceURI;
  const frame = figure.getBoundingClientRect();
  const set = (node, attributes) => {
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return node;
  };
  const make = (tag, attributes) => set(document.createElementNS(space, tag), attributes);
  const place = (node) => {
    const { left, top, width, height } = node.getBoundingClientRect();
    return { x: left - frame.left, y: top - frame.top, width, height };
  };
  const plot = place(figure.querySelector(".plot"));
  const [width, height] = [frame.width, plot.y + plot.height + 4].map(Math.ceil);
  const file = make("svg", { viewBox: `0 0 ${width} ${height}`, width, height });
  set(file, { color: "#1d2430", fill: "#1d2430", "font-family": "system-ui, sans-serif" });
  file.append(make("rect", { width, height, fill: "white" }));
  const write = (node, indent, style) => {
    const { x, y } = place(node);
    const text = file.appendChild(make("text", { x: x + indent, y: y + 15, ...style }));
    text.textContent = node.textContent;
  };
  write(figure.querySelector("h3"), 0, { "font-size": 15, "font-weight": 600 });
  for (const key of figure.querySelectorAll("li")) write(key, 27, { "font-size": 13 });
  for (const part of figure.querySelectorAll("li > svg, .plot > svg")) {
    file.append(set(part.cloneNode(true), place(part)));
  }
  for (const cursor of file.querySelectorAll(".cursor")) cursor.remove();
  return new XMLSerializer().serializeToString(file);
}

function addSaveButton(figure) {
  const button = document.createElement("button");
  Object.assign(button, { type: "button", className: "save", textContent: "Save as SVG" });
  button.addEventListener("click", () => {
    const names = [figure.closest("section")?.querySelector("h2"), figure.querySelector("h3")];
    const words = names.map((name) => name?.textContent ?? "").join(" ").match(/[\p{L}\p{N}]+/gu);
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([chartAsSvg(figure)], { type: "image/svg+xml" }));
    link.download = `${(words ?? ["chart"]).join("-").toLowerCase()}.svg`;
    link.click();
  });
  figure.prepend(button);
}

document.querySelectorAll(".chart").forEach(addSaveButton);

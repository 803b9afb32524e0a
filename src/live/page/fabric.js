// Draws the fabric, and colours each edge by its busier direction.

const RADIUS = 13;
const MARGIN = 34;
const ROW_PIXELS = 40;
const ROWS_MAX = 8;

function add(parent, name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const colorOf = (load) => `hsl(${150 - 150 * Math.min(load, 1)} 65% ${35 + 30 * Math.sqrt(Math.min(load, 1))}%)`;

// A column that is too tall goes on in further ones, in the room before the next.
function folded(nodes) {
  const columns = Map.groupBy(nodes, ({ position: [x] }) => x);
  const isGrid = [...columns.values()].filter((column) => column.length > ROWS_MAX).length > 1;
  return [...columns.values()].flatMap((column) => column.map(({ name, position: [x, y] }, row) => {
    if (isGrid || column.length <= ROWS_MAX) return { name, x, y };
    const folds = Math.ceil(column.length / ROWS_MAX);
    const fold = row % folds;
    return { name, x: x + (0.8 * fold) / folds, y: (row - (column.length - 1) / 2) / folds };
  }));
}

// `edges` have the `load` of late. Returns the busiest of them.
export function drawFabric(svg, nodes, edges) {
  const placed = folded(nodes);
  const range = (axis) => [Math.min, Math.max].map((end) => end(...placed.map((node) => node[axis])));
  const [[left, right], [top, bottom]] = [range("x"), range("y")];
  const height = 2 * MARGIN + ROW_PIXELS * Math.min(bottom - top, 2 * ROWS_MAX);
  svg.style.height = `${height}px`;
  const width = Math.min(svg.clientWidth, 2 * MARGIN + 260 * (right - left));
  const at = new Map(placed.map(({ name, x, y }) => [name, {
    x: (svg.clientWidth - width) / 2 + MARGIN + ((x - left) / (right - left)) * (width - 2 * MARGIN),
    y: MARGIN + ((y - top) / (bottom - top || 1)) * (height - 2 * MARGIN),
  }]));
  const describe = ({ from, to, load }) => `${from === to ? "the link" : `${from} to ${to}`}: ${Math.round(100 * load)}%`;
  const join = (from, to, load, title) => {
    const [a, b] = [at.get(from), at.get(to)];
    const style = { stroke: colorOf(load), "stroke-width": 1.5 + 5 * Math.min(load, 1) };
    add(add(svg, "line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, ...style }), "title", {}, title);
  };

  svg.replaceChildren();
  const pairs = Map.groupBy(edges, ({ from, to }) => [from, to].sort().join(" "));
  for (const both of pairs.values()) {
    const [{ from, to }, load] = [both[0], Math.max(...both.map((edge) => edge.load))];
    // Every stack and port hangs on the shared link.
    const ends = from === to ? nodes.map(({ name }) => name).filter((name) => name !== "cpu") : [to];
    ends.forEach((end) => join(from, end, load, both.map(describe).join("\n")));
  }
  for (const [name, { x, y }] of at) {
    const label = name.replace(/^stack/, "");
    const half = Math.max(RADIUS, 3.5 * label.length + 4);
    add(svg, "rect", { x: x - half, y: y - RADIUS + 3, width: 2 * half, height: 2 * RADIUS - 6, rx: 5, class: `node ${name === "cpu" ? name : ""}` });
    add(svg, "text", { x, y: y + 4, "text-anchor": "middle" }, label);
  }
  return describe(edges.reduce((busiest, edge) => (edge.load > busiest.load ? edge : busiest)));
}

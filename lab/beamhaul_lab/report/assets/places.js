// What every map has: its scale, the nodes and their names.

const IS_LARGE = run.nodes.length > 60;
const NODE_SIZE = IS_LARGE ? 6 : 12;
const ROLES = {
  donor: { symbol: "square", colour: INK, rank: 0 },
  relay: { symbol: "circle", colour: "#566372", rank: 1 },
  ue: { symbol: "triangle-up", colour: "#fff", rank: 2 },
};
const MAP_MARGIN = { l: run.is_mapped ? 62 : 8, r: 8, t: 54, b: run.is_mapped ? 50 : 8 };
// Without positions, x counts hops and y is within half a unit of zero.
const layoutHeight = 0.75 * Math.max(greatest(run.nodes.map((node) => node.place[0])), 1);

const homeOf = (node) => (run.is_mapped ? node.place : [node.place[0], node.place[1] * layoutHeight]);

// What a map shows before any zoom: all these places.
function extentOf(places) {
  const spans = [0, 1].map((axis) => places.map((place) => place[axis])).map((all) => [least(all), greatest(all)]);
  const pad = 0.06 * (greatest(spans.map(([low, high]) => high - low)) || 1);
  return spans.map(([low, high]) => [low - pad, high + pad]);
}

// The map's ranges as it is now zoomed, its size in pixels, and its pixels per unit.
function view(extent) {
  const map = byId("map"), ranges = map.layout ? [map.layout.xaxis.range, map.layout.yaxis.range] : extent;
  const size = [map.clientWidth - MAP_MARGIN.l - MAP_MARGIN.r, map.clientHeight - MAP_MARGIN.t - MAP_MARGIN.b];
  return { ranges, size, scale: least(ranges.map(([low, high], axis) => size[axis] / (high - low))) };
}

function lines(routes, line, name) {
  const along = (axis) => routes.flatMap((places) => [...places.map((place) => place[axis]), null]);
  return { name, x: along(0), y: along(1), mode: "lines", line, hoverinfo: "skip" };
}

function points(places, name, more) {
  const [x, y] = [0, 1].map((axis) => places.map((place) => place[axis]));
  return { name, x, y, mode: "markers", hoverinfo: more.hovertext ? "text" : "skip", ...more };
}

// `more` gives what follows a node's name when the pointer is on it.
function nodeMarks(places, isFailed, more) {
  return [
    points(places, "nodes", {
      hovertext: run.nodes.map((node, n) => plain(node.name) + more(n)),
      marker: {
        symbol: run.nodes.map((node) => ROLES[node.role].symbol),
        color: run.nodes.map((node) => ROLES[node.role].colour),
        size: run.nodes.map((node) => NODE_SIZE + (node.role === "donor" ? 3 : 0)),
        opacity: 1,
        line: { color: INK, width: 1 },
      },
    }),
    crosses(places.filter((_, n) => isFailed[n])),
  ];
}

const crosses = (places) =>
  points(places, "failed", { marker: { symbol: "x", size: NODE_SIZE + 9, color: "#e00000", line: { color: "#fff", width: 1 } } });

// Name as many nodes as have room, those in `first` before the others. Zooming in makes room.
function labels(places, first, extent) {
  const { ranges, size, scale } = view(extent);
  const pixels = places.map((place) => place.map((at, axis) => (at - total(ranges[axis]) / 2) * scale));
  const taken = pixels.map(([x, y]) => [x, y, NODE_SIZE / 2, NODE_SIZE / 2]);
  const isFree = ([x, y, w, h]) =>
    Math.abs(x) + w < size[0] / 2 && Math.abs(y) + h < size[1] / 2 &&
    taken.every(([u, v, a, b]) => Math.abs(x - u) >= w + a || Math.abs(y - v) >= h + b);
  const inView = pixels.filter((pixel) => pixel.every((at, axis) => Math.abs(at) < size[axis] / 2));
  const rank = (n) => (first.includes(n) ? -1 : ROLES[run.nodes[n].role].rank);
  const wanted = [...places.keys()].filter((n) => inView.length <= 60 || rank(n) <= 0);
  return wanted.sort((a, b) => rank(a) - rank(b)).flatMap((n) => {
    const letters = [...run.nodes[n].name], [x, y] = pixels[n];
    const text = letters.length > 20 ? `${letters.slice(0, 19).join("")}…` : letters.join("");
    const w = 3.4 * text.length + 2, dx = w + NODE_SIZE / 2 + 3, dy = NODE_SIZE / 2 + 10;
    const shifts = [[0, dy], [0, -dy], [dx, 0], [-dx, 0], [dx, dy], [-dx, dy], [dx, -dy], [-dx, -dy]];
    const shift = shifts.find(([u, v]) => isFree([x + u, y + v, w, 7]));
    if (!shift) return [];
    taken.push([x + shift[0], y + shift[1], w, 7]);
    return [{
      x: places[n][0], y: places[n][1], xshift: shift[0], yshift: shift[1], text: plain(text),
      showarrow: false, font: { size: 11 }, bgcolor: "rgba(255, 255, 255, 0.75)", borderpad: 0,
    }];
  });
}

function plotMap(traces, places, namedFirst, extent, shapes = []) {
  const axis = (a, text) => ({
    range: [...extent[a]], visible: run.is_mapped, zeroline: false, gridcolor: GRID,
    showgrid: !IS_LARGE, title: { text, standoff: a ? 44 : 24 },
  });
  return Plotly.react("map", traces, {
    ...LAYOUT,
    margin: { ...MAP_MARGIN, autoexpand: false },
    uirevision: "kept",
    hovermode: "closest",
    xaxis: axis(0, "x (m)"),
    yaxis: { ...axis(1, "y (m)"), scaleanchor: "x" },
    shapes,
    annotations: labels(places, namedFirst, extent),
  }, CONFIG);
}

// One sign of a map's key.
function entry(sign, colour, text) {
  const mark = element("b", sign);
  mark.style.color = colour;
  return element("span", mark, ` ${text}`);
}

const nodeEntries = () => [
  entry("■", INK, "donor"), entry("●", ROLES.relay.colour, "relay"), entry("△", INK, "UE"), entry("✖", "#e00000", "failed"),
];

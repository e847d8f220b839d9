// The page's data, and what all views share. A page's scripts are joined into one module.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);

const BLUE = "#0072b2", ORANGE = "#d55e00", GREEN = "#009e73", GREY = "#8793a1", INK = "#1d2733", GRID = "#edf0f3";
const LAYOUT = { font: { family: "system-ui, sans-serif", size: 12, color: INK }, showlegend: false };
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  toImageButtonOptions: { format: "svg" },
};

const greatest = (numbers) => numbers.reduce((a, b) => Math.max(a, b), -Infinity);
const least = (numbers) => numbers.reduce((a, b) => Math.min(a, b), Infinity);
const total = (numbers) => numbers.reduce((a, b) => a + b, 0);
const short = (number) => number.toLocaleString("en", { maximumSignificantDigits: 3 });
const exact = (number) => number.toLocaleString("en", { maximumFractionDigits: 4 });
const route = (nodes) => nodes.map((node) => run.nodes[node].name).join(" -> ");

// Plotly reads some tags in its labels, so every name goes through this.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Strings among the children become text, never markup.
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

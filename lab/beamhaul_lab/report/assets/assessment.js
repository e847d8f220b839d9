// An assessment: its weak spots on the map, and its tables, whose rows the map shows when chosen.

const SEVERITIES = {
  single: { colour: "#c1121f", text: "cuts flows off" },
  short: { colour: "#e8772e", text: "leaves too little" },
  reduces: { colour: "#e6c229", text: `costs over ${run.notable_percent}% of the load` },
};
const LINK = "#aab3be", ROUTE = "rgba(86, 180, 233, 0.6)", HURT = "rgba(123, 80, 170, 0.35)";
const places = run.nodes.map(homeOf), extent = extentOf(places), WIDTH = IS_LARGE ? 1 : 1.8;
const placed = (routes) => routes.map((nodes) => nodes.map((node) => places[node]));
const middle = (nodes) => [0, 1].map((axis) => total(nodes.map((node) => places[node][axis])) / nodes.length);
let chosen = null;

// Each of `spots` is one node, which gets a ring, or the nodes along a line.
function marks(spots, colour, name, size, dash = "solid") {
  const rings = placed(spots.filter((spot) => spot.length === 1)).flat();
  return [
    lines(placed(spots.filter((spot) => spot.length > 1)), { color: colour, width: WIDTH * size, dash }, name),
    points(rings, name, { marker: { size: NODE_SIZE * (1 + size / 3), color: "rgba(0, 0, 0, 0)", opacity: 1, line: { color: colour, width: 2 * WIDTH } } }),
  ];
}

function drawMap() {
  const failures = run.sections[0].rows, shown = chosen ?? run.overview;
  const weak = Object.entries(SEVERITIES).reverse().flatMap(([severity, { colour }]) =>
    marks(failures.filter((row) => row.severity === severity).map((row) => row.failed), colour, severity, 2.6));
  const links = failures.filter((row) => row.failed.length > 1);
  const traces = [
    ...[false, true].map((isWired) => lines(
      placed(run.links.filter((link) => link.is_wired === isWired).map((link) => link.ends)),
      { color: LINK, width: WIDTH * (isWired ? 3 : 0.7) }, isWired ? "wired" : "links",
    )),
    ...weak.map((trace) => ({ ...trace, opacity: chosen ? 0.3 : 1 })),
    ...marks(shown.route ? [shown.route] : [], ROUTE, "route", 4),
    points(placed([shown.hurt ?? []])[0], "hurt", { marker: { size: NODE_SIZE * 3, color: HURT, opacity: 1 } }),
    ...marks(shown.remedy ?? [], GREEN, "remedy", 1.6, "dot"),
    ...marks(shown.upgraded ? [shown.upgraded] : [], BLUE, "upgrade", 4.4),
    points(links.map((row) => middle(row.failed)), "link failures", {
      hovertext: links.map((row) => plain(row.summary)), customdata: links.map((row) => failures.indexOf(row)),
      marker: { size: 10, opacity: 0 },
    }),
    ...nodeMarks(places, [], (n) => {
      const own = failureOf(n);
      return own ? `<br>${plain(own.summary)}` : "";
    }),
    crosses(shown.failed ? [middle(shown.failed)] : []),
  ];
  const spots = failures.filter((row) => row.severity === "single").slice(0, 8).map((row) => row.failed);
  const first = [shown.failed, shown.upgraded, shown.hurt?.slice(0, 8), ...(chosen ? [] : spots)];
  return plotMap(traces, places, first.flatMap((nodes) => nodes ?? []), extent);
}

const failureOf = (node) => run.sections[0].rows.find((row) => String(row.failed) === String(node));

// Choosing a row again goes back to the whole picture.
function choose(row) {
  chosen?.element.classList.remove("chosen");
  chosen = row === chosen ? null : row;
  chosen?.element.classList.add("chosen");
  byId("chosen").replaceChildren(...(chosen ?? run.overview).details.map((text) => element("p", text)));
  return drawMap();
}

function table(section) {
  const cells = (tag, texts) => texts.map((text, i) => {
    const cell = element(tag, text);
    cell.classList.toggle("text", section.texts.includes(i));
    return cell;
  });
  for (const row of section.rows) {
    row.element = element("tr", ...cells("td", row.cells));
    row.element.tabIndex = 0;
    if (row.severity) row.element.firstChild.style.borderLeftColor = SEVERITIES[row.severity].colour;
    row.element.addEventListener("click", () => choose(row));
    row.element.addEventListener("keydown", ({ key }) => key === "Enter" && choose(row));
  }
  const head = element("thead", element("tr", ...cells("th", section.headings)));
  const box = element("div", element("table", head, element("tbody", ...section.rows.map((row) => row.element))));
  box.className = "scroll";
  return box;
}

const paragraphs = (texts, className = "") => texts.map((text) => Object.assign(element("p", text), { className }));

document.title = `${run.name}: a Beamhaul assessment`;
document.body.classList.toggle("large", IS_LARGE);
byId("name").textContent = run.name;
byId("settings").textContent = run.settings;
byId("answer").append(
  ...paragraphs(run.opening),
  ...run.sections.map((section) => element(
    "section", element("h2", section.title), ...paragraphs(section.sentences),
    ...(section.rows.length ? [table(section), ...paragraphs(section.remarks, "note")] : []),
  )),
  ...paragraphs([run.closing], "note"),
);
byId("key").append(
  ...nodeEntries(),
  ...Object.values(SEVERITIES).map(({ colour, text }) => entry("━", colour, `its failure ${text}`)),
  entry("┅", GREEN, "remedy"), entry("◯", BLUE, "upgrade"), entry("⬤", HURT, "end of a flow that suffers"),
);
await choose(null);
byId("map").on("plotly_relayout", drawMap);
byId("map").on("plotly_click", ({ points: [point] }) => {
  const row = point.data.name === "nodes" ? failureOf(point.pointIndex) : run.sections[0].rows[point.customdata];
  if (row) choose(row).then(() => row.element.scrollIntoView({ block: "nearest" }));
});
document.body.dataset.ready = "true";

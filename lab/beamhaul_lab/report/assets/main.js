// The heading, and the controls that tie the views together.

const FRAME_INTERVAL_MS = 80;
const slider = byId("time"), chooser = byId("flow");
const chosenFlow = () => run.flows[chooser.value];
const redrawMap = () => drawMap(slider.valueAsNumber, chosenFlow(), byId("colour").value);
let timer = null;

function showTime() {
  const frame = slider.valueAsNumber;
  byId("clock").textContent = `${exact(startMs(frame))} to ${exact(startMs(frame + 1))} ms`;
  return Promise.all([redrawMap(), moveCursor(frame)]);
}

// With all flows chosen, the details are those of the worst.
async function showFlow() {
  drawRouteEvents(chosenFlow(), goToMs);
  await Promise.all([drawTimelines(chosenFlow(), slider.valueAsNumber), drawFlow(chosenFlow() ?? run.flows[0])]);
  return showTime();
}

function goTo(frame) {
  slider.value = frame;
  showTime();
}

const goToMs = (ms) => goTo(Math.floor(ms / run.slot_ms / run.frame_slots));

function togglePlay() {
  clearInterval(timer);
  timer = timer === null ? setInterval(() => goTo((slider.valueAsNumber + 1) % frameCount), FRAME_INTERVAL_MS) : null;
  byId("play").textContent = timer === null ? "Play" : "Pause";
}

document.title = `${run.name}: a Beamhaul run`;
document.body.classList.toggle("large", IS_LARGE);
byId("name").textContent = run.name;
byId("settings").textContent = run.settings;
byId("promises").textContent = run.promises;
byId("remarks").textContent = run.remarks.join(" ");
byId("figures").append(...run.figures.map(([[name, unit], text]) =>
  element("div", element("dt", name), element("dd", `${text} ${unit}`))));
byId("node-powers").append(element("thead", row("th", ["Node", "Radiated, W", "Consumed, W"])),
  element("tbody", ...run.node_powers.map((cells) => row("td", cells))));
chooser.append(new Option("all flows", "all"), ...run.flows.map((flow, f) => new Option(flow.name, f)));

// Start where most bits were queued, once the run has settled.
const backlogs = frames.map((frame) => total(run.flows.map((flow) => value(flow, "flow_backlog_bits", frame))));
slider.max = frameCount - 1;
slider.value = backlogs.lastIndexOf(greatest(backlogs.slice(Math.floor(frameCount / 20))));

drawKey();
drawFlowTable((f) => {
  chooser.value = f;
  showFlow();
});
await showFlow();

slider.addEventListener("input", showTime);
chooser.addEventListener("change", showFlow);
byId("colour").addEventListener("change", redrawMap);
byId("play").addEventListener("click", togglePlay);
byId("map").on("plotly_relayout", redrawMap);
byId("timelines").on("plotly_click", ({ points }) => goToMs(points[0].x));
document.body.dataset.ready = "true";

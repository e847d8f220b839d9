// Each repair, and each change of route or donor.

const routeEventsOf = (flow) => run.route_events.filter((event) => !flow || event.flow === flow.name);

function drawRouteEvents(flow, goToMs) {
  const events = routeEventsOf(flow), left = run.route_event_count - run.route_events.length;
  const rows = events.map((event) => {
    const made = row("td", [exact(event.at_ms), event.flow, event.text]);
    made.addEventListener("click", () => goToMs(event.at_ms));
    return made;
  });
  byId("route-section").hidden = !run.route_event_count;
  byId("route-events").replaceChildren(element("thead", row("th", ["Time, ms", "Flow", "What happened"])), element("tbody", ...rows));
  byId("route-remark").textContent = `${run.route_remark} ${left ? `The earliest ${exact(left)} are left out. ` : ""}` +
    (events.length ? "Click a row to go to that time." : `${flow?.name} had none that are listed.`);
}

// Drives one link from controller.proto alone: node client.js [HOST:PORT] [PROTO_FOLDER]
// With --plans, it prints one plan for a half-duplex relay instead.
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const plans = process.argv.includes("--plans");
const [
  address = "127.0.0.1:50051",
  protoFolder = fileURLToPath(new URL("../../proto", import.meta.url)),
] = process.argv.slice(2).filter((argument) => argument !== "--plans");

const contract = loadSync("beamhaul/v1/controller.proto", {
  includeDirs: [protoFolder],
  keepCase: true,
  longs: Number,
  enums: String,
  defaults: true,
});
const { ControllerService } = grpc.loadPackageDefinition(contract).beamhaul.v1;
const client = new ControllerService(address, grpc.credentials.createInsecure(), {
  "grpc.enable_http_proxy": 0,
});
const call = (method, request) =>
  promisify(client[method]).call(client, request, { deadline: Date.now() + 10_000 });

const network = {
  name: "node",
  nodes: [
    { name: "donor", role: "NODE_ROLE_DONOR", max_power_w: 1 },
    { name: "ue", role: "NODE_ROLE_UE" },
  ],
  links: [{ from_node: "donor", to_node: "ue" }],
  flows: [{ name: "video", destination: "ue", mean_rate_bps: 2e9 }],
  slot_s: 1e-3,
  radio: { bandwidth_hz: 1e9 },
};

async function play(network_id) {
  let backlog = 0;
  // A clear link, a fade, an outage, and the recovery.
  for (const [slot, gain] of [100, 1, 0, 100, 100].entries()) {
    backlog += network.flows[0].mean_rate_bps * network.slot_s;
    const report = { slot, backlog_bits: [backlog], gain_per_w: [gain] };
    const { power_w, status } = (await call("Step", { network_id, report })).power_allocation;
    console.log(JSON.stringify({ ...report, power_w, status }));
    const capacity_bps = network.radio.bandwidth_hz * Math.log2(1 + power_w[0] * gain);
    backlog = Math.max(0, backlog - capacity_bps * network.slot_s);
  }
}

const liveNetwork = {
  ...network,
  nodes: [...network.nodes, { name: "relay", role: "NODE_ROLE_RELAY", max_power_w: 1 }],
  links: [
    { from_node: "donor", to_node: "relay" },
    { from_node: "relay", to_node: "ue" },
  ],
  radio: { ...network.radio, duplex: "DUPLEX_HALF" },
  plans: true,
  decision_slots: 10,
  report_delay_slots: 10,
};

async function showPlan(network_id) {
  const report = { slot: 0, backlog_bits: [2e6, 0], gain_per_w: [100, 100] };
  const { path_split, power_allocation } = await call("Step", { network_id, report });
  const { first_slot, slot_count, position, link, power_w } = power_allocation.frame;
  console.log(JSON.stringify({ share: path_split.share, first_slot, slot_count }));
  for (const turn of position.keys()) {
    const shown = { position: position[turn], link: link[turn], power_w: power_w[turn] };
    console.log(JSON.stringify(shown));
  }
}

try {
  const { network_id } = await call("RegisterNetwork", { network: plans ? liveNetwork : network });
  await (plans ? showPlan : play)(network_id).finally(() => call("ReleaseNetwork", { network_id }));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  client.close();
}

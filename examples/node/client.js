// Drives one link from controller.proto alone: node client.js [HOST:PORT] [PROTO_FOLDER]
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const [
  address = "127.0.0.1:50051",
  protoFolder = fileURLToPath(new URL("../../proto", import.meta.url)),
] = process.argv.slice(2);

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

try {
  const { network_id } = await call("RegisterNetwork", { network });
  await play(network_id).finally(() => call("ReleaseNetwork", { network_id }));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  client.close();
}

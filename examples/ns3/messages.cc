#include "messages.h"

#include <algorithm>

using namespace scenario;

pb::Network Describe(const std::string& policy, uint64_t seed) {
  pb::Network network;
  network.set_name("ns3");
  network.set_policy(policy);
  network.set_seed(seed);
  network.set_slot_s(kSlotS);
  network.mutable_radio()->set_bandwidth_hz(kBandwidthHz);
  network.mutable_radio()->set_overhead_ratio(kOverheadRatio);
  network.mutable_radio()->set_max_efficiency_bps_per_hz(kMaxEfficiencyBpsPerHz);
  for (int index = 0; index < kNodes; ++index) {
    auto* node = network.add_nodes();
    node->set_name(kSites[index].name);
    node->set_role(index == kDonor ? pb::NODE_ROLE_DONOR
                   : index == kUe  ? pb::NODE_ROLE_UE
                                   : pb::NODE_ROLE_RELAY);
    node->set_max_power_w(kMaxPowerW);
  }
  for (const auto& [from, to] : kLinks) {
    auto* link = network.add_links();
    link->set_from_node(kSites[from].name);
    link->set_to_node(kSites[to].name);
  }
  auto* flow = network.add_flows();  // The controller finds its paths.
  flow->set_name("udp");
  flow->set_destination(kSites[kUe].name);
  flow->set_mean_rate_bps(kRateBps);
  flow->set_active_paths(kActivePaths);
  return network;
}

// With one flow and disjoint branches, a node has one queue and a link has one stream. Nodes and
// links keep the order in which they were registered; queues and streams follow the layout.
pb::Report ReportOf(const SlotState& state, const pb::Layout& layout) {
  pb::Report report;
  report.set_slot(state.slot);
  report.set_layout_version(layout.version());
  report.add_arrived_bits(state.arrived_packets * double{kPacketBits});
  for (double gain : state.gain_per_w) report.add_gain_per_w(gain);
  const auto& names = layout.nodes();
  for (const auto& queue : layout.queues()) {
    const int node = std::find(names.begin(), names.end(), queue.node()) - names.begin();
    report.add_backlog_bits(state.queued_packets.at(node) * double{kPacketBits});
  }
  for (const auto& stream : layout.streams()) {
    report.add_sent_bits(state.carried_packets.at(stream.link()) * double{kPacketBits});
  }
  return report;
}

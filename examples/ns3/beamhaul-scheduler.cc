#include "beamhaul-scheduler.h"

#include <algorithm>

using namespace scenario;

namespace {

constexpr int kActivePaths = 2;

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

// The controller grants bits, and no more than are reported; a link rounds down to whole packets.
// So ask for one bit more, lest a rounding error strand the last packet, and at the donor for one
// packet more for each cut between paths.
double BacklogBits(int node, int packets) {
  if (packets == 0) return 0;
  return (packets + (node == kDonor ? kActivePaths - 1 : 0)) * double{kPacketBits} + 1;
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
    report.add_backlog_bits(BacklogBits(node, state.queued_packets.at(node)));
  }
  for (const auto& stream : layout.streams()) {
    report.add_sent_bits(state.carried_packets.at(stream.link()) * double{kPacketBits});
  }
  return report;
}

}  // namespace

BeamhaulScheduler::BeamhaulScheduler(const std::string& address, const std::string& policy,
                                     uint64_t seed, double timeout_s)
    : client_(address, Describe(policy, seed), timeout_s) {}

// The path split needs no step of its own: the donor gets power only on the active paths.
Grants BeamhaulScheduler::Decide(const SlotState& state) {
  const auto& layout = client_.Layout();
  const auto allocation = client_.Step(ReportOf(state, layout)).power_allocation();
  Grants grants;
  for (int stream = 0; stream < layout.streams_size(); ++stream) {
    grants.at(layout.streams(stream).link()) = {allocation.power_w().at(stream),
                                                allocation.rate_bps().at(stream)};
  }
  return grants;
}

#include "beamhaul-scheduler.h"

#include "messages.h"

using namespace scenario;

namespace {

// The controller grants bits, and no more than are reported; a link rounds down to whole packets.
// So ask for one bit more, lest a rounding error strand the last packet, and at the donor for one
// packet more for each cut between paths.
void AllowForRounding(pb::Report& report, const pb::Layout& layout) {
  for (int queue = 0; queue < layout.queues_size(); ++queue) {
    const double bits = report.backlog_bits(queue);
    const int cuts = layout.queues(queue).has_path() ? 0 : kActivePaths - 1;
    if (bits > 0) report.set_backlog_bits(queue, bits + cuts * kPacketBits + 1);
  }
}

}  // namespace

BeamhaulScheduler::BeamhaulScheduler(const std::string& address, const std::string& policy,
                                     uint64_t seed, double timeout_s)
    : client_(address, Describe(policy, seed), timeout_s) {}

// The path split needs no step of its own: the donor gets power only on the active paths.
Grants BeamhaulScheduler::Decide(const SlotState& state) {
  const auto& layout = client_.Layout();
  auto report = ReportOf(state, layout);
  AllowForRounding(report, layout);
  const auto allocation = client_.Step(report).power_allocation();
  Grants grants;
  for (int stream = 0; stream < layout.streams_size(); ++stream) {
    grants.at(layout.streams(stream).link()) = {allocation.power_w().at(stream),
                                                allocation.rate_bps().at(stream)};
  }
  return grants;
}

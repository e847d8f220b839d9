#include "plan-player.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "radio.h"

using namespace scenario;

PlanPlayer::PlanPlayer(const pb::Layout& layout) {
  for (const auto& stream : layout.streams()) {
    if (stream.hop() == 0) paths_.push_back({static_cast<int>(stream.link())});
  }
}

void PlanPlayer::Apply(const Plan& plan) {
  frame_ = plan.power_allocation().frame();
  for (size_t index = 0; index < paths_.size(); ++index) {
    auto& path = paths_[index];
    path.share = plan.path_split().share().at(index);
    if (path.share == 0) path = {path.first_link};
  }
}

// Here a link has one stream, which gets all of it. A relay sends whatever is queued.
Grants PlanPlayer::Play(const SlotState& state) {
  Grants grants;
  const int64_t length = std::max(frame_.slot_count(), 1u);
  const int64_t since_first = state.slot - static_cast<int64_t>(frame_.first_slot());
  const uint32_t position = (since_first % length + length) % length;
  for (int turn = 0; turn < frame_.position_size(); ++turn) {
    if (frame_.position(turn) != position) continue;
    grants.at(frame_.link(turn)) = {frame_.power_w(turn), std::numeric_limits<double>::max()};
  }
  DealToPaths(state.arrived_packets);
  DivideDonorQueue(state, grants);
  return grants;
}

// A weighted round robin: each packet goes to the path that is furthest behind its share.
void PlanPlayer::DealToPaths(int new_packets) {
  for (int packet = 0; packet < new_packets; ++packet) {
    Path* next = nullptr;
    for (auto& path : paths_) {
      if (path.share == 0) continue;
      path.credit_packets += path.share;
      if (!next || path.credit_packets > next->credit_packets) next = &path;
    }
    if (!next) return;
    --next->credit_packets;
    ++next->owed_packets;
  }
}

// A path takes what it is owed in its turn. What the turn cannot carry is owed to none, and goes
// to the paths that have room, in proportion to their shares.
void PlanPlayer::DivideDonorQueue(const SlotState& state, Grants& grants) {
  int spare_packets = state.queued_packets[kDonor];
  PerLink<int> room{}, extra{};
  for (auto& path : paths_) {
    const int link = path.first_link;
    auto& grant = grants[link];
    const double capacity_bps = CapacityBps(grant.power_w, state.gain_per_w[link]);
    if (path.share > 0) room[link] = std::floor(capacity_bps * kSlotS / kPacketBits);
    path.owed_packets = std::min(path.owed_packets, spare_packets);  // The queue may have dropped.
    grant.max_packets = std::min(path.owed_packets, room[link]);
    if (grant.power_w > 0) path.owed_packets = 0;
    spare_packets -= grant.max_packets + path.owed_packets;
  }
  for (; spare_packets > 0; --spare_packets) {
    const auto taken = [&](const Path& path) { return (extra[path.first_link] + 1) / path.share; };
    const Path* next = nullptr;
    for (const auto& path : paths_) {
      const bool has_room = grants[path.first_link].max_packets < room[path.first_link];
      if (has_room && (!next || taken(path) < taken(*next))) next = &path;
    }
    if (!next) return;
    ++extra[next->first_link];
    ++grants[next->first_link].max_packets;
  }
}

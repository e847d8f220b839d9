// The radios under a plan, which they play with no controller, as controller.proto describes.
#pragma once

#include <vector>

#include "beamhaul/v1/controller.pb.h"
#include "scheduler.h"

namespace pb = beamhaul::v1;

using Plan = pb::StreamStepsResponse;

class PlanPlayer {
 public:
  // The radios are silent until the first plan.
  explicit PlanPlayer(const pb::Layout& layout);

  // Replaces the frame and the shares.
  void Apply(const Plan& plan);

  // Returns what each link sends in this slot. Call it once for every slot.
  Grants Play(const SlotState& state);

 private:
  struct Path {
    int first_link;
    double share = 0;
    double credit_packets = 0;  // How far the path is behind its share.
    int owed_packets = 0;       // Of the donor's queue, waiting for the path's next turn.
  };

  void DealToPaths(int new_packets);
  void DivideDonorQueue(const SlotState& state, Grants& grants);

  pb::Frame frame_;
  std::vector<Path> paths_;
};

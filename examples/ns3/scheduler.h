// What the network tells a scheduler each slot, and what it gets back.
#pragma once

#include <limits>

#include "scenario.h"

struct SlotState {
  int slot = 0;
  int arrived_packets = 0;  // Since the last slot.
  scenario::PerNode<int> queued_packets{};
  scenario::PerLink<int> carried_packets{};  // In the last slot, counted at the receiver.
  scenario::PerLink<double> gain_per_w{};
};

struct Grant {
  double power_w = 0;
  double rate_bps = 0;  // The link carries this, or what the power allows if that is less.
  int max_packets = std::numeric_limits<int>::max();
};
using Grants = scenario::PerLink<Grant>;

class SlotScheduler {
 public:
  virtual ~SlotScheduler() = default;
  virtual Grants Decide(const SlotState& state) = 0;
};

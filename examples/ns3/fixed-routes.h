// The baselines: given branches at full power, whatever happens.
#pragma once

#include <limits>
#include <vector>

#include "scheduler.h"

class FixedRoutes : public SlotScheduler {
 public:
  // The donor divides its power evenly among `branches`.
  explicit FixedRoutes(const std::vector<int>& branches) {
    for (int branch : branches) {
      for (int hop = 0; hop < scenario::kHops; ++hop) {
        const double power_w = scenario::kMaxPowerW / (hop == 0 ? branches.size() : 1);
        grants_[branch * scenario::kHops + hop] = {power_w, std::numeric_limits<double>::max()};
      }
    }
  }

  Grants Decide(const SlotState&) override { return grants_; }

 private:
  Grants grants_;
};

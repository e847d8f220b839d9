// Asks the controller in every slot, and applies its answer at once.
#pragma once

#include <string>

#include "controller-client.h"
#include "scheduler.h"

class BeamhaulScheduler : public SlotScheduler {
 public:
  BeamhaulScheduler(const std::string& address, const std::string& policy, uint64_t seed,
                    double timeout_s);

  Grants Decide(const SlotState& state) override;

 private:
  ControllerClient client_;
};

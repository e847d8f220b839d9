// A live loop: a report every few slots, whose plan reaches the radios some slots later.
#pragma once

#include <queue>
#include <string>
#include <vector>

#include "controller-client.h"
#include "plan-player.h"
#include "scheduler.h"

class LiveScheduler : public SlotScheduler {
 public:
  // The network asks for plans, and states the loop's timing.
  LiveScheduler(const std::string& address, const pb::Network& network, double timeout_s);

  Grants Decide(const SlotState& state) override;

 private:
  pb::Report ReportOfInterval() const;

  ControllerClient client_;
  PlanPlayer radios_;
  int decision_slots_, report_delay_slots_;
  std::vector<SlotState> interval_;  // The slots since the last report.
  std::queue<Plan> on_their_way_;
};

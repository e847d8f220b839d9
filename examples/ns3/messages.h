// The simulation's network and state, as the controller's messages.
#pragma once

#include <string>

#include "beamhaul/v1/controller.pb.h"
#include "scheduler.h"

namespace pb = beamhaul::v1;

constexpr int kActivePaths = 2;

pb::Network Describe(const std::string& policy, uint64_t seed);

// The counts of arrived and carried packets in `state` are those since the last report.
pb::Report ReportOf(const SlotState& state, const pb::Layout& layout);

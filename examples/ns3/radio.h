// Link gains from ns-3's 3GPP urban micro models, and the rate that a power buys.
#pragma once

#include <ns3/node-container.h>
#include <ns3/three-gpp-propagation-loss-model.h>

#include "scenario.h"

class Radio {
 public:
  // Places the nodes. The blockage will fall on the middle hop of the best branch.
  Radio(const ns3::NodeContainer& nodes, double blockage_db);

  // Linear SNR per watt of transmit power.
  scenario::PerLink<double> GainsPerW(int slot) const;

  // The branch whose weakest hop is the strongest, before the blockage.
  int BestBranch() const { return best_branch_; }

 private:
  double ClearGainPerW(int link) const;

  ns3::NodeContainer nodes_;
  ns3::Ptr<ns3::ThreeGppPropagationLossModel> loss_;
  double blockage_db_;
  int best_branch_ = 0;
};

// Averaged over a slot: the formula of the message Radio in controller.proto.
double CapacityBps(double power_w, double gain_per_w);

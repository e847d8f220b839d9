#include "radio.h"

#include <ns3/constant-position-mobility-model.h>

#include <algorithm>
#include <cmath>

using namespace ns3;
using namespace scenario;

namespace {

constexpr double kOneWattDbm = 30;
constexpr double kThermalNoiseDbmPerHz = -174;

double Linear(double db) { return std::pow(10, db / 10); }

}  // namespace

Radio::Radio(const NodeContainer& nodes, double blockage_db)
    : nodes_(nodes),
      loss_(CreateObject<ThreeGppUmiStreetCanyonPropagationLossModel>()),
      blockage_db_(blockage_db) {
  for (int node = 0; node < kNodes; ++node) {
    auto place = CreateObject<ConstantPositionMobilityModel>();
    place->SetPosition({kSites[node].x, kSites[node].y, kSites[node].height});
    nodes.Get(node)->AggregateObject(place);
  }
  auto condition = CreateObject<ThreeGppUmiStreetCanyonChannelConditionModel>();
  loss_->SetChannelConditionModel(condition);
  loss_->SetFrequency(kCarrierHz);
  // Fixed random streams: a run number gives one channel, whatever the scheduler.
  condition->AssignStreams(100);
  loss_->AssignStreams(200);

  // In ns-3.37 a link's shadowing changes once, at its second query. Rank the settled gains.
  for (size_t link = 0; link < kLinks.size(); ++link) ClearGainPerW(link);

  std::array<double, kBranches> weakest;
  weakest.fill(INFINITY);
  for (size_t link = 0; link < kLinks.size(); ++link) {
    weakest[link / kHops] = std::min(weakest[link / kHops], ClearGainPerW(link));
  }
  best_branch_ = std::max_element(weakest.begin(), weakest.end()) - weakest.begin();
}

PerLink<double> Radio::GainsPerW(int slot) const {
  PerLink<double> gains;
  for (size_t link = 0; link < kLinks.size(); ++link) gains[link] = ClearGainPerW(link);
  if (kBlockedFromSlot <= slot && slot < kBlockedUntilSlot) {
    gains[best_branch_ * kHops + kHops / 2] /= Linear(blockage_db_);
  }
  return gains;
}

double Radio::ClearGainPerW(int link) const {
  auto place = [&](int node) { return nodes_.Get(node)->GetObject<MobilityModel>(); };
  const double received_dbm =
      loss_->CalcRxPower(kOneWattDbm, place(kLinks[link].from), place(kLinks[link].to)) +
      2 * kArrayGainDb;
  const double noise_dbm = kThermalNoiseDbmPerHz + 10 * std::log10(kBandwidthHz) + kNoiseFigureDb;
  return Linear(received_dbm - noise_dbm);
}

double CapacityBps(double power_w, double gain_per_w) {
  const double efficiency = std::min(std::log2(1 + power_w * gain_per_w), kMaxEfficiencyBpsPerHz);
  return kBandwidthHz * (1 - kOverheadRatio) * efficiency;
}

#include "live-scheduler.h"

#include <algorithm>
#include <cmath>

#include "messages.h"

using namespace scenario;

namespace {

// Over log(1 + SNR at full power), as a CQI is.
double MeanGainPerW(const std::vector<double>& gains) {
  double sum = 0;
  for (double gain : gains) sum += std::log1p(gain * kMaxPowerW);
  return std::expm1(sum / gains.size()) / kMaxPowerW;
}

// The 10th percentile, by nearest rank.
double LowGainPerW(std::vector<double> gains) {
  const auto low = gains.begin() + (gains.size() - 1) / 10;
  std::nth_element(gains.begin(), low, gains.end());
  return *low;
}

}  // namespace

LiveScheduler::LiveScheduler(const std::string& address, const pb::Network& network,
                             double timeout_s)
    : client_(address, network, timeout_s),
      radios_(client_.Layout()),
      decision_slots_(network.decision_slots()),
      report_delay_slots_(network.report_delay_slots()) {}

Grants LiveScheduler::Decide(const SlotState& state) {
  interval_.push_back(state);
  if (state.slot % decision_slots_ == 0) {
    on_their_way_.push(client_.Step(ReportOfInterval()));
    interval_.clear();
  }
  if (!on_their_way_.empty()) {
    const int reported_slot = on_their_way_.front().power_allocation().slot();
    if (reported_slot + report_delay_slots_ <= state.slot) {
      radios_.Apply(on_their_way_.front());
      on_their_way_.pop();
    }
  }
  return radios_.Play(state);
}

// The backlogs and gains of this slot, with the counts and gain statistics of the whole interval.
pb::Report LiveScheduler::ReportOfInterval() const {
  SlotState total = interval_.back();
  total.arrived_packets = 0;
  total.carried_packets = {};
  PerLink<std::vector<double>> gains;
  for (const auto& state : interval_) {
    total.arrived_packets += state.arrived_packets;
    for (size_t link = 0; link < kLinks.size(); ++link) {
      total.carried_packets[link] += state.carried_packets[link];
      gains[link].push_back(state.gain_per_w[link]);
    }
  }
  auto report = ReportOf(total, client_.Layout());
  for (const auto& samples : gains) {
    report.add_gain_mean_per_w(MeanGainPerW(samples));
    report.add_gain_low_per_w(LowGainPerW(samples));
  }
  return report;
}

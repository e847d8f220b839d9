// Plays the scenario under one scheduler, and prints what ns-3 measured as JSON.

#include <ns3/command-line.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>

#include <iostream>
#include <numeric>
#include <optional>

#include "backhaul.h"
#include "beamhaul-scheduler.h"
#include "fixed-routes.h"
#include "link-trace.h"
#include "live-scheduler.h"
#include "messages.h"
#include "radio.h"
#include "traffic.h"

using namespace ns3;
using namespace scenario;

namespace {

struct Options {
  std::string policy = "adaptive";
  std::string controller = "127.0.0.1:50051";
  double timeout_s = 10;
  double blockage_db = 30;
  std::string trace;
  bool plans = false;
  int decision_slots = 10;
  int report_delay_slots = 10;
};

std::unique_ptr<SlotScheduler> MakeScheduler(const Options& options, const Radio& radio) {
  if (options.policy == "fixed") {
    return std::make_unique<FixedRoutes>(std::vector{radio.BestBranch()});
  }
  if (options.policy == "split") {
    std::vector<int> all(kBranches);
    std::iota(all.begin(), all.end(), 0);
    return std::make_unique<FixedRoutes>(all);
  }
  if (options.plans) {
    if (options.decision_slots < 1 || options.report_delay_slots < 0) {
      throw std::runtime_error("--decision-slots counts from 1, and --report-delay-slots from 0");
    }
    auto network = Describe(options.policy, RngSeedManager::GetRun());
    network.set_plans(true);
    network.set_decision_slots(options.decision_slots);
    network.set_report_delay_slots(options.report_delay_slots);
    return std::make_unique<LiveScheduler>(options.controller, network, options.timeout_s);
  }
  return std::make_unique<BeamhaulScheduler>(options.controller, options.policy,
                                             RngSeedManager::GetRun(), options.timeout_s);
}

void Play(const Options& options) {
  NodeContainer nodes(kNodes);
  Radio radio(nodes, options.blockage_db);
  Backhaul backhaul(nodes);
  Traffic traffic(backhaul.Ends());
  const auto scheduler = MakeScheduler(options, radio);
  std::optional<LinkTrace> trace;
  if (!options.trace.empty()) trace.emplace(options.trace);

  double power_sum_w = 0;
  // Simulated time stands still while the scheduler decides.
  for (int slot = 0; slot < kTrafficSlots + kDrainSlots; ++slot) {
    const auto gain_per_w = radio.GainsPerW(slot);
    const auto state = backhaul.BeginSlot(slot, gain_per_w);
    const auto grants = scheduler->Decide(state);
    backhaul.Transmit(grants, gain_per_w);
    for (const auto& grant : grants) power_sum_w += slot < kTrafficSlots ? grant.power_w : 0;
    if (trace) trace->Add(state, grants);
    Simulator::Stop(Seconds(kSlotS));
    Simulator::Run();
  }

  const auto flow = traffic.Measure();
  std::cout << "{\"sent_packets\": " << flow.sent_packets
            << ", \"received_packets\": " << flow.received_packets
            << ", \"dropped_packets\": " << backhaul.DroppedPackets()
            << ", \"queued_packets\": " << backhaul.QueuedPackets()
            << ", \"loss_ratio\": " << 1 - 1.0 * flow.received_packets / flow.sent_packets
            << ", \"delay_mean_ms\": " << flow.delay_mean_ms
            << ", \"delay_p99_ms\": " << flow.delay_p99_ms
            << ", \"power_mean_w\": " << power_sum_w / kTrafficSlots << "}\n";
}

}  // namespace

int main(int argc, char* argv[]) {
  Options options;
  CommandLine line;
  line.AddValue("policy", "fixed, split, or a policy of the controller", options.policy);
  line.AddValue("plans", "Play plans, instead of asking in every slot", options.plans);
  line.AddValue("decision-slots", "With --plans: slots between reports", options.decision_slots);
  line.AddValue("report-delay-slots", "With --plans: slots until a report's plan takes effect",
                options.report_delay_slots);
  line.AddValue("controller", "The controller's HOST:PORT", options.controller);
  line.AddValue("timeout", "Seconds that the controller may take over a call", options.timeout_s);
  line.AddValue("blockage", "Decibels lost on the blocked hop", options.blockage_db);
  line.AddValue("trace", "A CSV file for each link's gain, power and bits", options.trace);
  line.Parse(argc, argv);

  int status = 0;
  try {
    Play(options);
  } catch (const std::exception& error) {
    std::cerr << "backhaul: " << error.what() << '\n';
    status = 1;
  }
  Simulator::Destroy();
  return status;
}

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

#include "traffic.h"

#include <ns3/double.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/packet-sink-helper.h>
#include <ns3/simulator.h>
#include <ns3/udp-socket-factory.h>

#include <stdexcept>

#include "scenario.h"

using namespace ns3;
using namespace scenario;

namespace {

constexpr int kIpAndUdpBytes = 28;
constexpr uint16_t kPort = 9;
constexpr double kDelayBinS = 1e-5;

// The upper edge of the bin that holds the quantile.
double Quantile(Histogram histogram, double count, double quantile) {
  uint32_t bin = 0;
  for (double seen = 0; (seen += histogram.GetBinCount(bin)) < quantile * count;) ++bin;
  return histogram.GetBinEnd(bin);
}

}  // namespace

Traffic::Traffic(const NetDeviceContainer& ends)
    : gap_s_(CreateObject<ExponentialRandomVariable>()) {
  const NodeContainer hosts(ends.Get(0)->GetNode(), ends.Get(1)->GetNode());
  InternetStackHelper stack;
  stack.SetIpv6StackInstall(false);
  stack.Install(hosts);
  const auto interfaces = Ipv4AddressHelper("192.0.2.0", "255.255.255.0").Assign(ends);
  const InetSocketAddress sink(interfaces.GetAddress(1), kPort);
  PacketSinkHelper("ns3::UdpSocketFactory", sink).Install(hosts.Get(1));
  socket_ = Socket::CreateSocket(hosts.Get(0), UdpSocketFactory::GetTypeId());
  socket_->Connect(sink);

  monitor_.SetMonitorAttribute("DelayBinWidth", DoubleValue(kDelayBinS));
  monitor_.Install(hosts);

  gap_s_->SetAttribute("Mean", DoubleValue(kPacketBits / kRateBps));
  gap_s_->SetStream(0);
  ScheduleNext();
}

void Traffic::ScheduleNext() {
  const Time gap = Seconds(gap_s_->GetValue());
  if (Simulator::Now() + gap >= Seconds(kTrafficSlots * kSlotS)) return;
  Simulator::Schedule(gap, [this] {
    socket_->Send(Create<Packet>(kPacketBytes - kIpAndUdpBytes));
    ScheduleNext();
  });
}

Measurement Traffic::Measure() {
  const auto& flow = monitor_.GetMonitor()->GetFlowStats().begin()->second;
  if (flow.rxPackets == 0) throw std::runtime_error("no packet reached the UE");
  return {static_cast<int>(flow.txPackets), static_cast<int>(flow.rxPackets),
          1e3 * flow.delaySum.GetSeconds() / flow.rxPackets,
          1e3 * Quantile(flow.delayHistogram, flow.rxPackets, 0.99)};
}

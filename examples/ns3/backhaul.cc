#include "backhaul.h"

#include <ns3/ipv4-l3-protocol.h>
#include <ns3/simple-net-device-helper.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "radio.h"

using namespace ns3;
using namespace scenario;

namespace {

constexpr double kLightMPerS = 299792458;
const QueueSize kBuffer(QueueSizeUnit::PACKETS, kBufferPackets);

Ptr<VirtualNetDevice> AddEnd(Ptr<Node> node) {
  auto device = CreateObject<VirtualNetDevice>();
  device->SetAddress(Mac48Address::Allocate());
  device->SetNeedsArp(false);
  node->AddDevice(device);
  return device;
}

}  // namespace

Backhaul::Backhaul(const NodeContainer& nodes)
    : entry_(AddEnd(nodes.Get(kDonor))), exit_(AddEnd(nodes.Get(kUe))) {
  for (auto& queue : queues_) {
    queue = CreateObject<DropTailQueue<Packet>>();
    queue->SetMaxSize(kBuffer);
  }
  for (size_t link = 0; link < kLinks.size(); ++link) Connect(nodes, link);
  entry_->SetSendCallback(Callback<bool, Ptr<Packet>, const Address&, const Address&, uint16_t>(
      [this](Ptr<Packet> packet, const Address&, const Address&, uint16_t) {
        ++arrived_packets_;
        return queues_[kDonor]->Enqueue(packet);
      }));
}

NetDeviceContainer Backhaul::Ends() const {
  NetDeviceContainer ends;
  ends.Add(entry_);
  ends.Add(exit_);
  return ends;
}

void Backhaul::Connect(const NodeContainer& nodes, int link) {
  const auto [from, to] = kLinks[link];
  const Site &a = kSites[from], &b = kSites[to];
  const double distance_m = std::hypot(a.x - b.x, a.y - b.y, a.height - b.height);
  SimpleNetDeviceHelper helper;
  helper.SetChannelAttribute("Delay", TimeValue(Seconds(distance_m / kLightMPerS)));
  helper.SetQueue("ns3::DropTailQueue<Packet>", "MaxSize", QueueSizeValue(kBuffer));
  const auto devices = helper.Install(NodeContainer(nodes.Get(from), nodes.Get(to)));
  senders_[link] = DynamicCast<SimpleNetDevice>(devices.Get(0));
  devices.Get(1)->SetReceiveCallback(NetDevice::ReceiveCallback(
      [this, link](Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&) {
        Receive(link, packet->Copy());
        return true;
      }));
}

void Backhaul::Receive(int link, Ptr<Packet> packet) {
  ++carried_packets_[link];
  if (kLinks[link].to == kUe) {
    exit_->Receive(packet, Ipv4L3Protocol::PROT_NUMBER, entry_->GetAddress(), exit_->GetAddress(),
                   NetDevice::PACKET_HOST);
  } else {
    queues_[kLinks[link].to]->Enqueue(packet);
  }
}

SlotState Backhaul::BeginSlot(int slot, const PerLink<double>& gain_per_w) {
  SlotState state;
  state.slot = slot;
  state.gain_per_w = gain_per_w;
  state.arrived_packets = std::exchange(arrived_packets_, 0);
  state.carried_packets = std::exchange(carried_packets_, {});
  for (int node = 0; node < kNodes; ++node) {
    state.queued_packets[node] = queues_[node]->GetNPackets();
  }
  return state;
}

void Backhaul::Transmit(const Grants& grants, const PerLink<double>& gain_per_w) {
  // Rounded down, with no credit for the rest: airtime cannot be saved for a later slot.
  PerLink<int> room;
  for (size_t link = 0; link < kLinks.size(); ++link) {
    const double capacity_bps = CapacityBps(grants[link].power_w, gain_per_w[link]);
    room[link] = std::floor(std::min(grants[link].rate_bps, capacity_bps) * kSlotS / kPacketBits);
    room[link] = std::min(room[link], grants[link].max_packets);
    if (room[link] > 0) {
      const DataRate on_air(capacity_bps / (1 - kOverheadRatio));
      senders_[link]->SetAttribute("DataRate", DataRateValue(on_air));
    }
  }
  // The links of one node take its packets in turn.
  for (bool moved = true; std::exchange(moved, false);) {
    for (size_t link = 0; link < kLinks.size(); ++link) {
      const auto& queue = queues_[kLinks[link].from];
      if (room[link] == 0 || queue->IsEmpty()) continue;
      senders_[link]->Send(queue->Dequeue(), senders_[link]->GetBroadcast(),
                           Ipv4L3Protocol::PROT_NUMBER);
      --room[link];
      moved = true;
    }
  }
}

int Backhaul::QueuedPackets() const {
  int packets = 0;
  for (const auto& queue : queues_) packets += queue->GetNPackets();
  return packets;
}

int Backhaul::DroppedPackets() const {
  int packets = 0;
  for (const auto& queue : queues_) packets += queue->GetTotalDroppedPackets();
  return packets;
}

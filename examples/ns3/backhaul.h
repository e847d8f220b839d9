// The slotted link layer: a queue at each base station, and a pair of devices on each link.
// To IP the whole backhaul is one link from the donor to the UE.
#pragma once

#include <ns3/drop-tail-queue.h>
#include <ns3/net-device-container.h>
#include <ns3/node-container.h>
#include <ns3/simple-net-device.h>
#include <ns3/virtual-net-device.h>

#include "scheduler.h"

class Backhaul {
 public:
  explicit Backhaul(const ns3::NodeContainer& nodes);
  Backhaul(const Backhaul&) = delete;  // The devices call back into this object.

  // The donor's device and the UE's, for IP.
  ns3::NetDeviceContainer Ends() const;

  // Reads the queues, and starts the counts of arrived and carried packets anew.
  SlotState BeginSlot(int slot, const scenario::PerLink<double>& gain_per_w);

  // Sends the whole packets that fit each grant. They all land before the next slot.
  void Transmit(const Grants& grants, const scenario::PerLink<double>& gain_per_w);

  int QueuedPackets() const;
  int DroppedPackets() const;

 private:
  void Connect(const ns3::NodeContainer& nodes, int link);
  void Receive(int link, ns3::Ptr<ns3::Packet> packet);

  ns3::Ptr<ns3::VirtualNetDevice> entry_, exit_;
  scenario::PerNode<ns3::Ptr<ns3::DropTailQueue<ns3::Packet>>> queues_;
  scenario::PerLink<ns3::Ptr<ns3::SimpleNetDevice>> senders_;
  scenario::PerLink<int> carried_packets_{};
  int arrived_packets_ = 0;
};

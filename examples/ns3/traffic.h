// One Poisson UDP flow from the donor to the UE, measured by ns-3's FlowMonitor.
#pragma once

#include <ns3/flow-monitor-helper.h>
#include <ns3/net-device-container.h>
#include <ns3/random-variable-stream.h>
#include <ns3/socket.h>

struct Measurement {
  int sent_packets, received_packets;
  double delay_mean_ms, delay_p99_ms;  // Of the packets received.
};

class Traffic {
 public:
  // Puts IP on the two devices, and sends from the first to the second.
  explicit Traffic(const ns3::NetDeviceContainer& ends);
  Traffic(const Traffic&) = delete;  // Scheduled events point to this object.

  Measurement Measure();

 private:
  void ScheduleNext();

  ns3::Ptr<ns3::Socket> socket_;
  ns3::Ptr<ns3::ExponentialRandomVariable> gap_s_;
  ns3::FlowMonitorHelper monitor_;
};

// The network, its radios and its traffic. Every scheduler plays this same scenario.
#pragma once

#include <array>

namespace scenario {

constexpr double kSlotS = 1e-3;
constexpr int kTrafficSlots = 3000;
constexpr int kDrainSlots = 200;  // After the traffic stops. What is still queued then is lost.
constexpr int kBlockedFromSlot = 1000;
constexpr int kBlockedUntilSlot = 2000;

constexpr double kRateBps = 1e9;
constexpr int kPacketBytes = 1500;  // With the IP and UDP headers.
constexpr int kPacketBits = 8 * kPacketBytes;
constexpr int kBufferPackets = 2000;  // At each node.

constexpr double kCarrierHz = 28e9;
constexpr double kBandwidthHz = 400e6;
constexpr double kOverheadRatio = 0.1;  // The end of each slot, which carries no data.
constexpr double kMaxEfficiencyBpsPerHz = 7.4;
constexpr double kMaxPowerW = 1;    // Of each base station.
constexpr double kArrayGainDb = 12;  // 16 elements, at each end of a link.
constexpr double kNoiseFigureDb = 7;

struct Site {
  const char* name;
  double x, y, height;  // Metres.
};

constexpr std::array<Site, 8> kSites{{
    {"donor", 0, 0, 10},
    {"a1", 60, 50, 10},
    {"a2", 135, 50, 10},
    {"b1", 65, 0, 10},
    {"b2", 130, 0, 10},
    {"c1", 60, -50, 10},
    {"c2", 135, -50, 10},
    {"ue", 195, 0, 1.5},
}};
constexpr int kNodes = kSites.size();
constexpr int kDonor = 0;
constexpr int kUe = kNodes - 1;

struct Link {
  int from, to;  // Indices into kSites.
};

// Three disjoint branches: branch by branch, hop by hop.
constexpr std::array<Link, 9> kLinks{{
    {0, 1}, {1, 2}, {2, 7},
    {0, 3}, {3, 4}, {4, 7},
    {0, 5}, {5, 6}, {6, 7},
}};
constexpr int kHops = 3;
constexpr int kBranches = kLinks.size() / kHops;

template <typename T>
using PerLink = std::array<T, kLinks.size()>;
template <typename T>
using PerNode = std::array<T, kNodes>;

}  // namespace scenario

// Asks ns-3 for the laws of TR 38.901, through its public interface alone.
// Reads lines of "umi|uma GHZ GROUND_M HIGH_M LOW_M DRAWS", and answers each with the loss in dB
// with a line of sight, the loss without, and how many of the draws had one.

#include <ns3/boolean.h>
#include <ns3/channel-condition-model.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/node.h>
#include <ns3/object-factory.h>
#include <ns3/simulator.h>
#include <ns3/three-gpp-propagation-loss-model.h>

#include <iostream>
#include <string>

using namespace ns3;

namespace {

Ptr<MobilityModel> NodeAt(double x, double height) {
  auto place = CreateObject<ConstantPositionMobilityModel>();
  place->SetPosition({x, 0, height});
  CreateObject<Node>()->AggregateObject(place);
  return place;
}

double LossDb(const std::string& law, double ghz, Ptr<ChannelConditionModel> sight,
              Ptr<MobilityModel> a, Ptr<MobilityModel> b) {
  auto model = ObjectFactory(law + "PropagationLossModel").Create<ThreeGppPropagationLossModel>();
  model->SetAttribute("Frequency", DoubleValue(ghz * 1e9));
  model->SetAttribute("ShadowingEnabled", BooleanValue(false));
  model->SetChannelConditionModel(sight);
  return -model->CalcRxPower(0, a, b);
}

// A model remembers what it drew for two nodes, so each draw takes a new one.
int CountInSight(const std::string& law, int draws, Ptr<MobilityModel> a, Ptr<MobilityModel> b) {
  ObjectFactory factory(law + "ChannelConditionModel");
  int clear = 0;
  for (int draw = 0; draw < draws; ++draw) {
    clear += factory.Create<ChannelConditionModel>()->GetChannelCondition(a, b)->IsLos();
  }
  return clear;
}

}  // namespace

int main() {
  std::string name;
  double ghz, groundM, highM, lowM;
  int draws;
  while (std::cin >> name >> ghz >> groundM >> highM >> lowM >> draws) {
    const std::string law = name == "umi" ? "ns3::ThreeGppUmiStreetCanyon" : "ns3::ThreeGppUma";
    const auto a = NodeAt(0, highM), b = NodeAt(groundM, lowM);
    std::cout << LossDb(law, ghz, CreateObject<AlwaysLosChannelConditionModel>(), a, b) << ' '
              << LossDb(law, ghz, CreateObject<NeverLosChannelConditionModel>(), a, b) << ' '
              << CountInSight(law, draws, a, b) << std::endl;
  }
  Simulator::Destroy();
}

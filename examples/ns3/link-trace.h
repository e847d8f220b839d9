// A CSV file with one row per slot and link: what it was given, and what its receiver got.
#pragma once

#include <fstream>
#include <stdexcept>
#include <string>

#include "scheduler.h"

class LinkTrace {
 public:
  explicit LinkTrace(const std::string& path) : file_(path) {
    if (!file_) throw std::runtime_error("cannot write " + path);
    file_.precision(17);
    file_ << "slot,from,to,gain_per_w,power_w,carried_bits\n";
  }

  // Writes the slot before this one, whose packets have now landed.
  void Add(const SlotState& state, const Grants& grants) {
    using namespace scenario;
    for (size_t link = 0; state.slot > 0 && link < kLinks.size(); ++link) {
      file_ << last_.slot << ',' << kSites[kLinks[link].from].name << ','
            << kSites[kLinks[link].to].name << ',' << last_.gain_per_w[link] << ','
            << last_grants_[link].power_w << ',' << state.carried_packets[link] * kPacketBits
            << '\n';
    }
    last_ = state;
    last_grants_ = grants;
  }

 private:
  std::ofstream file_;
  SlotState last_;
  Grants last_grants_;
};

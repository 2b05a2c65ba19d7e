// From the answer without a total to the one that sums to it.
#pragma once

#include "solve/proposals.hpp"

namespace icrfast {

struct Meeting {
  bool agrees;  // Whether chance explains how much the total raises f.
  bool is_finished;
};

// The sum is met whatever the deadline. Unless `may_move`, units join only if the bounds need them.
Meeting meet_total(Regression& regression, const Model& model, Incumbent& incumbent, bool may_move,
                   Deadline deadline);

}  // namespace icrfast

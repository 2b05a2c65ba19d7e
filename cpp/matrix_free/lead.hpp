// What the Scout does, by products alone: screen, pass messages if that leaves doubt, and settle.
#pragma once

#include "matrix_free/moves.hpp"
#include "recovery/scout.hpp"

namespace icrfast {

// A refined answer, with the iterate that it was read from.
struct Foothold {
  Answer answer;
  Iterate at;
  double evidence;
};

Foothold find_foothold(Regression& regression, const Model& model, Route& route);

}  // namespace icrfast

// The first answer, as the Scout of recovery/scout.hpp finds it, but by products with A alone:
// screen, run AMP if that leaves doubt, and then estimate and refine.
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

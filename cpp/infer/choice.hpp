// Which engine answers for one signal. The likelier to suit A runs first, the other if it does not
// converge, and ridge gives a second opinion. The answer that would predict best is kept.
#pragma once

#include "infer/summary.hpp"

namespace icrfast {

enum class Approach { kAuto, kSampling, kPassing };

// It calls origin() only if it needs to. At the runtime's deadline it returns what it has.
Summary infer(Regression& regression, const Model& model, const Hierarchy& hierarchy,
              Approach approach, std::uint64_t seed, const std::function<const Origin&()>& origin);

}  // namespace icrfast

// The whole of `search` for one signal: icr's answer, and then other starts that may beat it.
#pragma once

#include <cstdint>

#include "solve/route.hpp"

namespace icrfast {

struct Effort {
  std::uint64_t seed = 0;
  Deadline deadline;  // Without one, the effort is fixed.
};

// icr's answer is always completed, whatever the deadline. The loop that is reported is icr's, and
// f is never above that of icr's x under the same penalties.
Recovery search(Regression& regression, const Model& model, const Effort& effort,
                const Coefficients& warm = {});

}  // namespace icrfast

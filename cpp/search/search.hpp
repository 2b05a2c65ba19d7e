// The whole of `search` for one signal: icr's answer, and then other starts that may beat it.
#pragma once

#include <cstdint>

#include "recovery/route.hpp"

namespace icrfast {

struct Effort {
  std::uint64_t seed = 0;
  // Without a deadline the effort is fixed. With one, the search needs its Runtime to itself.
  std::optional<Clock::time_point> deadline;
};

// A smaller relative fall in f may be rounding, which must not decide which start won.
inline constexpr double kLeastProgress = 1e-10;
// New estimates must lower the score by this, a Bayes factor of 150.
inline constexpr double kDecisiveScore = 10;

// Does the work, and abandons it at any deadline.
void within(const Effort& effort, Runtime& runtime, const std::function<void()>& work);

// icr's answer is always completed, whatever the deadline. The loop that is reported is icr's, and
// f is never above that of icr's x under the same penalties.
Recovery search(Regression& regression, const Model& model, const Effort& effort);

}  // namespace icrfast

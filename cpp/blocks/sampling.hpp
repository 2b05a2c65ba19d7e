// The posterior by several chains, run until they agree.
//
// If A is too large to hold, they run on a pool of its likeliest groups. Each of the others gets
// its probability given their mean, and joins the pool if that is not small.
#pragma once

#include "blocks/hierarchy.hpp"
#include "blocks/model.hpp"

namespace icrfast::blocks {

// `start` is a good X. The answer does not depend on the threads.
Summary sample(Problem& problem, const Hierarchy& hierarchy, const Spans& spans, const Fit& start,
               std::uint64_t seed);

}  // namespace icrfast::blocks

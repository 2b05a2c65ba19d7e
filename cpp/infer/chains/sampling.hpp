// The posterior by Markov chains.
//
// If A is too large to hold, the chains run on a pool of its likeliest units. Each of the others
// gets its probability given some of their draws, and joins the pool if that is not small.
#pragma once

#include "infer/hierarchy.hpp"
#include "infer/summary.hpp"

namespace icrfast {

// `start` is a good x, in rising order.
Summary sample(Regression& regression, const Hierarchy& hierarchy, const Model& model,
               const Fit& start, std::uint64_t seed);

}  // namespace icrfast

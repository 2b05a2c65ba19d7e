// Kicks: random attempts to get from one local minimum of f to a lower one nearby.
#pragma once

#include <optional>

#include "inference/random.hpp"
#include "support/refine.hpp"

namespace icrfast {

// Takes a random part out of `here`, and runs a short tabu search from what is left. Returns the
// best support that it met, refined, if that beats `here`.
std::optional<Fit> kick(Regression& regression, Refiner& refiner, const Prior& prior,
                        const Fit& here, Random& random);

}  // namespace icrfast

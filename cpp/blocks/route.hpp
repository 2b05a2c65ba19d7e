// The whole of `icr` on blocks: screen, infer if that leaves doubt, look ahead, iterate, refine.
#pragma once

#include "blocks/loop.hpp"
#include "blocks/passing.hpp"
#include "blocks/refine.hpp"
#include "recovery/record.hpp"

namespace icrfast::blocks {

struct Recovery {
  Answer answer;
  Loop loop;
  double evidence;
  Route route;
  const char* start = "icr";
};

// A start for Init::kVector is the p x n array in C order.
Recovery recover(Refiner& refiner, const Settings& settings, const Watcher& watcher = {});

// The support that message passing suggests, settled.
Answer infer_support(Refiner& refiner, const Plan& plan, Random& random);

// The loop's current iterate, and all of a recovery. Indices are those of Problem::to_caller.
Record report(const Problem& problem, const Norm& norm, const Loop& loop);
Record report(const Problem& problem, const Model& model, const Recovery& recovery);

}  // namespace icrfast::blocks

// The whole of `icr` for one signal. Stages propose supports, a score decides between them, and the
// winner's residual is tested. policy.hpp has all that steers it.
#pragma once

#include "solve/doubt.hpp"
#include "solve/loop.hpp"

namespace icrfast {

enum class Init { kAuto, kPaper, kVector };

struct Settings {
  Init init = Init::kAuto;
  Vector mu0;  // for Init::kVector: the p x n array in C order, in the caller's units
  bool refine = true;
  LoopSettings loop;
  Deadline deadline;
  bool is_final = true;  // A mere start needs no second opinion, and no reason for doubt.
};

// All that a call found for one signal, in unit scale.
struct Recovery {
  Incumbent answer;
  Loop loop;
  Stages stages;
  Doubt doubt;
  const char* start = "icr";  // the name of the start that the answer came from
};

// `warm` is a feasible x that may be near the answer, or is empty.
Recovery recover(Kernel& kernel, const Settings& settings, const Coefficients& warm = {},
                 const Watcher& watcher = {});

}  // namespace icrfast

// The whole of `icr` for one signal: screen, infer if that leaves doubt, iterate, refine.
#pragma once

#include "recovery/loop.hpp"
#include "recovery/scout.hpp"

namespace icrfast {

enum class Init { kAuto, kPaper, kVector };

struct Settings {
  Init init = Init::kAuto;
  Vector mu0;  // for Init::kVector, in the caller's units
  bool refine = true;
  LoopSettings loop;
};

// All that a call found for one signal, in unit scale.
struct Recovery {
  Answer answer;
  Loop loop;
  double evidence;
  Route route;
  const char* start = "icr";  // the name of the start that the answer came from
};

Recovery recover(Scout& scout, const Settings& settings, const Watcher& watcher = {});

}  // namespace icrfast

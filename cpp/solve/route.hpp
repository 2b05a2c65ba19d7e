// The whole of `icr` for one signal. Stages propose supports, a score decides between them, and the
// winner's residual is tested. policy.hpp has all that steers it.
#pragma once

#include <string>

#include "solve/estimation.hpp"
#include "solve/loop.hpp"
#include "solve/residual.hpp"
#include "solve/significance.hpp"

namespace icrfast {

enum class Init { kAuto, kPaper, kVector };

struct Settings {
  Init init = Init::kAuto;
  Vector mu0;  // for Init::kVector: the p x n array in C order, in the caller's units
  bool refine = true;
  LoopSettings loop;
  Deadline deadline;
};

// The names of the stages that ran, in order.
class Stages {
 public:
  void add(const char* stage) {
    if (stage != std::exchange(last_, stage)) (names_ += names_.empty() ? "" : " ") += stage;
  }
  const std::string& names() const { return names_; }

 private:
  std::string names_, last_;
};

// The best answer so far, and how far it can be trusted.
struct Incumbent : Answer {
  Significance significance;
  Residual residual = Residual::kNoise;  // tested only if the support is significant
  bool is_refined = true;                // If not, the fit is the screen's x and its RSS.

  // Whether the support is significant, and its residual gives no cause to look further.
  bool is_clear() const { return significance.holds() && residual == Residual::kNoise; }
};

Incumbent judge(Kernel& kernel, Answer answer);

// All that a call found for one signal, in unit scale.
struct Recovery {
  Incumbent answer;
  Loop loop;
  Stages stages;
  const char* start = "icr";  // the name of the start that the answer came from
};

// Whether other supports may explain y as well.
bool is_doubtful(const Regression& regression, const Recovery& recovery);

// `warm` is a feasible x that may be near the answer, or is empty.
Recovery recover(Kernel& kernel, const Settings& settings, const Coefficients& warm = {},
                 const Watcher& watcher = {});

}  // namespace icrfast

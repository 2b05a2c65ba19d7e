// From a support to one that no add, drop or swap of a group improves, and to its own estimates.
#pragma once

#include <optional>

#include "blocks/model.hpp"
#include "blocks/walk.hpp"

namespace icrfast::blocks {

// A fit, with the penalties under which it was made.
struct Answer {
  Estimate estimate;
  Prior prior;
  Fit fit;
  double score = kInfinity;
  // Whether an outside group could nearly replace one of the fit's, and whether noise could account
  // for the difference. See StandIns.
  bool has_stand_ins = false, has_rival = false;
};

// It keeps its pool from call to call. That is all groups, unless A is large.
class Refiner {
 public:
  Refiner(Problem& problem, const Model& model) : problem_(problem), model_(model) {}

  Problem& problem() const { return problem_; }
  const Model& model() const { return model_; }

  Answer refine(const Estimate& estimate, Prior prior, Indices support);
  // Estimates and refines in turn, until the support holds or the score stops falling.
  Answer settle(Indices support);
  // A walk from this fit, on a pool that suits it. It is valid until the Refiner's next call.
  Walk walk_from(const Prior& prior, const Fit& fit);

 private:
  bool pools_all() const;
  void renew_pool(const Prior& prior, const Fit& fit);

  Problem& problem_;
  const Model& model_;
  std::optional<Pool> pool_;
  Indices centre_;  // the support that the pool was chosen for
};

}  // namespace icrfast::blocks

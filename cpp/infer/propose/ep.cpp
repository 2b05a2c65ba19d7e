#include "infer/propose/ep.hpp"

#include "infer/passing/passing.hpp"

namespace icrfast {
namespace {

// Shifts of unequal log-odds that bring Σ κ to its target.
constexpr int kOddsShifts = 5;
// The variance of a flat slab's magnitudes, over their square.
constexpr double kFlatSpread = 0.02;

// The offsets from logit(size / n) under which `size` of the n units are expected.
Array calibrated(Array log_odds, double size) {
  const auto logit = [n = double(log_odds.size())](double k) {
    return std::log((k + 1) / (n - k + 1));
  };
  for (int n = 0; n < kOddsShifts; ++n) {
    log_odds += logit(size) - logit(log_odds.unaryExpr(&logistic).sum());
  }
  return log_odds - logit(size);
}

}  // namespace

Proposal ep(Regression& regression, const Model& model, const Trial& trial, Random& random) {
  const Index q = regression.q(), n_units = regression.n_units();
  const Array log_odds = model.log_odds();
  double size = most_recoverable_units(
      regression, most_recoverable(q, regression.p(), model.given().bounds, trial.shape));
  // A κ that tells the units apart lets more be recovered.
  if (log_odds.size() > 0) size = std::max(size, model.expected_size());
  size = std::min(size * trial.size_factor, double(n_units) / 2);
  const Hierarchy hierarchy = Hierarchy::blind(
      regression, model, log_odds.size() > 0 ? calibrated(log_odds, size) : Array::Zero(n_units));
  if (regression.energy() == 0 || (hierarchy.odds_offsets() == -kInfinity).all()) return {};

  std::optional<Slab> shape;
  if (!trial.learns) {
    shape = trial.shape == Shape::kFlat ? Slab{{{0.5, 1, kFlatSpread}, {0.5, -1, kFlatSpread}}}
                                        : Slab{{{1, 0, 1}}};
  }
  const Summary summary = seek_support(regression, hierarchy, size, std::move(shape), random);
  return {summary.x.likely_support(regression.structure().units_in(q)),
          summary.verdict == Verdict::kDiverged};
}

}  // namespace icrfast

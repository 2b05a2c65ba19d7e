#include "infer/propose/engines.hpp"

namespace icrfast {
namespace {

// The damping factor. Undamped, AMP oscillates on problems of a few hundred columns.
constexpr double kAmpStep = 0.9;
// When ‖z‖² reaches kDiverged times its minimum, the run returns to that minimum with half the
// step. It has failed once the step is under kLeastAmpStep.
constexpr double kDiverged = 4, kLeastAmpStep = 0.2;
// ‖z‖² starts at 1. Under this, refinement can easily finish the job.
constexpr double kExplained = 1e-5;
// Converged: ‖change in the mean‖² < this ‖z‖².
constexpr double kAmpTolerance = 3e-3;
// Stalled: after kStallIterations more, ‖z‖² is still over kStallShare of what it was. One
// iteration that leaves as much is slow.
constexpr int kStallIterations = 10;
constexpr double kStallShare = 0.8;

// The Onsager coefficient is the share of τ that comes from the error in x, and not from noise.
// Over kStuck, a guess may end a stall. Under kFound, with ‖z‖² < kFoundShare, the signal is found.
constexpr double kStuckOnsager = 0.75, kFoundOnsager = 0.65;
constexpr double kFoundShare = 0.2;
// Luck ends a stall only on small problems, so guesses stop after this many multiply-adds.
constexpr double kGuessingWork = 3e7;
constexpr int kMostAmpIterations = 400;

// When p / q > kVeryWide, nearly every inclusion is under kInclusionFloor. Zeroing those means
// loses next to nothing, and makes A m a product with a few columns instead of a pass.
constexpr double kVeryWide = 16, kInclusionFloor = 0.02;

struct AmpState {
  Vector mean, z;
  double onsager = 0;
};

// y - A x
Vector residual_of(Regression& regression, const Vector& x, bool is_sparse) {
  if (is_sparse) {
    const Indices support = indices_where(x.size(), [&](Index j) { return x[j] != 0; });
    if (count(support) <= 4 * regression.q())
      return regression.residual({support, take(x, support)});
  }
  return regression.y() - regression.multiply(x);
}

}  // namespace

// With m the posterior mean and v its variance,
//
//     z ← y - A m + z Σ v / (q τ),    τ = ‖z‖² / q,    r = m + Aᵀz.
//
// The last term of z is Onsager's. It cancels the echo of r's own error, which leaves that
// Gaussian. σ needs no estimate of its own, since τ is measured and includes it.
Proposal amp(Regression& regression, const Model& model, const Trial& trial, Random& random) {
  const Index q = regression.y().size(), p = regression.p() * regression.n();
  const Index most = regression.structure().units_in(regression.q());
  const double entries = double(regression.q()) * double(p);
  const bool is_sparse = p > kVeryWide * q && regression.structure().is_scalar() &&
                         !regression.is_narrow() && !regression.has_dear_columns();
  Belief belief(regression, model, trial);
  AmpState now{Vector::Zero(p), Vector::Zero(q)};
  // So vague a cavity leaves the prior's mean.
  if (!is_sparse) now.mean = belief.observe(now.mean, 1 / kShakyPivot).mean;
  AmpState safe = now;  // where ‖z‖² was least
  Indices support;      // as it was there
  double step = kAmpStep, least = kInfinity, last = kInfinity, earlier = kInfinity;
  for (int n = 1; n <= kMostAmpIterations; ++n) {
    regression.runtime().poll();
    const Vector z = residual_of(regression, now.mean, is_sparse) + now.onsager * now.z;
    const double unexplained = z.squaredNorm(), tau = std::max(unexplained, kExplained) / double(q);
    if (!(unexplained < kDiverged * least)) {
      if ((step /= 2) < kLeastAmpStep) return {{}, true};
      now = safe;
      continue;
    }
    Marginals x = belief.observe(now.mean + regression.approximate_correlations(z).value, tau);
    if (trial.learns) belief.learn(x);
    if (is_sparse) x.sparsify(kInclusionFloor);
    if (unexplained <= least) least = unexplained, safe = now, support = x.likely_support(most);

    const bool has_converged =
        n > 1 && (x.mean.matrix() - now.mean).squaredNorm() < kAmpTolerance * unexplained;
    now.z = z;
    now.mean += step * (x.mean.matrix() - now.mean);
    if (is_sparse) now.mean = (x.inclusion > kInclusionFloor).select(now.mean, 0);
    now.onsager += step * (x.variance.sum() / (double(q) * tau) - now.onsager);

    // Once the signal is found, refinement is quicker than iterations that gain little.
    const bool is_slow = unexplained > kStallShare * std::exchange(last, unexplained);
    const bool has_found = unexplained < kFoundShare && now.onsager < kFoundOnsager;
    if (unexplained < kExplained || (has_found && (has_converged || is_slow))) {
      return {x.likely_support(most), false, least};
    }
    const bool has_stalled = n % kStallIterations == 0 &&
                             unexplained > kStallShare * std::exchange(earlier, unexplained);
    const bool may_guess =
        !trial.learns && now.onsager > kStuckOnsager && n * entries < kGuessingWork;
    if ((has_converged || has_stalled) && !may_guess) break;
    if (has_stalled) belief.guess(x, random);
  }
  return {std::move(support), false, least};
}

}  // namespace icrfast

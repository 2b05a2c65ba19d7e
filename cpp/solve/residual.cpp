#include "solve/residual.hpp"

#include "infer/propose/belief.hpp"

namespace icrfast {
namespace {

// Each unit that is worth adding takes ρ from the RSS, so at most RSS / ρ are hidden. That bound
// needs the caller's σ or ρ.
bool hides_few(const Kernel& kernel, const Prior& prior, const Fit& fit) {
  const Regression& regression = kernel.regression();
  const double rows_in_units =
      double(regression.q() * regression.n_units()) / double(regression.p());
  return kernel.model().has_level() &&
         fit.rss <= kEasyShare / 2 * rows_in_units * mean_rho(prior, regression.n_units());
}

// Excess kurtosis, and its standard error if the values are normal.
struct Tails {
  double excess, error;
  double of_outliers = 0;  // the part of it from beyond the highest entry that chance would bring
};

// Of the gradient outside the support, with each signal at its own scale. Under a tall A that scale
// is at most the noise's, since a hidden signal there raises all entries alike.
Tails tails_of(const Regression& regression, const Vector& g, const Fit& fit) {
  const Index p = regression.p();
  const auto n_outside = double(g.size() - fit.x.size()), n = double(regression.n());
  const double most =
      p < regression.q() && n == 1 ? regression.noise(fit.rss, fit.rank) : kInfinity;
  const double highest = 2 * std::log(n_outside + 1) + 2;
  double sum = 0, capped = 0;
  for (Index t = 0; t < regression.n(); ++t) {
    const auto squares = g.segment(t * p, p).array().square();
    const double variance = std::min(squares.sum() * n / n_outside, most);
    if (!(variance > 0)) continue;
    sum += (squares / variance).square().sum();
    capped += (squares / variance).min(highest).square().sum();
  }
  return {sum / n_outside - 3, std::sqrt((most < kInfinity ? 96 : 24) * n / n_outside),
          (sum - capped) / n_outside};
}

// The share of the RSS that the first step of message passing explains, less what it would fit of
// noise. If x̂ is the posterior mean from g = Aᵀr, that is gᵀx̂ - τ Σ ∂x̂_j/∂g_j, where the last term
// is the summed posterior variance. By Stein's lemma it averages 0 on noise, under any prior.
double first_step(const Regression& regression, const Model& model, Vector g, const Fit& fit) {
  g /= std::sqrt(fit.rss);
  Marginals x = Belief(regression, model, Trial())
                    .observe(g, 1 / (regression.n_observations() * double(regression.n())));
  for (const Index i : regression.places_of(fit.support())) x.variance[i] = 0;
  return g.dot(x.mean.matrix()) - x.variance.sum();
}

}  // namespace

bool is_exhausted(const Kernel& kernel, const Prior& prior, const Fit& fit) {
  const Regression& regression = kernel.regression();
  return double(fit.rank) * crowding(regression) <= kEasyShare * double(regression.q()) &&
         hides_few(kernel, prior, fit);
}

// If k equal non-zeros held the whole residual, each would stand √(q / k) deviations out, and the
// excess would be about q² / (k p), over the square of the variance 1 + q / p. The most that can be
// recovered give the least.
Residual test_residual(Kernel& kernel, const Prior& prior, const Fit& fit,
                       const Significance& found) {
  const Regression& regression = kernel.regression();
  const Model& model = kernel.model();
  const Index p = regression.p(), q = Index(regression.n_observations()) - fit.rank;
  if (hides_few(kernel, prior, fit) || q < 1 || fit.x.size() == p * regression.n() ||
      fit.rss <= kLeastGramRss) {
    return Residual::kNoise;
  }
  const double k = recoverable_units(regression, model.given().bounds, Shape::kFlat) * double(p) /
                   double(regression.n_units());
  const double aspect = double(q) / double(p);
  const double hidden = aspect * double(q) / k / (aspect < 1 ? square(1 + aspect) : 1);
  // Alike columns have pivots of all sizes, which give even noise fat tails.
  const bool is_testable = !regression.is_coherent();
  Vector g = is_testable ? kernel.gradient(fit) : Vector();
  if (is_testable) g(regression.places_of(fit.support())).setZero();
  const auto [excess, error, of_outliers] =
      is_testable ? tails_of(regression, g, fit) : Tails{0, kInfinity};
  // A few outliers are worth a look, but make no crowd.
  const double bar = std::max(kTailErrors * error, std::min(hidden, 1.0) / 2);
  if (excess > bar) return excess - of_outliers > bar ? Residual::kCrowded : Residual::kSuspect;

  // A support that is mostly weak, and as good as others, may be just what chance picked from a
  // crowd.
  if (fit.has_rival && !found.sure.empty() && 2 * count(found.sure) < count(fit.support()))
    return Residual::kSuspect;
  // Blocks that are picked from a crowd beat chance together, but none does so alone.
  if (!regression.structure().is_scalar() && found.sure.empty() && found.value < kBeyondChance)
    return Residual::kSuspect;
  // A count that a given κ makes likely leaves no room for a crowd.
  const double expected = model.expected_size(), missing = expected - double(found.size);
  if (missing > 2 * std::sqrt(expected) && missing > (1 - kEasyShare) * expected)
    return Residual::kSuspect;
  // Beside a large support, columns that are missing have little left to show.
  if (is_large(regression, fit.rank)) return Residual::kUntested;
  if (expected > 0 && missing <= std::max(2 * std::sqrt(expected), kEasyShare * expected))
    return Residual::kNoise;
  // Members that are not sure may be the tip of a crowd, the more so the greater their share. Their
  // fit has taken them out of g, so they are counted at the level of chance.
  const auto n_weak = double(count(fit.support()) - count(found.sure));
  const double tip =
      square(n_weak) / double(count(fit.support()) + 1) * 2 * std::log(p) / double(q);
  return is_testable && first_step(regression, model, std::move(g), fit) + tip < kLeastFirstStep
             ? Residual::kNoise
             : Residual::kUntested;
}

}  // namespace icrfast

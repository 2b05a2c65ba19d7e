#include "infer/passing/passing.hpp"

#include "data/likeness.hpp"
#include "infer/passing/learning.hpp"
#include "infer/passing/rows.hpp"
#include "infer/passing/spectrum.hpp"
#include "infer/propose/engines.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// The first damping factor, for Rows and for Spectrum. Whenever the means undo kTurnBack of their
// last move, it is multiplied by kStepFall.
constexpr double kExactStep = 0.7, kSharedStep = 0.9;
constexpr double kTurnBack = 0.5, kStepFall = 0.7;
// The limit on the excess variance that matched() adds to a column, over its τ_j. A fixed prior
// gets no such excess, which would stall it.
constexpr double kMostExcess = 0.9;
// Converged: an undamped step would change the means by under kConvergedChange Σ variance, in
// squares, and log Σ variance by under √kConvergedChange. At kAtRest, the support is clear.
constexpr double kConvergedChange = 2e-4, kAtRest = 1e-2;
// The iterations allowed for each of those. An iteration may take so many products on average.
constexpr int kMostPassingIterations = 300, kIterationsToRest = 30;
constexpr Index kProductsPerIteration = 10;
// The share of ‖y‖² first taken for noise, and the largest factor on σ² in one iteration.
constexpr double kFirstNoiseShare = 0.25, kMostNoiseChange = 4;
// A σ² that is not learnt stays at this share, since refinement mends the effect of too little.
constexpr double kLowNoiseShare = 1e-3;
// σ² is at least this share of the least τ, since less cannot be told from none. A lower σ² while x
// is still in doubt makes the cavities too sure, and passing stops short of the answer.
constexpr double kLeastNoiseInCavity = 0.05;
// Passing has diverged if a learnt noise has kRunawayNoise times the energy of y, or the RSS is
// kRunawayNoise times what a given σ explains. kFewRows are added to the rows, to allow for chance.
constexpr double kRunawayNoise = 4, kFewRows = 10;
// Between these widths of the slab, a signal goes from sparse to compressible.
constexpr double kSparseWidth = 2, kCompressibleWidth = 2.8;
// Units with a higher inclusion are checked for copies.
constexpr double kSuspectInclusion = 0.1;

// The variance in y that the non-zeros leave: noise, and a background of many tiny coefficients.
struct Floor {
  double noise;
  double background;  // the variance of a Gaussian that is added to every x_j
};

// ‖y - A x‖²
double misfit(const Regression& regression, const Vector& x) {
  return (regression.y() - regression.multiply(x)).squaredNorm();
}

class Passing {
 public:
  // It first expects `size` non-zero units. With a `shape`, of mean square 1, that is the slab and
  // nothing is learnt: near the limit of recovery, early cavities suggest too much noise.
  Passing(Regression& regression, const Hierarchy& hierarchy, double size,
          std::optional<Slab> shape, Random& random)
      : regression_(regression),
        hierarchy_(hierarchy),
        q_(regression.q()),
        p_(regression.p()),
        n_(regression.n()),
        neighbours_(hierarchy.graph(), regression.n_units()),
        fixed_slab_(std::move(shape)) {
    regression.runtime().require_memory(24.0 * double(p_ * n_), p_, width_or_batch(n_));
    if (Rows::are_affordable(regression)) {
      rows_.emplace(regression);
    } else {
      spectrum_.emplace(regression, random);
    }
    double noise = (fixed_slab_ ? kLowNoiseShare : kFirstNoiseShare) / double(q_);
    // A given λ ties the slab to σ², and one far wider than y would drive σ² up for ever.
    if (hierarchy.has_lam()) noise = std::min(noise, 1 / (size * hierarchy.slab_scales().mean()));
    if (decorrelates_groups(regression, hierarchy)) {
      hierarchy_.change_basis(rows_->decorrelate(hierarchy.slab_scales(), noise));
    }
    // Correlated columns make ‖y‖² a poor measure of ‖x‖², which matters if nothing will be learnt.
    const double energy = fixed_slab_ && rows_ ? rows_->energy(hierarchy_.slab_scales(), noise) : 1;
    hyper_ = hierarchy.guess(noise * energy / double(n_), size, energy);
    floor_ = {std::exp(hyper_[kLogNoise]), 0};
    if (!fixed_slab_) return;
    const double variance = hierarchy.variance(hyper_, 0);
    for (auto& bump : fixed_slab_->bumps)
      bump.mean *= std::sqrt(variance), bump.variance *= variance;
  }

  Verdict run(double tolerance, int max_iter) {
    // Cavities this vague leave the prior as it is.
    const Array vague = hierarchy_.slab_scales() * hierarchy_.variance(hyper_, 0) / kShakyPivot;
    cavities_ = {Array::Zero(p_ * n_), vague.replicate(n_, 1), 0, 0};
    x_ = marginals(hyper_, cavities_);
    Sites sites{x_.mean, matched(x_, cavities_).variance};
    Array last_move = Array::Zero(p_ * n_);
    double step = spectrum_ ? kSharedStep : kExactStep;
    bool may_reconsider = spectrum_ && !fixed_slab_;

    for (int n = 0; n < max_iter; ++n) {
      regression_.runtime().poll();
      Cavities seen = look(sites);
      const Hyper learnt =
          fixed_slab_ ? hyper_ : learn_prior(hierarchy_, hyper_, seen, neighbours_.n_neighbours());
      Marginals next = marginals(learnt, seen);
      const Array move = next.mean - x_.mean;
      const double spread = next.variance.sum();
      const double change =
          std::max(move.square().sum() / spread, square(std::log(spread / x_.variance.sum())));
      if (!std::isfinite(change) || has_run_away()) return Verdict::kDiverged;
      x_ = std::move(next), cavities_ = std::move(seen), hyper_ = learnt;
      is_at_rest_ = n > 0 && change < kAtRest * square(step), has_moved_ = true;
      if (n > 0 && change < tolerance * square(step)) {
        if (std::exchange(may_reconsider, false) && reconsider(sites)) continue;
        const bool is_sound = !spectrum_ || spectrum_->is_resolved();
        return is_sound ? Verdict::kConverged : Verdict::kStillMoving;
      }
      if (spectrum_ && spectrum_->n_products() > kProductsPerIteration * max_iter) break;
      if (!fixed_slab_ && (move * last_move).sum() < -kTurnBack * last_move.square().sum())
        step *= kStepFall;
      last_move = move;
      sites.move(matched(x_, cavities_), cavities_, step);
      if (fixed_slab_) continue;
      learn_floor(x_, cavities_, step);
      neighbours_.update(x_.inclusion, hyper_[kCoupling], step);
    }
    return Verdict::kStillMoving;
  }

  bool has_moved() const { return has_moved_; }

  // Adds the background to each x_j: the share background / τ_j of r_j - mean_j. The slope of a
  // mean in its cavity, variance / τ, is the degrees of freedom that it takes.
  Summary summary(Verdict verdict) const {
    Marginals x = x_;
    const Array share = hierarchy_.liveness().replicate(n_, 1) * floor_.background / cavities_.tau;
    Array jumps = (1 - share) * x.mean * (1 / inclusions(x) - 1).sqrt();
    x.mean += share * (cavities_.r - x.mean);
    x.variance = (1 - share) * ((1 - share) * x.variance + share * cavities_.tau);
    const double spread = floor_.noise * (x.variance / cavities_.tau).sum();
    if (rows_) rows_->restore(x, std::move(jumps));
    return {std::move(x), hyper_, verdict, false, verdict == Verdict::kDiverged || !is_at_rest_,
            spread};
  }

 private:
  Marginals marginals(const Hyper& hyper, const Cavities& cavities) const {
    return denoise(
        hierarchy_, fixed_slab_ ? *fixed_slab_ : slab_of(hierarchy_, hyper), cavities,
        hierarchy_.log_odds(hyper, hierarchy_.odds_offsets(), neighbours_.n_neighbours()),
        regression_.runtime());
  }

  // The inclusion of each coefficient's unit.
  Array inclusions(const Marginals& x) const {
    const auto of_column = [&](Index j) { return x.inclusion[regression_.structure().unit_of(j)]; };
    return Array::NullaryExpr(p_, of_column).replicate(n_, 1);
  }

  bool has_run_away() const {
    return hierarchy_.learns(kLogNoise) &&
           floor_.noise * hierarchy_.n_observations() > kRunawayNoise;
  }

  // The moments that the sites are to match. A coefficient in doubt has a variance above that of
  // its cavity, which no site can match. With exact cavities that excess is shared among the
  // columns, so that the sites as a whole still allow for it.
  Marginals matched(Marginals x, const Cavities& cavities) const {
    if (spectrum_) {
      spectrum_->level(x.variance);
      return x;
    }
    x.variance = Vector(Matrix::Map(x.variance.data(), p_, n_).rowwise().mean()).replicate(n_, 1);
    if (fixed_slab_) return x;
    const Array slope = x.variance / cavities.tau, own = slope.min(inclusions(x));
    const Array room = hierarchy_.liveness().replicate(n_, 1) * (1 - own);
    const double excess = (slope - own).sum() / (room.sum() + 1);
    x.variance = (own + std::min(excess, kMostExcess) * room) * cavities.tau;
    return x;
  }

  // Many small non-zeros can stand in for noise, and iterations leave that state very slowly. This
  // jumps to a sparser prior with more noise, if that is clearly more probable.
  bool reconsider(Sites& sites) {
    const auto sparser =
        find_sparser_prior(hierarchy_, hyper_, cavities_, neighbours_.n_neighbours());
    if (!sparser) return false;
    cavities_.tau += cavities_.tau_slope * (std::exp((*sparser)[kLogNoise]) - floor_.noise);
    hyper_ = *sparser;
    x_ = marginals(hyper_, cavities_);
    sites.move(matched(x_, cavities_), cavities_, 1);
    if (hierarchy_.learns(kLogNoise)) {
      const double left =
          misfit(regression_, sites.mean) - double(p_ * n_) * (sites.d[0] + floor_.background);
      floor_.noise = std::max(std::exp(hyper_[kLogNoise]), left / hierarchy_.n_observations());
      hyper_[kLogNoise] = std::log(floor_.noise);
    }
    return true;
  }

  // The background widens every site, and so counts as noise in the cavities.
  Cavities look(Sites sites) {
    sites.d += floor_.background;
    Cavities cavities =
        spectrum_ ? spectrum_->cavities(sites, floor_.noise) : rows_->cavities(sites, floor_.noise);
    cavities.tau += floor_.background;
    return cavities;
  }

  // A Newton step on the floor's whole variance, which is then split between noise and background.
  //
  // A compressible signal has a crowd of coefficients too small to tell apart, which look just like
  // noise. So there the background gets what a given σ leaves. With no σ it gets the share
  // 1 - q / p: nothing for a square A, where it would only bring the noise back into x.
  void learn_floor(const Marginals& x, const Cavities& cavities, double step) {
    const double noise = floor_.noise, gain = double(p_) / double(q_);
    // Observations beyond the rows, and non-zeros whose slab is tied to σ², each count as one more.
    double n_more = hierarchy_.n_observations() - double(q_ * n_), energy = 0;
    if (hierarchy_.has_lam()) {
      n_more += inclusions(x).sum();
      energy = ((x.mean.square() + x.variance) / hierarchy_.slab_scales().replicate(n_, 1)).sum();
    }
    const double slope = cavities.noise_slope + (energy / noise - n_more) / noise;
    const double curvature = cavities.noise_curvature + std::max(n_more, 0.0) / square(noise);
    double whole = noise + gain * floor_.background;
    whole =
        hierarchy_.bounded_noise(std::clamp(whole + step * slope / (curvature + 1),
                                            whole / kMostNoiseChange, whole * kMostNoiseChange));
    if (gain > 1) whole = std::max(whole, kLeastNoiseInCavity * cavities.tau.minCoeff());
    const double width = hierarchy_.has_lam() || gain <= 1 ? 0 : std::exp(hyper_[kLogWidth]);
    const double compressible =
        std::clamp((width - kSparseWidth) / (kCompressibleWidth - kSparseWidth), 0.0, 1.0);
    if (hierarchy_.learns(kLogNoise)) {
      floor_.noise = hierarchy_.bounded_noise(whole * (1 - compressible * (1 - 1 / gain)));
      hyper_[kLogNoise] = std::log(floor_.noise);
    }
    floor_.background = compressible > 0 ? std::max(whole - floor_.noise, 0.0) / gain : 0;
    if (!hierarchy_.learns(kLogNoise)) floor_.background *= compressible;
  }

  Regression& regression_;
  Hierarchy hierarchy_;  // in the basis of the sites
  const Index q_, p_, n_;
  Neighbours neighbours_;
  std::optional<Slab> fixed_slab_;  // if nothing is learnt
  std::optional<Rows> rows_;        // if there is no spectrum
  std::optional<Spectrum> spectrum_;
  Hyper hyper_;
  Floor floor_;
  Cavities cavities_;
  Marginals x_;
  bool has_moved_ = false, is_at_rest_ = false;
};

// A fixed point may still fit y too poorly for a given σ, or have been misled by near copies.
void check(Regression& regression, const Hierarchy& hierarchy, Summary& summary) {
  const Index q = regression.q(), p = regression.p();
  const Marginals& x = summary.x;
  const double expected_rss =
      (hierarchy.n_observations() + kFewRows) * std::exp(summary.hyper[kLogNoise]);
  if (summary.verdict == Verdict::kConverged && !hierarchy.learns(kLogNoise) && q < p &&
      misfit(regression, x.mean) > kRunawayNoise * expected_rss) {
    summary.verdict = Verdict::kDiverged, summary.is_doubtful = true;
    return;
  }
  Array importance = Matrix::Map(x.mean.data(), p, regression.n()).rowwise().norm();
  for (Index j = 0; j < p; ++j) {
    const Index g = regression.structure().unit_of(j);
    importance[j] *= x.inclusion[g] > kSuspectInclusion && hierarchy.odds_offsets()[g] < kInfinity;
  }
  if (has_near_copies(regression, importance, q, decorrelates_groups(regression, hierarchy))) {
    summary.verdict = Verdict::kAlikeColumns;
  }
}

}  // namespace

// Bounds hold only in A's own basis.
bool decorrelates_groups(const Regression& regression, const Hierarchy& hierarchy) {
  const Structure& structure = regression.structure();
  if (structure.is_orthonormal() || hierarchy.constraint().binds()) return false;
  const auto is_too_wide = [&](Index g) { return structure.width(g) > kWidestEigenproblem; };
  return Rows::are_affordable(regression) &&
         indices_where(structure.n_units(), is_too_wide).empty();
}

Summary pass_messages(Regression& regression, const Hierarchy& hierarchy, Random& random) {
  const double size = recoverable_units(regression, hierarchy.bounds(), Shape::kBell);
  Passing passing(regression, hierarchy, size, {}, random);
  Verdict verdict = Verdict::kDeadline;
  Runtime& runtime = regression.runtime();
  runtime.within(std::nullopt,
                 [&] { verdict = passing.run(kConvergedChange, kMostPassingIterations); });
  if (verdict == Verdict::kDeadline && !passing.has_moved()) throw DeadlinePassed();
  Summary summary = passing.summary(verdict);
  if (verdict != Verdict::kDiverged &&
      !runtime.within(std::nullopt, [&] { check(regression, hierarchy, summary); }))
    summary.verdict = Verdict::kDeadline;
  return summary;
}

Proposal ep(Regression& regression, const Model& model, const Trial& trial, Random& random) {
  const Belief belief(regression, model, trial);
  const double size = belief.size(), log_odds = std::log(size / (regression.n_units() - size));
  const Hierarchy hierarchy(regression, model, belief.log_odds() - log_odds);
  if (regression.energy() == 0 || (hierarchy.odds_offsets() == -kInfinity).all()) return {};

  std::optional<Slab> shape;
  if (!trial.learns) shape = slab_of(trial.shape, false);
  Passing passing(regression, hierarchy, size, shape, random);
  const Summary summary = passing.summary(passing.run(kAtRest, kIterationsToRest));
  return {summary.x.likely_support(regression.structure().units_in(regression.q())),
          summary.verdict == Verdict::kDiverged};
}

}  // namespace icrfast

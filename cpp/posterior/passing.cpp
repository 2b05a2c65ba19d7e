#include "posterior/passing.hpp"

#include "inference/belief.hpp"
#include "posterior/copies.hpp"
#include "posterior/learning.hpp"
#include "posterior/rows.hpp"
#include "posterior/spectrum.hpp"

namespace icrfast {
namespace {

// The first damping factor, for Rows and for Spectrum. Whenever the means undo kTurnBack of their
// last move, it is multiplied by kStepFall, down to kLeastPassingStep.
constexpr double kExactStep = 0.7, kSharedStep = 0.9;
constexpr double kTurnBack = 0.5, kStepFall = 0.7, kLeastPassingStep = 0.1;
// The limit on d_j / τ_j, and on the excess variance that matched() adds to a column, over its τ_j.
constexpr double kWidestPassingSite = 100, kMostExcess = 0.9;
// Settled: an undamped step would change the means by under kSettled Σ variance, in squares, and
// log Σ variance by under √kSettled.
constexpr double kSettled = 2e-4;
constexpr int kMostPassingIterations = 300;
constexpr Index kMostProducts = 3000;
// The share of ‖y‖² first taken for noise, and the largest factor on σ² in one iteration.
constexpr double kFirstNoiseShare = 0.25, kMostNoiseChange = 4;
// Bounds keep the first means from fitting y, and that misfit must not be taken for noise. So with
// exact views, σ² starts lower and rises more slowly. If q < p, it does not rise until the change
// is under kAtRest, or kPatientIterations have passed.
constexpr double kBoundedNoiseShare = 1e-3, kBoundedNoiseRise = 1.5, kAtRest = 1e-2;
constexpr int kPatientIterations = 60;
// σ² is at least this share of the least τ, since less cannot be told from none. A lower σ² while x
// is still in doubt makes the views too sure, and passing stops short of the answer.
constexpr double kLeastNoiseInView = 0.05;
// Passing has diverged if a learnt noise has kRunawayNoise times the energy of y, or the RSS is
// kRunawayNoise times what a given σ explains. kFewRows are added to the rows, to allow for chance.
constexpr double kRunawayNoise = 4, kFewRows = 10;
// Between these widths of the slab, a signal goes from sparse to compressible.
constexpr double kSparseWidth = 2, kCompressibleWidth = 2.8;

// The variance in y that the non-zeros leave: noise, and "dust" from many tiny coefficients.
struct Floor {
  double noise;
  double dust;  // the variance of a Gaussian that is added to every x_j
};

class Passing {
 public:
  Passing(Regression& regression, const Hierarchy& hierarchy, Random& random)
      : regression_(regression),
        hierarchy_(hierarchy),
        q_(regression.q()),
        p_(regression.p()),
        neighbours_(hierarchy.graph(), p_) {
    if (Rows::are_affordable(regression)) {
      rows_.emplace(regression, regression.y(), regression.b());
    } else {
      spectrum_.emplace(regression, regression.y(), random);
    }
    const double k = most_recoverable(q_, p_, hierarchy.bounds(), Shape::kBell);
    const double share = is_patient() ? kBoundedNoiseShare : kFirstNoiseShare;
    hyper_ = hierarchy.guess(share / double(q_), k, 1);
    floor_ = {std::exp(hyper_[kLogNoise]), 0};
  }

  Summary run() {
    // Views this vague leave the prior as it is.
    const Array vague = hierarchy_.stretches() * hierarchy_.variance(hyper_, 0) / kShakyPivot;
    Views views{Array::Zero(p_), vague, 0, 0};
    Marginals x = denoise(hierarchy_, hyper_, views, neighbours_.n_lit(), regression_.runtime());
    Sites sites{x.mean, matched(x, views).variance};
    Array last_move = Array::Zero(p_);
    double step = spectrum_ ? kSharedStep : kExactStep;
    bool has_reconsidered = false;
    bool is_waiting =
        is_patient() && q_ < p_ && hierarchy_.learns(kLogNoise) && hierarchy_.graph().is_empty();
    for (int n = 0; n < kMostPassingIterations; ++n) {
      regression_.runtime().poll();
      Views seen = look(sites);
      const Hyper learnt = learn_prior(hierarchy_, hyper_, seen, neighbours_.n_lit());
      Marginals next =
          denoise(hierarchy_, learnt, seen, neighbours_.n_lit(), regression_.runtime());
      const Array move = next.mean - x.mean;
      const double spread = next.variance.sum();
      const double change =
          std::max(move.square().sum() / spread, square(std::log(spread / x.variance.sum())));
      if (!std::isfinite(change) || has_run_away()) return summary(x, views, Verdict::kDiverged);
      x = std::move(next), views = std::move(seen), hyper_ = learnt;
      if (n > 0 && !is_waiting && change < kSettled * square(step)) {
        if (spectrum_ && !std::exchange(has_reconsidered, true) && reconsider(views, x, sites))
          continue;
        const bool is_sound = !spectrum_ || spectrum_->is_resolved();
        return summary(x, views, is_sound ? Verdict::kConverged : Verdict::kUnsettled);
      }
      if (spectrum_ && spectrum_->n_products() > kMostProducts) break;
      if ((move * last_move).sum() < -kTurnBack * last_move.square().sum()) {
        step = std::max(step * kStepFall, kLeastPassingStep);
      }
      last_move = move;
      sites.move(matched(x, views), views, step, kWidestPassingSite);
      is_waiting &= n < kPatientIterations && (n == 0 || change > kAtRest * square(step));
      const double rise = is_patient() ? kBoundedNoiseRise : kMostNoiseChange;
      learn_floor(x, views, step, is_waiting ? 1 : rise);
      neighbours_.update(x.inclusion, hyper_[kCoupling], step);
    }
    return summary(x, views, Verdict::kUnsettled);
  }

 private:
  bool is_patient() const { return rows_ && hierarchy_.constraint().has_ends(); }

  bool has_run_away() const {
    return hierarchy_.learns(kLogNoise) &&
           floor_.noise * hierarchy_.n_observations() > kRunawayNoise;
  }

  // The moments that the sites are to match. A coefficient in doubt has a variance above that of
  // its view, which no site can match. With exact views that excess is shared among the columns,
  // so that the sites as a whole still allow for it.
  Marginals matched(Marginals x, const Views& views) const {
    if (spectrum_) {
      spectrum_->level(x.variance);
      return x;
    }
    const Array slope = x.variance / views.tau, own = slope.min(x.inclusion);
    const Array room = (hierarchy_.odds_offsets() > -kInfinity).select(1 - own, 0);
    const double excess = (slope - own).sum() / (room.sum() + 1);
    x.variance = (own + std::min(excess, kMostExcess) * room) * views.tau;
    return x;
  }

  // Many small non-zeros can stand in for noise, and iterations leave that state very slowly. This
  // jumps to a sparser prior with more noise, if that is clearly more probable.
  bool reconsider(Views& views, Marginals& x, Sites& sites) {
    const auto sparser = find_sparser_prior(hierarchy_, hyper_, views, neighbours_.n_lit());
    if (!sparser) return false;
    views.tau += views.tau_slope * (std::exp((*sparser)[kLogNoise]) - floor_.noise);
    hyper_ = *sparser;
    x = denoise(hierarchy_, hyper_, views, neighbours_.n_lit(), regression_.runtime());
    sites.move(matched(x, views), views, 1, kWidestPassingSite);
    if (hierarchy_.learns(kLogNoise)) {
      const double left = misfit(sites.mean) - double(p_) * (sites.d[0] + floor_.dust);
      floor_.noise = std::max(std::exp(hyper_[kLogNoise]), left / hierarchy_.n_observations());
      hyper_[kLogNoise] = std::log(floor_.noise);
    }
    return true;
  }

  // ‖y - A x‖²
  double misfit(const Vector& x) const {
    Vector fitted(q_);
    regression_.multiply(x, fitted);
    return (regression_.y() - fitted).squaredNorm();
  }

  // The dust widens every site, and so counts as noise in the views.
  Views look(Sites sites) {
    sites.d += floor_.dust;
    Views views =
        spectrum_ ? spectrum_->views(sites, floor_.noise) : rows_->views(sites, floor_.noise);
    views.tau += floor_.dust;
    return views;
  }

  // A Newton step on the floor's whole variance, which grows by at most the factor `rise`. The
  // result is then split between noise and dust.
  //
  // A compressible signal has a crowd of coefficients too small to tell apart, and they look just
  // like noise. So there the dust gets what a given σ leaves. With no σ it gets the share 1 - q /
  // p, which is nothing for a square A, where dust would only bring the noise back into x.
  void learn_floor(const Marginals& x, const Views& views, double step, double rise) {
    const double noise = floor_.noise, gain = double(p_) / double(q_);
    // Observations beyond the rows, and non-zeros whose slab is tied to σ², each count as one more.
    double n_more = hierarchy_.n_observations() - double(q_), energy = 0;
    if (hierarchy_.has_lam()) {
      n_more += x.inclusion.sum();
      energy = ((x.mean.square() + x.variance) / hierarchy_.stretches()).sum();
    }
    const double slope = views.noise_slope + (energy / noise - n_more) / noise;
    const double curvature = views.noise_curvature + std::max(n_more, 0.0) / square(noise);
    double whole = noise + gain * floor_.dust;
    whole = hierarchy_.bounded_noise(
        std::clamp(whole + step * slope / (curvature + 1), whole / kMostNoiseChange, whole * rise));
    if (gain > 1) whole = std::max(whole, kLeastNoiseInView * views.tau.minCoeff());
    const double width = hierarchy_.has_lam() || gain <= 1 ? 0 : std::exp(hyper_[kLogWidth]);
    const double compressible =
        std::clamp((width - kSparseWidth) / (kCompressibleWidth - kSparseWidth), 0.0, 1.0);
    if (hierarchy_.learns(kLogNoise)) {
      floor_.noise = hierarchy_.bounded_noise(whole * (1 - compressible * (1 - 1 / gain)));
      hyper_[kLogNoise] = std::log(floor_.noise);
    }
    floor_.dust = compressible > 0 ? std::max(whole - floor_.noise, 0.0) / gain : 0;
    if (!hierarchy_.learns(kLogNoise)) floor_.dust *= compressible;
  }

  // Adds the dust to each x_j: the share dust / τ_j of r_j - mean_j.
  Summary summary(Marginals x, const Views& views, Verdict verdict) const {
    const Array share = (hierarchy_.odds_offsets() > -kInfinity).select(floor_.dust / views.tau, 0);
    x.mean += share * (views.r - x.mean);
    x.variance = (1 - share) * ((1 - share) * x.variance + share * views.tau);
    if (verdict == Verdict::kConverged && !hierarchy_.learns(kLogNoise) && q_ < p_ &&
        misfit(x.mean) > kRunawayNoise * (hierarchy_.n_observations() + kFewRows) * floor_.noise) {
      verdict = Verdict::kDiverged;
    }
    return {std::move(x), hyper_, verdict};
  }

  Regression& regression_;
  const Hierarchy& hierarchy_;
  const Index q_, p_;
  Neighbours neighbours_;
  std::optional<Rows> rows_;  // if there is no spectrum
  std::optional<Spectrum> spectrum_;
  Hyper hyper_;
  Floor floor_;
};

}  // namespace

Summary pass_messages(Regression& regression, const Hierarchy& hierarchy, Random& random) {
  Summary summary = Passing(regression, hierarchy, random).run();
  const Marginals& x = summary.x;
  const Indices suspects = top_indices(regression.p(), regression.q(), [&](Index j) {
    const bool is_open =
        x.inclusion[j] > kSuspectInclusion && hierarchy.odds_offsets()[j] < kInfinity;
    return is_open ? std::abs(x.mean[j]) : 0;
  });
  if (summary.verdict != Verdict::kDiverged && has_near_copies(regression, suspects)) {
    summary.verdict = Verdict::kAlikeColumns;
  }
  return summary;
}

}  // namespace icrfast

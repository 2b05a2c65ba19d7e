#include "infer/choice.hpp"

#include "data/likeness.hpp"
#include "infer/chains/sampling.hpp"
#include "infer/passing/passing.hpp"
#include "infer/pooling.hpp"
#include "infer/windows.hpp"
#include "model/ridge.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// Chains mix slowly over more non-zero coefficients than this, where passing does well.
constexpr double kManyNonzeros = 64;
// The share of the error of prediction that ridge must save, to replace a usable answer.
constexpr double kLeastRidgeGain = 0.03;
// Fewer rows than this say too little of that error to overrule an engine that has converged.
constexpr double kFewestRows = 30;

// Passing is accurate only with many rows, and sampling is quick only while A is small.
bool is_large_for_sampling(const Regression& regression) {
  const double q = double(regression.q()), p = double(regression.p());
  return q >= 256 && q * p > 2e6 && !regression.is_narrow();
}

// With no column to fit, or nothing for one to explain, x is zero.
std::optional<Summary> trivial_summary(const Regression& regression, const Hierarchy& hierarchy,
                                       bool is_sampled) {
  const Array& offsets = hierarchy.odds_offsets();
  const bool is_silent = regression.energy() == 0 && hierarchy.learns(kLogNoise);
  if (!is_silent && (offsets > -kInfinity).any()) return std::nullopt;
  const Array zeros = Array::Zero(regression.p() * regression.n());
  const Hyper hyper = hierarchy.guess(1 / hierarchy.n_observations(), 0, 0);
  return {{{zeros, zeros, (offsets == kInfinity).cast<double>()},
           hyper,
           Verdict::kConverged,
           is_sampled}};
}

// One support, as if it were sure.
Summary summary_of(const Regression& regression, const Hierarchy& hierarchy, const Fit& fit,
                   bool is_sampled) {
  const Array zeros = Array::Zero(regression.p() * regression.n());
  const Hyper hyper = hierarchy.guess(regression.noise(fit.rss, fit.rank),
                                      double(count(fit.support())), fit.x.value.squaredNorm());
  Summary summary{{zeros, zeros, Array::Zero(regression.n_units())},
                  hyper,
                  Verdict::kDeadline,
                  is_sampled,
                  true};
  const Indices places = regression.places_of(fit.support());
  summary.x.mean(places) = fit.x.value;
  summary.x.variance(places) = std::exp(hyper[kLogNoise]);
  summary.x.inclusion(fit.support()) = 1;
  return summary;
}

// No unit can be told from the others, so each gets even odds. The variances are those of cavities
// that share one τ, at which the degrees of freedom are the ridge's.
Summary summary_of(const Regression& regression, const Hierarchy& hierarchy, const Ridge& ridge) {
  const Array slabs = ridge.tilt.scales(regression) * ridge.noise / ridge.lam;
  double low = ridge.noise, high = slabs.sum() / ridge.freedom;
  while (high > 1.01 * low) {
    const double tau = std::sqrt(low * high);
    ((slabs / (slabs + tau)).sum() > ridge.freedom ? low : high) = tau;
  }
  const Index n_units = regression.n_units();
  return {
      {ridge_mean(regression, ridge), (slabs * low / (slabs + low)).replicate(regression.n(), 1),
       Array::Constant(n_units, 0.5)},
      hierarchy.guess(ridge.noise, double(n_units) / 2, 1),
      Verdict::kDense};
}

// Each unit's cavity is as wide as the held-out rows' error. Its pooled variance is split into a
// slab that could be told from that, and a probability.
Summary summary_of(const Regression& regression, const Hierarchy& hierarchy, const Pooled& pooled) {
  const Structure& structure = regression.structure();
  const double tau = std::max(pooled.error, pooled.noise), n = double(regression.n());
  const Array squares = pooled.x.reshaped(regression.p(), regression.n()).rowwise().squaredNorm();
  const Array ratios = pooled.variances / tau, widths = structure.sums(Array::Ones(regression.p()));
  const Array log_odds = (structure.sums(ratios) / widths).max(kLeastRss).log() +
                         structure.sums(squares / tau - n * (2 + ratios).log()) / 2;
  const Array inclusion = (log_odds + hierarchy.odds_offsets()).unaryExpr(&logistic);
  Summary summary{
      {pooled.x, (pooled.variances * tau / (pooled.variances + tau)).replicate(regression.n(), 1),
       inclusion},
      hierarchy.guess(pooled.noise, 1, 1),
      pooled.is_finished ? Verdict::kPooled : Verdict::kDeadline};
  summary.hyper[kLogOdds] =
      -odds(std::clamp(inclusion.mean(), kLeastNoiseShare, 1 - kLeastNoiseShare)) / 2;
  // An x that is dense has gained little from the prior.
  summary.is_doubtful =
      !pooled.is_finished || inclusion.mean() > 0.75 || 2 * pooled.error > regression.noise(1, 0);
  summary.has_own_strata = true;
  return summary;
}

// How badly an answer would predict new rows, on the scale of a score. Generalised cross-validation
// takes that error to be RSS / (1 - freedom / n)². A draw of x has an RSS of about n σ², which is
// that of the mean plus `spread` = σ² freedom. So the error is (RSS + spread)² / RSS.
double prediction_score(const Hierarchy& hierarchy, double rss, double spread) {
  return hierarchy.n_observations() * std::log(square(rss + std::max(spread, 0.0)) / rss);
}

class Choice {
 public:
  Choice(Regression& regression, const Model& model, const Hierarchy& hierarchy, std::uint64_t seed,
         const std::function<const Origin&()>& origin)
      : regression_(regression),
        model_(model),
        hierarchy_(hierarchy),
        seed_(seed),
        origin_(origin) {}

  std::optional<Summary> best;

  void run(Approach approach) {
    if (regression_.is_local() && (approach == Approach::kSampling || suits_windows()))
      return void(best = by_windows(approach));
    if (regression_.goes_by_products() && approach == Approach::kAuto) return run_by_products();
    if (!hierarchy_.graph().is_empty()) approach = Approach::kPassing;
    const bool samples =
        approach == Approach::kAuto ? suits_sampling() : approach == Approach::kSampling;
    best = run_engine(samples);
    if (approach == Approach::kAuto && best->verdict != Verdict::kConverged) {
      regression_.runtime().poll();
      Summary other = run_engine(!samples);
      if (other.verdict != Verdict::kDeadline && replaces(other)) best = std::move(other);
    }
    if (approach != Approach::kSampling) consult_ridge();
  }

 private:
  // A window cannot learn what neighbours say, and its chains would crawl over a dense x.
  bool suits_windows() const {
    const Origin& origin = origin_();
    return hierarchy_.graph().is_empty() && origin.is_sparse &&
           (regression_.is_local() ? 4 * origin.fit.rank <= regression_.p()
                                   : affords_window(regression_, origin.fit.rank));
  }

  // Passing is better than pooling where it converges.
  void run_by_products() {
    const bool is_picture = regression_.is_local() && !origin_().is_sparse &&
                            fills_its_space(regression_, origin_().fit.rank);
    if (!is_picture && !pools_first(regression_.dictionary())) {
      best = run_engine(false);
      if (best->verdict == Verdict::kConverged) return consult_ridge();
      regression_.runtime().poll();
    }
    const Pooled pooled = pool();
    if (pooled.is_sparse && suits_windows()) return void(best = by_windows(Approach::kAuto));
    const double score =
        hierarchy_.n_observations() * std::log(hierarchy_.n_observations() * pooled.error);
    if (!best || best->is_doubtful || score < score_of(*best) - kDecisiveScore)
      best = summary_of(regression_, hierarchy_, pooled);
  }

  Pooled pool() const { return pool_weights(regression_, model_, hierarchy_.graph(), true); }
  Summary by_windows(Approach approach) const {
    return infer_by_windows(regression_, model_, hierarchy_, origin_(), approach, seed_);
  }

  // The slab of a faint column is under the noise, so it is non-zero as often as any.
  bool suits_sampling() const {
    const auto are_few = [&](const Origin& origin) {
      const auto& [fit, estimate, is_sparse] = origin;
      return double(fit.x.size()) <=
             kManyNonzeros * estimate.tilt.visible_share(regression_, estimate.lam);
    };
    // Of a remote A, passing takes two reads for each step, and the chains a few in all.
    const bool is_remote = regression_.dictionary().is_remote();
    if (is_remote && regression_.has_whole_gram() && is_large_for_sampling(regression_))
      return true;
    return ((model_.has_total() || is_remote || !is_large_for_sampling(regression_)) &&
            are_few(origin_())) ||
           has_near_copies(regression_, regression_.B().rowwise().norm(), kFewProbes,
                           decorrelates_groups(regression_, hierarchy_));
  }

  Summary run_engine(bool samples) const {
    Random random(seed_, 0);
    return samples ? sample(regression_, hierarchy_, model_, origin_().fit, seed_)
                   : pass_messages(regression_, hierarchy_, random);
  }

  double score_of(const Summary& summary) const {
    if (summary.verdict == Verdict::kDiverged) return kInfinity;
    const double rss = (regression_.y() - regression_.multiply(summary.x.mean)).squaredNorm();
    const double score =
        prediction_score(hierarchy_, std::max(rss, kLeastNoiseShare), summary.spread);
    return std::isnan(score) ? kInfinity : score;
  }

  // The chains are exact in the long run, so passing must predict clearly better.
  bool replaces(const Summary& other) const {
    const Summary &sampled = other.is_sampled ? other : *best,
                  &passed = other.is_sampled ? *best : other;
    const double gain = score_of(sampled) - score_of(passed);
    if (sampled.verdict == Verdict::kConverged) return other.is_sampled;
    const bool is_better =
        !passed.is_doubtful && gain > (sampled.is_doubtful ? -kDecisiveScore : kDecisiveScore);
    return is_better != other.is_sampled;
  }

  // Ridge tells no unit from another, so it must gain something that matters.
  void consult_ridge() {
    if (!admits_ridge(model_, regression_) || model_.given().kappa.size() > 0 ||
        !hierarchy_.graph().is_empty())
      return;
    const bool has_converged = best->verdict == Verdict::kConverged;
    // With a row for each column, the chains can reach the dense x by themselves.
    const double q = regression_.n_observations();
    if (has_converged && (q < kFewestRows || (best->is_sampled && double(regression_.p()) < q)))
      return;
    if (has_converged && !affords_eigenvalues(regression_) && !has_strong_directions(regression_))
      return;
    // Under a tilt the spectrum spans more decades than some dozens of products can resolve.
    if (hierarchy_.tilt().power > 0 && !affords_eigenvalues(regression_) && !best->is_doubtful)
      return;
    const Ridge ridge = fit_ridge(regression_, model_, hierarchy_.tilt().power);
    // If a tall A fits y exactly, ridge's RSS is rounding, and says nothing of its predictions.
    if (has_converged && double(regression_.p()) < q && ridge.rss < kLeastNoiseShare) return;
    const double spread = ridge.noise * ridge.freedom * double(regression_.n());
    const double gain = score_of(*best) - prediction_score(hierarchy_, ridge.rss, spread);
    const double least = std::max(kDecisiveScore, kLeastRidgeGain * hierarchy_.n_observations());
    if (gain > (best->is_doubtful ? 0 : least)) best = summary_of(regression_, hierarchy_, ridge);
  }

  Regression& regression_;
  const Model& model_;
  const Hierarchy& hierarchy_;
  const std::uint64_t seed_;
  const std::function<const Origin&()>& origin_;
};

}  // namespace

Summary infer(Regression& regression, const Model& model, const Hierarchy& hierarchy,
              Approach approach, std::uint64_t seed, const std::function<const Origin&()>& origin) {
  const bool may_sample = approach != Approach::kPassing && hierarchy.graph().is_empty() &&
                          (regression.is_local() || !regression.goes_by_products());
  if (auto trivial = trivial_summary(regression, hierarchy, may_sample)) return *trivial;
  Choice choice(regression, model, hierarchy, seed, origin);
  if (regression.runtime().within(std::nullopt, [&] { choice.run(approach); }))
    return std::move(*choice.best);
  if (!choice.best) {
    return summary_of(regression, hierarchy, may_sample ? origin().fit : Fit{{}, 1}, may_sample);
  }
  choice.best->verdict = Verdict::kDeadline;
  return std::move(*choice.best);
}

}  // namespace icrfast

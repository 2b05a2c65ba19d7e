#include "infer/posterior.hpp"

#include "infer/chains/sampling.hpp"
#include "infer/cut_normal.hpp"
#include "infer/passing/copies.hpp"
#include "infer/passing/passing.hpp"

namespace icrfast {
namespace {

// Chains mix slowly over more non-zero coefficients than this, where passing does well.
constexpr Index kManyNonzeros = 64;
// The columns nearest to y that are checked for copies before any passing.
constexpr Index kFirstSuspects = 8;
// Chains that disagree may have found several modes, and passing may settle in just one. So it
// replaces them only if ‖its mean - theirs‖² is under this share of their total variance.
constexpr double kMostDisagreement = 0.25;

// Passing is accurate only with many rows, and sampling is quick only while A is small.
bool is_large_for_sampling(const Regression& regression) {
  const double q = double(regression.q()), p = double(regression.p());
  return q >= 256 && q * p > 2e6 && !regression.is_narrow();
}

bool agrees(const Marginals& passed, const Marginals& sampled) {
  return (passed.mean - sampled.mean).square().sum() < kMostDisagreement * sampled.variance.sum();
}

class Engines {
 public:
  Engines(Regression& regression, const Model& model, const Hierarchy& hierarchy,
          std::uint64_t seed, const std::function<Fit()>& find_start)
      : regression_(regression),
        model_(model),
        hierarchy_(hierarchy),
        seed_(seed),
        find_start_(find_start) {}

  Summary run(Approach approach) {
    if (approach == Approach::kSampling)
      return sample(regression_, hierarchy_, model_.spans(), start(), seed_);
    if (approach == Approach::kPassing || !hierarchy_.graph().is_empty()) {
      Random random(seed_, 0);
      return pass_messages(regression_, hierarchy_, random);
    }
    const bool passes_first = suits_passing();
    Summary first = run(passes_first ? Approach::kPassing : Approach::kSampling);
    if (first.verdict == Verdict::kConverged) return first;
    Summary second = run(passes_first ? Approach::kSampling : Approach::kPassing);
    if (first.is_sampled)
      return second.verdict == Verdict::kConverged && agrees(second.x, first.x) ? second : first;
    return second.verdict != Verdict::kConverged && first.verdict == Verdict::kUnsettled ? first
                                                                                         : second;
  }

 private:
  bool suits_passing() {
    const bool has_few = !is_large_for_sampling(regression_) && start().x.size() <= kManyNonzeros;
    return !has_few &&
           !has_near_copies(regression_, regression_.B().rowwise().norm(), kFirstSuspects,
                            orthonormalises_groups(regression_, hierarchy_));
  }

  const Fit& start() {
    if (!start_) start_ = find_start_();
    return *start_;
  }

  Regression& regression_;
  const Model& model_;
  const Hierarchy& hierarchy_;
  const std::uint64_t seed_;
  const std::function<Fit()>& find_start_;
  std::optional<Fit> start_;
};

// A column that is excluded or zero keeps its prior. Without a given λ that has no scale, so its
// moments are left at 0.
void restore_unseen(const Regression& regression, const Model& model, const Hierarchy& hierarchy,
                    Posterior& out) {
  const Given& given = model.given();
  const auto at = [](const Vector& values, Index j) { return values[values.size() > 1 ? j : 0]; };
  const Index n = regression.n();
  out.inclusion = (hierarchy.odds_offsets() > -kInfinity).select(out.inclusion, 0);
  for (Index j = 0; j < regression.p(); ++j) {
    if (hierarchy.is_live(j)) continue;
    const Index g = regression.structure().unit_of(j);
    const Interval range = given.bounds[j];
    out.mean.segment(j * n, n).setZero(), out.std.segment(j * n, n).setZero();
    if (range.lower == range.upper) continue;
    if (hierarchy.odds_offsets()[g] == -kInfinity) {
      out.inclusion[g] = given.kappa.size() > 0 ? at(given.kappa, g) : out.kappa;
    }
    const double kappa = out.inclusion[g];
    const double unit = model.has_lam() ? out.sigma / std::sqrt(at(given.lam, j)) : 0;
    if (unit == 0) continue;
    const auto slab = CutNormal(0, 1, range.over(unit)).moments();
    const double variance = kappa * (slab.variance + (1 - kappa) * square(slab.mean));
    out.mean.segment(j * n, n).setConstant(kappa * unit * slab.mean);
    out.std.segment(j * n, n).setConstant(unit * std::sqrt(variance));
  }
}

// With no column to fit, or nothing for one to explain, x is zero.
bool is_trivial(const Regression& regression, const Hierarchy& hierarchy) {
  return (hierarchy.odds_offsets() == -kInfinity).all() ||
         (regression.energy() == 0 && hierarchy.learns(kLogNoise));
}

Summary trivial_summary(const Hierarchy& hierarchy, Approach approach) {
  const Array& offsets = hierarchy.odds_offsets();
  const Array zeros =
      Array::Zero(hierarchy.slab_scales().size() * hierarchy.structure().n_signals());
  return {{zeros, zeros, (offsets == kInfinity).cast<double>()},
          hierarchy.guess(1 / hierarchy.n_observations(), 0, 0),
          Verdict::kConverged,
          approach != Approach::kPassing && hierarchy.graph().is_empty()};
}

}  // namespace

Posterior posterior(Regression& regression, const Model& model, const Graph& graph,
                    Approach approach, std::uint64_t seed, Index n_draws,
                    const std::function<Fit()>& find_start) {
  const Hierarchy hierarchy(regression, model, graph);
  Summary summary = is_trivial(regression, hierarchy)
                        ? trivial_summary(hierarchy, approach)
                        : Engines(regression, model, hierarchy, seed, find_start).run(approach);
  const auto scales = regression.dictionary().scales().array();
  const double unit = regression.y_unit();
  const double sigma = std::exp(summary.hyper[kLogNoise] / 2) * unit * regression.energy();
  const auto to_caller = [&](const Array& values) {
    const auto table = Eigen::ArrayXXd::Map(values.data(), regression.p(), regression.n());
    return Structure::values_of(((table * unit).colwise() * scales).matrix());
  };
  Posterior out{
      to_caller(summary.x.mean),
      to_caller(summary.x.variance.max(0.0).sqrt()),
      summary.x.inclusion.min(1.0),
      model.given().sigma.value_or(sigma),
      hierarchy.graph().is_empty() ? logistic(summary.hyper[kLogOdds]) : summary.x.inclusion.mean(),
      summary.verdict,
      summary.is_sampled,
      std::move(summary.sets),
      {}};
  for (Index i = 0; i < out.mean.size(); ++i)
    out.mean[i] = model.given().bounds[i / regression.n()].nearest(out.mean[i]);
  restore_unseen(regression, model, hierarchy, out);
  for (Index i = 0; i < n_draws && !summary.draws.empty(); ++i) {
    out.draws.push_back(regression.to_caller(summary.draws[i * count(summary.draws) / n_draws]));
  }
  return out;
}

}  // namespace icrfast

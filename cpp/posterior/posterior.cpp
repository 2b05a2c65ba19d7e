#include "posterior/posterior.hpp"

#include "inference/cut_normal.hpp"
#include "posterior/copies.hpp"
#include "posterior/passing.hpp"
#include "posterior/sampling.hpp"
#include "recovery/route.hpp"

namespace icrfast {
namespace {

// Chains mix slowly over more non-zeros than this, where passing does well.
constexpr Index kManyNonzeros = 64;
// The columns nearest to y that are checked for copies before any passing.
constexpr Index kFirstSuspects = 8;

bool agrees(const Marginals& passed, const Marginals& sampled) {
  return (passed.mean - sampled.mean).square().sum() < kMostDisagreement * sampled.variance.sum();
}

class Engines {
 public:
  Engines(Regression& regression, const Model& model, const Hierarchy& hierarchy,
          std::uint64_t seed)
      : regression_(regression), model_(model), hierarchy_(hierarchy), seed_(seed) {}

  Summary run(Approach approach) {
    if (approach == Approach::kSampling) return sample(regression_, hierarchy_, start(), seed_);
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
    if (!is_large_for_sampling(regression_) && start().x.size() <= kManyNonzeros) return false;
    const auto nearness = [&](Index j) { return std::abs(regression_.b()[j]); };
    return !has_near_copies(regression_, top_indices(regression_.p(), kFirstSuspects, nearness));
  }

  // icr's answer. The paper's ρ depends on the units, so a given λ is left out.
  const Fit& start() {
    if (!start_) {
      Given given = model_.given();
      given.lam.resize(0);
      const Model unit_free(std::move(given), regression_.dictionary());
      Scout scout(regression_, unit_free);
      start_ = recover(scout, {}).answer.fit;
    }
    return *start_;
  }

  Regression& regression_;
  const Model& model_;
  const Hierarchy& hierarchy_;
  const std::uint64_t seed_;
  std::optional<Fit> start_;
};

// A column that is excluded or zero keeps its prior. Without a given λ that has no scale, so its
// moments are left at 0.
void restore_unseen(const Regression& regression, const Model& model, const Hierarchy& hierarchy,
                    Posterior& out) {
  const Given& given = model.given();
  const auto at = [](const Vector& values, Index j) { return values[values.size() > 1 ? j : 0]; };
  for (Index j = 0; j < regression.p(); ++j) {
    const Interval range = given.bounds[j];
    if (hierarchy.odds_offsets()[j] > -kInfinity) continue;
    out.inclusion[j] = out.mean[j] = out.std[j] = 0;
    if (range.lower == range.upper) continue;
    const double kappa = given.kappa.size() > 0 ? at(given.kappa, j) : out.kappa;
    const double unit = model.has_lam() ? out.sigma / std::sqrt(at(given.lam, j)) : 0;
    out.inclusion[j] = kappa;
    if (unit == 0) continue;
    const auto slab = CutNormal(0, 1, range.over(unit)).moments();
    out.mean[j] = kappa * unit * slab.mean;
    out.std[j] = unit * std::sqrt(kappa * (slab.variance + (1 - kappa) * square(slab.mean)));
  }
}

// With no column to fit, or nothing for one to explain, x is zero.
bool is_trivial(const Regression& regression, const Hierarchy& hierarchy) {
  return (hierarchy.odds_offsets() == -kInfinity).all() ||
         (regression.energy() == 0 && hierarchy.learns(kLogNoise));
}

Summary trivial_summary(const Hierarchy& hierarchy, Approach approach) {
  const Array& offsets = hierarchy.odds_offsets();
  const Array zeros = Array::Zero(offsets.size());
  return {{zeros, zeros, (offsets == kInfinity).cast<double>()},
          hierarchy.guess(1 / hierarchy.n_observations(), 0, 0),
          Verdict::kConverged,
          approach != Approach::kPassing && hierarchy.graph().is_empty()};
}

}  // namespace

Posterior posterior(Regression& regression, const Model& model, const Graph& graph,
                    Approach approach, std::uint64_t seed, Index n_draws) {
  const Hierarchy hierarchy(regression, model, graph);
  Summary summary = is_trivial(regression, hierarchy)
                        ? trivial_summary(hierarchy, approach)
                        : Engines(regression, model, hierarchy, seed).run(approach);
  const auto scales = regression.dictionary().scales().array();
  const double unit = regression.y_unit();
  const double sigma = std::exp(summary.hyper[kLogNoise] / 2) * unit * regression.energy();
  Posterior out{summary.x.mean * unit * scales,
                summary.x.variance.max(0.0).sqrt() * unit * scales,
                summary.x.inclusion.min(1.0),
                model.given().sigma.value_or(sigma),
                graph.is_empty() ? logistic(summary.hyper[kLogOdds]) : summary.x.inclusion.mean(),
                summary.verdict,
                summary.is_sampled,
                std::move(summary.sets),
                {}};
  for (Index j = 0; j < regression.p(); ++j)
    out.mean[j] = model.given().bounds[j].nearest(out.mean[j]);
  restore_unseen(regression, model, hierarchy, out);
  for (Index i = 0; i < n_draws && !summary.draws.empty(); ++i) {
    out.draws.push_back(regression.to_caller(summary.draws[i * count(summary.draws) / n_draws]));
  }
  return out;
}

}  // namespace icrfast

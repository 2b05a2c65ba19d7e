#include "infer/posterior.hpp"

#include "data/likeness.hpp"
#include "infer/chains/sampling.hpp"
#include "infer/cut_normal.hpp"
#include "infer/passing/passing.hpp"

namespace icrfast {
namespace {

// Chains mix slowly over more non-zero coefficients than this, where passing does well.
constexpr Index kManyNonzeros = 64;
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

Summary infer(Regression& regression, const Hierarchy& hierarchy, const Spans& spans,
              Approach approach, std::uint64_t seed, const std::function<Fit()>& find_start) {
  std::optional<Fit> found;
  const auto start = [&]() -> const Fit& { return found ? *found : found.emplace(find_start()); };
  const auto run = [&](bool samples) {
    Random random(seed, 0);
    return samples ? sample(regression, hierarchy, spans, start(), seed)
                   : pass_messages(regression, hierarchy, random);
  };
  const bool may_sample = approach != Approach::kPassing && hierarchy.graph().is_empty();
  if (auto trivial = trivial_summary(regression, hierarchy, may_sample)) return *trivial;
  if (!may_sample || approach == Approach::kSampling) return run(may_sample);

  Summary first = run((!is_large_for_sampling(regression) && start().x.size() <= kManyNonzeros) ||
                      has_near_copies(regression, regression.B().rowwise().norm(), kFewProbes,
                                      decorrelates_groups(regression, hierarchy)));
  if (first.verdict == Verdict::kConverged) return first;
  Summary second = run(!first.is_sampled);
  const bool has_converged = second.verdict == Verdict::kConverged;
  if (first.is_sampled) return has_converged && agrees(second.x, first.x) ? second : first;
  return has_converged || first.verdict != Verdict::kUnsettled ? second : first;
}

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

}  // namespace

Posterior posterior(Regression& regression, const Model& model, const Graph& graph,
                    Approach approach, std::uint64_t seed, Index n_draws,
                    const std::function<Fit()>& find_start) {
  const Hierarchy hierarchy(regression, model, graph);
  Summary summary = infer(regression, hierarchy, model.spans(), approach, seed, find_start);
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

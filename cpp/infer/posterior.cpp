#include "infer/posterior.hpp"

#include "infer/cut_normal.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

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
      out.is_drawn[g] = false;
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

StratumPriors learn_strata(const Regression& regression, const Model& model,
                           const Summary& summary) {
  const Array squares = summary.x.mean.square() + summary.x.variance;
  return model.strata().learn(regression, summary.x.inclusion,
                              squares.reshaped(regression.p(), regression.n()).rowwise().sum(),
                              std::exp(summary.hyper[kLogNoise]));
}

// Expectation-maximisation: each answer gives the strata their next priors, until those hold.
Summary infer_with_strata(Regression& regression, const Model& model, Hierarchy& hierarchy,
                          const std::function<Summary()>& infer) {
  Summary summary = infer();
  StratumPriors priors;
  for (int turn = 0; turn < kMostTurns && !model.strata().is_empty(); ++turn) {
    if (summary.has_own_strata || summary.verdict == Verdict::kDeadline) break;
    const StratumPriors last = std::exchange(priors, learn_strata(regression, model, summary));
    const auto holds = [&](const Array& now, const Array& before) {
      const Array members = priors.kappa * model.strata().sizes();
      return (members * (now / before).log().square()).maxCoeff() < 1;
    };
    if (turn > 0 && holds(priors.kappa, last.kappa) && holds(priors.variance, last.variance)) break;
    hierarchy.follow(regression, model, priors);
    Summary next = infer();
    if (next.verdict == Verdict::kDeadline) summary.verdict = Verdict::kDeadline;
    if (next.verdict == Verdict::kDeadline || next.verdict == Verdict::kDiverged) break;
    summary = std::move(next);
  }
  return summary;
}

}  // namespace

Posterior posterior(Regression& regression, const Model& model, const Graph& graph,
                    Approach approach, std::uint64_t seed, Index n_draws,
                    const std::function<Origin()>& find_start) {
  std::optional<Origin> found;
  const auto origin = [&]() -> const Origin& {
    return found ? *found : found.emplace(find_start());
  };
  const bool may_tilt = !model.has_lam() && model.strata().is_empty() &&
                        !regression.goes_by_products() &&
                        regression.dictionary().has_uneven_norms();
  Hierarchy hierarchy(regression, model, graph, may_tilt ? origin().estimate.tilt : Tilt());
  if (!model.strata().is_empty() && !regression.goes_by_products())
    hierarchy.follow(regression, model, origin().estimate.strata);
  Summary summary = infer_with_strata(regression, model, hierarchy, [&] {
    return infer(regression, model, hierarchy, approach, seed, origin);
  });
  const auto scales = regression.dictionary().scales().array();
  const double unit = regression.y_unit();
  const double sigma = std::exp(summary.hyper[kLogNoise] / 2) * unit * regression.energy();
  const auto to_caller = [&](const Array& values) {
    const auto table = Eigen::ArrayXXd::Map(values.data(), regression.p(), regression.n());
    return Structure::values_of(((table * unit).colwise() * scales).matrix());
  };
  Posterior out{to_caller(summary.x.mean),
                to_caller(summary.x.variance.max(0.0).sqrt()),
                summary.x.inclusion.min(1.0),
                model.given().sigma.value_or(sigma),
                hierarchy.graph().is_empty() && model.strata().is_empty()
                    ? logistic(summary.hyper[kLogOdds])
                    : summary.x.inclusion.mean(),
                summary.verdict,
                summary.is_sampled,
                summary.is_doubtful,
                std::move(summary.sets),
                {}};
  for (Index i = 0; i < out.mean.size(); ++i)
    out.mean[i] = model.given().bounds[i / regression.n()].nearest(out.mean[i]);
  out.is_drawn.assign(regression.n_units(), !summary.draws.empty());
  for (const Index g : summary.undrawn) out.is_drawn[g] = false;
  restore_unseen(regression, model, hierarchy, out);
  if (!model.strata().is_empty()) {
    out.strata = {regression, learn_strata(regression, model, summary),
                  std::exp(summary.hyper[kLogNoise])};
  }
  const Index n_all = count(summary.draws);
  for (const Index i : evenly_spaced(std::min(n_draws, n_all), n_all)) {
    out.draws.push_back(hierarchy.constraint().to_caller(regression, summary.draws[i]));
  }
  return out;
}

}  // namespace icrfast

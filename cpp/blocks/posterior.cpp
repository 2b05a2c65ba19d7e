#include "blocks/posterior.hpp"

#include "blocks/passing.hpp"
#include "blocks/route.hpp"
#include "blocks/sampling.hpp"

namespace icrfast::blocks {
namespace {

// Chains are slow over more non-zero columns than this, where passing does well.
constexpr Index kManyColumns = 64;

Summary infer(Problem& problem, const Hierarchy& hierarchy, const Model& model, Approach approach,
              std::uint64_t seed) {
  const auto pass = [&] {
    Random random(seed, 0);
    return pass_messages(problem, hierarchy, {}, random);
  };
  if (approach == Approach::kPassing) return pass();
  Refiner refiner(problem, model);
  const Answer start = recover(refiner, {}).answer;
  const auto draw = [&] { return sample(problem, hierarchy, model.spans(), start.fit, seed); };
  if (approach == Approach::kSampling) return draw();

  const bool is_large = is_large_for_sampling(problem.regression());
  if ((is_large || start.fit.rank > kManyColumns) && !start.has_stand_ins) {
    Summary passed = pass();
    return passed.verdict == Verdict::kConverged ? passed : draw();
  }
  Summary sampled = draw();
  if (sampled.verdict == Verdict::kConverged) return sampled;
  Summary passed = pass();
  const bool agrees =
      (passed.mean - sampled.mean).squaredNorm() < kMostDisagreement * sampled.variance.sum();
  return passed.verdict == Verdict::kConverged && agrees ? passed : sampled;
}

Vector by_rows(const Matrix& values) { return values.transpose().reshaped(); }

}  // namespace

Posterior posterior(Problem& problem, const Given& given, const Model& unit_free, Approach approach,
                    std::uint64_t seed, Index n_draws) {
  const Hierarchy hierarchy(problem, given, unit_free.odds());
  const Array& offsets = hierarchy.odds_offsets();
  const bool is_trivial =
      (offsets == -kInfinity).all() || (problem.energy() == 0 && hierarchy.learns(kLogNoise));
  const Summary summary =
      is_trivial ? Summary{0 * problem.B(), 0 * problem.B(), (offsets == kInfinity).cast<double>(),
                           hierarchy.guess(1 / hierarchy.n_observations(), 0, 0)}
                 : infer(problem, hierarchy, unit_free, approach, seed);

  const Array units = problem.regression().dictionary().scales() * problem.y_unit();
  Matrix std = summary.variance.array().max(0.0).sqrt().colwise() * units;
  Posterior out{by_rows(summary.mean.array().colwise() * units),
                {},
                summary.inclusion.min(1.0),
                given.sigma.value_or(std::exp(summary.hyper[kLogNoise] / 2) * problem.y_unit() *
                                     problem.energy()),
                logistic(summary.hyper[kLogOdds]),
                summary.verdict,
                is_trivial ? approach != Approach::kPassing : summary.is_sampled(),
                summary.sets,
                {}};
  // A zero column keeps its prior, which has no scale without a given λ.
  for (Index g = 0; g < problem.n_groups(); ++g) {
    if (offsets[g] == -kInfinity)
      out.inclusion[g] = logistic(summary.hyper[kLogOdds] - unit_free.odds()[g] / 2);
    for (Index i = 0; hierarchy.has_lam() && i < problem.structure().width(g); ++i) {
      const Index j = problem.structure().column(g, i);
      if (units[j] == 0)
        std.row(j).setConstant(
            out.sigma * std::sqrt(out.inclusion[g] / given.lam[given.lam.size() > 1 ? j : 0]));
    }
  }
  out.std = by_rows(std);
  for (Index i = 0; i < n_draws && summary.is_sampled(); ++i) {
    out.draws.push_back(problem.to_caller(summary.draws[i * count(summary.draws) / n_draws]));
  }
  return out;
}

}  // namespace icrfast::blocks

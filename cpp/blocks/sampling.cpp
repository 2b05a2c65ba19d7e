#include "blocks/sampling.hpp"

#include "blocks/chain.hpp"
#include "posterior/sets.hpp"

namespace icrfast::blocks {
namespace {

constexpr Index kBlockChains = 4;
// The warm-up's rounds, and the steps of each. After a round, a chain joins the best one if its
// mean score is worse by kStuckScore plus kStuckDeviations standard deviations.
constexpr Index kWarmUps = 3, kWarmUpSteps = 24;
constexpr double kStuckScore = 20, kStuckDeviations = 3;
// The chains agree if each inclusion's standard error is under kInclusionError, and the means'
// squared errors are under kMeanError of their variance. Sampling goes on until the errors are
// ∛(work / kAmpleBlockWork) of those allowed, for a chain's work between the least and the most.
constexpr double kInclusionError = 0.1, kMeanError = 0.05;
constexpr double kAmpleBlockWork = 2e9, kMostBlockWork = 1e10, kLeastBlockWork = 5e7;
// A chain keeps between this many draws and half as many.
constexpr Index kBlockDraws = 1024;
// A pool's columns. An outsider with over kMissedInclusion forces a new pool, up to kMostPools.
constexpr Index kSampledColumns = 2048, kMostPools = 3;
constexpr double kMissedInclusion = 0.1;

// The parameters that a fit suggests.
Hyper guess_from(const Problem& problem, const Hierarchy& hierarchy, const Fit& fit) {
  const double size = double(std::max<Index>(fit.X.size(), 1));
  return hierarchy.guess(problem.noise(fit.rss, fit.rank), double(count(fit.groups)),
                         fit.X.squaredNorm() / size);
}

class Ensemble {
 public:
  Ensemble(Pool& pool, const Hierarchy& hierarchy, const Fit& start, std::uint64_t seed)
      : pool_(pool), hierarchy_(hierarchy) {
    const Problem& problem = pool.problem();
    const Indices forced = indices_where(pool.size(), [&](Index slot) {
      return hierarchy.odds_offsets()[pool.groups()[slot]] == kInfinity;
    });
    const double size = double(std::max<Index>(start.X.size(), 1));
    const Hyper fitted = guess_from(problem, hierarchy, start);
    const Hyper blind = hierarchy.guess(problem.noise(0.5, 0), 1, 1 / size);
    for (Index i = 0; i < kBlockChains; ++i) {
      chains_.emplace_back(pool, hierarchy, i % 2 ? blind : fitted,
                           i % 2 ? forced : united(pool.slots_of(start.groups), forced),
                           Random(seed, i));
    }
  }

  // In the pool's indices.
  Summary run() {
    for (Index n = 0; n < kWarmUps; ++n) warm_up();
    for (Index n_steps = 2 * kWarmUpSteps;; n_steps += n_steps / 2) {
      advance(n_steps, [&](Index i, Index step) {
        if ((n_done_ + step) % thinning_ == 0) draws_[i].push_back(chains_[i].draw());
      });
      n_done_ += n_steps;
      while (count(draws_[0]) > kBlockDraws) thin();
      const double error = average();
      const double work = work_.maxCoeff();
      if (work > kMostBlockWork ||
          (work > kLeastBlockWork && error < std::min(std::cbrt(work / kAmpleBlockWork), 1.0))) {
        if (!(error < 1)) summary_.verdict = Verdict::kChainsDisagree;
        for (const auto& own : draws_)
          summary_.draws.insert(summary_.draws.end(), own.begin(), own.end());
        return std::move(summary_);
      }
    }
  }

 private:
  template <class Visit>
  void advance(Index n_steps, const Visit& visit) {
    pool_.problem().runtime().parallel_for(kBlockChains, kInfinity, [&](Index i) {
      for (Index step = 0; step < n_steps; ++step) work_[i] += chains_[i].step(), visit(i, step);
    });
    pool_.problem().runtime().count_step();
  }

  void warm_up() {
    Eigen::ArrayXXd scores(kWarmUpSteps, kBlockChains);
    advance(kWarmUpSteps, [&](Index i, Index step) { scores(step, i) = chains_[i].score(); });
    const Array means = scores.bottomRows(kWarmUpSteps / 2).colwise().mean();
    Index best;
    const double least = means.minCoeff(&best);
    const double deviation =
        std::sqrt((scores.col(best).tail(kWarmUpSteps / 2) - least).square().mean());
    for (Index i = 0; i < kBlockChains; ++i) {
      if (means[i] > least + kStuckScore + kStuckDeviations * deviation)
        chains_[i].move_to(chains_[best]);
      chains_[i].forget();
    }
  }

  void thin() {
    thinning_ *= 2;
    for (auto& own : draws_) {
      for (Index i = 1; 2 * i < count(own); ++i) own[i] = std::move(own[2 * i]);
      own.resize((own.size() + 1) / 2);
    }
  }

  // Averages the chains into summary_. Returns the worst standard error over its limit.
  double average() {
    const double share = 1.0 / kBlockChains;
    summary_ = {0 * pool_.B(), 0 * pool_.B(), Array::Zero(pool_.size()), Hyper::Zero()};
    double sigma = 0, kappa = 0;
    for (const Chain& chain : chains_) {
      const Tally& tally = chain.tally();
      summary_.mean += share * tally.mean, summary_.variance += share * tally.variance;
      summary_.inclusion += share * tally.inclusion;
      sigma += share * tally.sigma, kappa += share * tally.kappa;
    }
    summary_.hyper = hierarchy_.guess(square(sigma), 1, 0);
    if (hierarchy_.learns(kLogOdds)) summary_.hyper[kLogOdds] = odds(kappa) / -2;
    Array of_inclusion = 0 * summary_.inclusion;
    double of_mean = 0;
    for (const Chain& chain : chains_) {
      const Matrix squares = share * (chain.tally().mean - summary_.mean).cwiseAbs2();
      summary_.variance += squares, of_mean += squares.sum();
      of_inclusion += share * (chain.tally().inclusion - summary_.inclusion).square();
    }
    const double of_means = of_mean > 0 ? of_mean / (kMeanError * summary_.variance.sum()) : 0;
    return std::sqrt(std::max(of_inclusion.maxCoeff() / square(kInclusionError), of_means) /
                     (kBlockChains - 1));
  }

  Pool& pool_;
  const Hierarchy& hierarchy_;
  std::vector<Chain> chains_;
  std::vector<Blocks> draws_[kBlockChains];
  Array work_ = Array::Zero(kBlockChains);
  Index n_done_ = 0, thinning_ = 1;
  Summary summary_;
};

// The cosine of two groups is ‖G_gh‖ / √(‖G_gg‖ ‖G_hh‖), which for single columns is their own.
std::vector<NestedSets> find_sets(const Pool& pool, const Summary& summary) {
  const Runs& runs = pool.runs();
  const auto overlap = [&](Index g, Index h) {
    double sum = 0;
    for (Index j = runs.first(h); j < runs.first(h + 1); ++j)
      sum += runs.of(pool.gram(j), g).squaredNorm();
    return std::sqrt(sum);
  };
  std::vector<Coefficients> supports;
  for (const Blocks& draw : summary.draws) supports.push_back({draw.groups, {}});
  return icrfast::find_sets(
      supports, summary.inclusion, [&](const Indices& some, Index h) -> Vector {
        return Vector::NullaryExpr(count(some), [&](Index i) {
          return overlap(some[i], h) / std::sqrt(overlap(some[i], some[i]) * overlap(h, h));
        });
      });
}

// Every group's probability and moments, were it added by itself to the fit x under this prior.
Summary outsiders(Problem& problem, const Hierarchy& hierarchy, const Spans& spans, const Blocks& x,
                  const Hyper& hyper, Array& log_odds) {
  const double noise = std::exp(hyper[kLogNoise]);
  const Vector lam = noise / hierarchy.variance(hyper, 0) / hierarchy.stretches();
  Summary out{problem.gradient(x), Matrix(problem.p(), problem.n()), Array(problem.n_groups()),
              hyper};
  log_odds = hyper[kLogOdds] + hierarchy.odds_offsets();
  Elimination work;
  for (Index g = 0; g < problem.n_groups(); ++g) {
    const Worth worth = spans.worth(g, PerColumn::of(lam), out.mean, work);
    const double chance = out.inclusion[g] =
        logistic(log_odds[g] += (worth.gain / noise - double(problem.n()) * worth.log_det()) / 2);
    for (Index i = 0; i < problem.structure().width(g); ++i) {
      const Index j = problem.structure().column(g, i);
      out.mean.row(j) /= 1 + lam[j];
      out.variance.row(j) =
          chance * (noise / (1 + lam[j]) + (1 - chance) * out.mean.row(j).array().square());
      out.mean.row(j) *= chance;
    }
  }
  return out;
}

}  // namespace

Summary sample(Problem& problem, const Hierarchy& hierarchy, const Spans& spans, const Fit& start,
               std::uint64_t seed) {
  const Index n_groups = problem.n_groups();
  Hyper hyper = guess_from(problem, hierarchy, start);
  Array log_odds;
  outsiders(problem, hierarchy, spans, start, hyper, log_odds);
  Indices kept = united(start.groups,
                        indices_where(n_groups, [&](Index g) { return log_odds[g] == kInfinity; }));
  for (Index n_pools = 1;; ++n_pools) {
    const Index n_others = problem.structure().groups_in(kSampledColumns);
    const double lowest = log_odds.isFinite().select(log_odds, kInfinity).minCoeff();
    Pool pool(problem, united(kept, top_indices(n_groups, n_others, [&](Index g) {
                                return log_odds[g] - lowest + 1;
                              })));
    pool.load(all_indices(pool.size()));
    Summary pooled = Ensemble(pool, hierarchy, start, seed).run();

    hyper[kLogNoise] = pooled.hyper[kLogNoise], hyper[kLogOdds] = pooled.hyper[kLogOdds];
    Summary all =
        outsiders(problem, hierarchy, spans, {pool.groups(), pooled.mean}, hyper, log_odds);
    for (const Index g : pool.groups()) all.inclusion[g] = 0;
    const bool has_missed = all.inclusion.maxCoeff() > kMissedInclusion;
    if (has_missed && n_pools < kMostPools) {
      kept = united(kept, take(pool.groups(), indices_where(pool.size(), [&](Index slot) {
                                 return pooled.inclusion[slot] > kMissedInclusion / 10;
                               })));
      continue;
    }
    all.verdict = has_missed ? Verdict::kChainsDisagree : pooled.verdict;
    for (Index slot = 0; slot < pool.size(); ++slot)
      all.inclusion[pool.groups()[slot]] = pooled.inclusion[slot];
    for (Index i = 0; i < count(pool.columns()); ++i) {
      if (pooled.variance(i, 0) == 0) continue;  // No chain ever had it.
      all.mean.row(pool.columns()[i]) = pooled.mean.row(i),
      all.variance.row(pool.columns()[i]) = pooled.variance.row(i);
    }
    all.sets = find_sets(pool, pooled), all.draws = std::move(pooled.draws);
    for (NestedSets& set : all.sets) set.index = take(pool.groups(), set.index);
    for (Blocks& draw : all.draws) draw.groups = take(pool.groups(), draw.groups);
    return all;
  }
}

}  // namespace icrfast::blocks

#include "infer/chains/ensemble.hpp"

#include "infer/chains/chain.hpp"
#include "infer/chains/tally.hpp"

namespace icrfast {
namespace {

constexpr Index kChains = 4;
// The warm-up's rounds, and each round's sweeps over all the non-zeros. The chains that start at
// zero begin with a raised σ², which falls during the first half.
constexpr int kWarmingRounds = 6;
constexpr double kWarmingSweeps = 16;
// A chain is stuck in an improbable mode if its mean score exceeds the best by kLostScore plus
// kLostDeviations standard deviations.
constexpr double kLostScore = 20, kLostDeviations = 3;

// Errors of the chains' average: the largest standard error of an inclusion, and the squared
// standard errors of the means over their posterior variances, both summed.
struct Errors {
  double inclusion, mean;
};

// The chains agree within these errors. Sampling goes on while it is cheap, until the standard
// errors are ∛(work / kAmpleWork) of those allowed. The work is one chain's multiply-adds.
constexpr Errors kAgreeing{0.1, 0.05};
constexpr double kAmpleWork = 5e8;
// With few units, each one's result gets a close look. So a chain does at least
// kLeastWorkByUnits / max(pool size, kFewestCounted) of work.
constexpr double kLeastWorkByUnits = 3e9;
constexpr Index kFewestCounted = 10;
// Give up on chains that disagree after kWorkByEntry for each entry of the pool, within these
// limits. A round takes at most kLongestRound of that.
constexpr double kWorkByEntry = 5e5, kMostWorkIfTiny = 6e8, kMostWork = 1e10, kLongestRound = 0.3;
// One of many windows gets at least this share of that.
constexpr double kLeastEffort = 0.02;
// Once Σ inclusion (1 - inclusion) exceeds kManyUnsure, no patience would pin each unit down, and
// a good mean gets only this share of that work.
constexpr double kManyUnsure = 40, kShareIfUnsure = 0.1;
// Above this error of the mean, the chains are in different modes.
constexpr double kDoubtfulMean = 0.15;
// The sweeps of the first round, and how many times as long each round is as the last.
constexpr double kFirstSweeps = 64, kRoundGrowth = 1.5;
// Narrow sweeps are the cheapest, but stick if the non-zeros are almost as many as the rows. So
// while the chains disagree, the breadth grows with the rounds.
constexpr double kFirstBreadth = 24;
// A chain keeps between this many draws and half as many.
constexpr Index kKeptDraws = 1024;

// A chain, and what it has seen since it last began afresh.
struct Runner {
  explicit Runner(Chain chain) : chain(std::move(chain)) {}

  void forget() {
    tally = {}, draws = {}, scores = {}, losses = {}, hyper_sum.setZero(), rss_sum = 0;
    n_steps = 0, stride = 1;
  }

  void keep_draw() {
    if (n_steps++ % stride == 0) {
      draws.push_back(chain.x()), scores.push_back(chain.score()), losses.push_back(chain.rss());
    }
    if (count(draws) == kKeptDraws) {
      for (Index i = 1; i < kKeptDraws / 2; ++i) {
        draws[i] = std::move(draws[2 * i]), scores[i] = scores[2 * i], losses[i] = losses[2 * i];
      }
      draws.resize(kKeptDraws / 2), scores.resize(kKeptDraws / 2), losses.resize(kKeptDraws / 2);
      stride *= 2;
    }
  }

  void record() {
    tally.add(chain.conditionals());
    hyper_sum += chain.hyper(), rss_sum += chain.rss();
  }

  double mean_score() const { return Array::Map(scores.data(), count(scores)).mean(); }
  double score_deviation() const {
    return std::sqrt((Array::Map(scores.data(), count(scores)) - mean_score()).square().mean());
  }

  Chain chain;
  Tally tally;
  std::vector<Coefficients> draws;
  std::vector<double> scores, losses;
  Hyper hyper_sum = Hyper::Zero();
  double rss_sum = 0;
  Index n_steps = 0, stride = 1;
};

class Ensemble {
 public:
  Ensemble(const Pool& pool, const Hierarchy& hierarchy, const Coefficients& start,
           std::uint64_t seed, Runtime& runtime)
      : pool_(pool),
        hierarchy_(hierarchy),
        runtime_(runtime),
        focus_(indicator(start), kFirstBreadth) {
    const double n = hierarchy.n_observations();
    most_work_ =
        std::clamp(kWorkByEntry * n * double(count(pool.columns())), kMostWorkIfTiny, kMostWork);
    for (Index i = 0; i < kChains; ++i) {
      const Coefficients x = feasible(starts_at_zero(i) ? Coefficients() : start);
      const Hyper hyper =
          hierarchy.guess(pool.rss(x) / std::max(n - double(x.size()), 1.0), double(count(x.index)),
                          starts_at_zero(i) ? 1 : x.value.squaredNorm());
      runners_.emplace_back(Chain(pool, hierarchy, x, hyper, Random(seed, i + 1)));
    }
  }

  void warm_up() {
    const double hottest = 1 / hierarchy_.n_observations();
    const double coolest = std::min(std::exp(runners_[0].chain.hyper()[kLogNoise]), hottest);
    for (int round = 0; round < kWarmingRounds; ++round) {
      forget();
      advance(kWarmingSweeps, [&](Index i, double done) {
        const double cooled = 2 * (round + done) / kWarmingRounds;
        return starts_at_zero(i) && cooled < 1 ? hottest * std::pow(coolest / hottest, cooled) : 0;
      });
    }
    rescue_lost();
    forget();
  }

  Verdict sample() {
    for (double sweeps = kFirstSweeps;; sweeps *= kRoundGrowth) {
      advance(sweeps, [](Index, double) { return 0.0; });
      const Errors errors = measure();
      const double work = per_chain(&Chain::work);
      const double excess =
          std::max(errors.inclusion / kAgreeing.inclusion, std::sqrt(errors.mean / kAgreeing.mean));
      if (excess <= 1) {
        const double spent = work / hierarchy_.effort;
        const bool is_enough =
            spent * double(std::max(pool_.size(), kFewestCounted)) >= kLeastWorkByUnits;
        if (is_enough && excess <= std::cbrt(spent / kAmpleWork)) return Verdict::kConverged;
      } else if (work >= (errors.mean < kDoubtfulMean ? patience() : most_work_) *
                             std::max(hierarchy_.effort, kLeastEffort)) {
        return Verdict::kChainsDisagree;
      } else {
        focus_.breadth *= kRoundGrowth;
        if (rescue_lost()) forget();
      }
    }
  }

  // Nothing, if the deadline came before any round was over.
  std::optional<Summary> summary(Verdict verdict) {
    const auto is_fresh = [](const Runner& runner) { return runner.tally.size() == 0; };
    if (std::any_of(runners_.begin(), runners_.end(), is_fresh)) return last_;
    Summary summary{average(), Hyper::Zero(), verdict, true, !(measure().mean <= kDoubtfulMean)};
    summary.is_doubtful &= verdict != Verdict::kConverged;
    summary.spread = -pool_.rss({all_indices(pool_.size()), summary.x.mean});
    for (Runner& runner : runners_) {
      const auto n = double(kChains * runner.tally.size());
      summary.hyper += runner.hyper_sum / n, summary.spread += runner.rss_sum / n;
      std::move(runner.draws.begin(), runner.draws.end(), std::back_inserter(summary.draws));
      summary.losses.insert(summary.losses.end(), runner.losses.begin(), runner.losses.end());
    }
    return summary;
  }

 private:
  static bool starts_at_zero(Index i) { return i % 2 == 1; }

  Array indicator(const Coefficients& x) const {
    Array inclusion = Array::Zero(pool_.size());
    for (const Index j : feasible(x).index) inclusion[j] = 1;
    return inclusion;
  }

  // x within its bounds, without the excluded units, and with the forced ones, which are never
  // zero.
  Coefficients feasible(const Coefficients& x) const {
    const Structure& structure = pool_.structure();
    const Indices all = all_indices(pool_.size()),
                  columns = take(pool_.columns(), structure.order());
    Vector values = structure.spread(x, all);
    for (Index i = 0; i < values.size(); ++i) {
      const Index j = columns[i / structure.n_signals()];
      const Interval range = hierarchy_.range(j);
      values[i] = hierarchy_.is_live(j) ? range.nearest(values[i]) : 0;
      if (values[i] == 0 && hierarchy_.is_live(j) &&
          hierarchy_.odds_offsets()[hierarchy_.structure().unit_of(j)] == kInfinity) {
        values[i] = range.nearest(range.upper > 0 ? kLeastRss : -kLeastRss);
      }
    }
    return structure.nonzeros(all, values);
  }

  double patience() const {
    return std::max(most_work_ * (n_unsure_ > kManyUnsure ? kShareIfUnsure : 1), kMostWorkIfTiny);
  }

  // Every chain takes the same number of steps, unless they turn out far dearer than the last.
  // Records are spaced to take about half of the time.
  template <class Heat>
  void advance(double sweeps, const Heat& heat) {
    const auto n_steps = Index(std::min(sweeps / sweeps_per_step_,
                                        kLongestRound * patience() / step_work_ + kWarmingSweeps));
    const double work = per_chain(&Chain::work), n_sweeps = per_chain(&Chain::n_sweeps);
    const double record_work = per_chain(&Chain::conditional_work);
    const auto gap = Index(std::clamp(record_work / step_work_, 1.0, double(n_steps) / 4));
    runtime_.parallel_for(kChains, kInfinity, [&](Index i) {
      Runner& runner = runners_[i];
      const double limit = runner.chain.work() + kLongestRound * patience();
      for (Index n = 1; n <= n_steps && (n <= gap || runner.chain.work() < limit); ++n) {
        runtime_.poll();
        runner.chain.step(focus_, heat(i, double(n) / double(n_steps)));
        runner.keep_draw();
        if (n % gap == 0) runner.record();
        if (i == 0) runtime_.count_step();
      }
    });
    step_work_ = (per_chain(&Chain::work) - work) / double(n_steps);
    sweeps_per_step_ = (per_chain(&Chain::n_sweeps) - n_sweeps) / double(n_steps);
    const Array inclusion = average().inclusion;
    focus_ = Focus(inclusion, focus_.breadth);
    n_unsure_ = (inclusion * (1 - inclusion)).sum();
  }

  void forget() {
    last_ = summary(Verdict::kDeadline);
    for (Runner& runner : runners_) runner.forget();
  }

  // Moves each stuck chain to the state of the best one. Returns whether there was any.
  bool rescue_lost() {
    const Runner& best = *std::min_element(
        runners_.begin(), runners_.end(),
        [](const Runner& a, const Runner& b) { return a.mean_score() < b.mean_score(); });
    bool has_rescued = false;
    for (Runner& runner : runners_) {
      const double deviation = std::max(best.score_deviation(), runner.score_deviation());
      if (runner.mean_score() < best.mean_score() + kLostScore + kLostDeviations * deviation)
        continue;
      runner.chain.join(best.chain);
      has_rescued = true;
    }
    return has_rescued;
  }

  double per_chain(double (Chain::*tally)() const) const {
    double sum = 0;
    for (const Runner& runner : runners_) sum += (runner.chain.*tally)();
    return sum / kChains;
  }

  Marginals average() const {
    Tally all;
    for (const Runner& runner : runners_) all.add(runner.tally.average());
    return all.average();
  }

  Errors measure() const {
    const Marginals all = average();
    Array inclusion = Array::Zero(pool_.size());
    double mean = 0;
    for (const Runner& runner : runners_) {
      inclusion += (runner.tally.average().inclusion - all.inclusion).square();
      mean += (runner.tally.average().mean - all.mean).square().sum();
    }
    constexpr double kPairs = kChains * (kChains - 1);
    return {std::sqrt(inclusion.maxCoeff() / kPairs), mean / kPairs / all.variance.sum()};
  }

  const Pool& pool_;
  const Hierarchy& hierarchy_;
  Runtime& runtime_;
  Focus focus_;
  std::vector<Runner> runners_;
  double most_work_;
  std::optional<Summary> last_;  // of the rounds before the chains last began afresh
  double step_work_ = 1, sweeps_per_step_ = 1, n_unsure_ = 0;  // in the last round
};

}  // namespace

Summary run_chains(const Pool& pool, const Hierarchy& hierarchy, const Coefficients& start,
                   std::uint64_t seed, Runtime& runtime) {
  Ensemble ensemble(pool, hierarchy, start, seed, runtime);
  Verdict verdict = Verdict::kDeadline;
  runtime.within(std::nullopt, [&] { ensemble.warm_up(), verdict = ensemble.sample(); });
  std::optional<Summary> summary = ensemble.summary(verdict);
  if (!summary) throw DeadlinePassed();
  return std::move(*summary);
}

}  // namespace icrfast

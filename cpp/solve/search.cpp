#include "solve/search.hpp"

#include <deque>

#include "data/rank.hpp"
#include "infer/propose/proposer.hpp"
#include "kernels/summed.hpp"

namespace icrfast {
namespace {

// The fixed effort: the most rounds of message passing (one unless A is narrow), then of kicks.
constexpr int kSearchRounds = 3;
// Each run scales its expected number of non-zeros by a random factor up to this, so runs differ.
constexpr double kSizeSpread = 1.2;
// The walks that run side by side on a narrow A. On a wider one, threads share each pass instead.
constexpr Index kNarrowLanes = 4;

// A round spends this many multiply-adds on kicks, and makes at most kMostKicks.
constexpr double kKickWork = 1.2e7, kMostKicks = 64;

// The kicks in a round, from a fit of this rank.
double affordable_kicks(const Regression& regression, Index rank) {
  const double work = double(regression.p() * regression.n()) * square(double(rank) + 8);
  return std::clamp(kKickWork / work, regression.goes_by_products() ? 1.0 : 2.0, kMostKicks);
}

// All that one task reads and writes, so that the answer does not depend on the threads.
struct Lane {
  Lane(Regression own, const Model& model, Random random)
      : regression(std::move(own)),
        kernel(with_total(make_kernel(regression, model))),
        proposer(regression, model),
        random(random) {}

  Regression regression;
  std::unique_ptr<Kernel> kernel;
  Proposer proposer;
  Random random;
  Fit best;                         // under the incumbent's penalties
  std::optional<Answer> estimated;  // under its own, if they are estimated
};

class Search {
 public:
  Search(Kernel& kernel, Recovery& recovery, const Effort& effort)
      : kernel_(kernel),
        regression_(kernel.regression()),
        model_(kernel.model()),
        recovery_(recovery),
        best_(recovery.answer),
        first_(best_.fit) {
    regression_.expect_many_solves();
    const Index n_threads = effort.deadline ? regression_.runtime().n_threads() : 1;
    const Index n_lanes = regression_.is_narrow() ? std::max<Index>(kNarrowLanes, n_threads) : 1;
    for (Index i = 0; i < n_lanes; ++i) {
      lanes_.emplace_back(i == 0 ? regression_ : regression_.fork(), model_,
                          Random(effort.seed, i + 1));
    }
  }

  void run_fixed() {
    for (int round = 0; round < (regression_.is_narrow() ? kSearchRounds : 1); ++round) {
      if (best_.significance.value < (round == 0 ? kBeyondChance : kSignificant)) pass_messages();
    }
    for (int round = 0; round < kSearchRounds; ++round) walk();
  }

  // Only the deadline ends it. On a narrow A, passing is cheap enough to try even with no doubt.
  void run_on() {
    for (;;) {
      if (is_in_doubt() || regression_.is_narrow()) pass_messages();
      walk();
    }
  }

 private:
  bool is_in_doubt() const { return !best_.significance.holds(); }

  // The route's runs, two at a time if there are lanes for that, until one leaves no doubt. Near
  // the limit of recovery only a guess helps, so AMP does not learn.
  void pass_messages() {
    if (!passes_messages(regression_)) return;
    lanes_[0].proposer.prepare();
    auto runs = lanes_[0].proposer.runs();
    if (runs[0].first == Engine::kAmp) runs[0].second.learns = false;
    if (count(runs) > 2) runs.erase(runs.begin());
    const Index n = std::min(count(lanes_), std::min<Index>(count(runs), 2));
    for (Index first = 0; first == 0 || (first < count(runs) && is_in_doubt()); first += n) {
      on_lanes(n, name_of(runs[first].first), [&](Index i, Lane& lane) {
        auto [engine, trial] = runs[first + i];
        trial.size_factor = lane.random.between(1 / kSizeSpread, kSizeSpread);
        lane.proposer.prepare();
        const Proposal proposal = lane.proposer.run(engine, trial, lane.random);
        if (proposal.has_diverged) return;
        lane.best = lane.kernel->refine(best_.prior, proposal.support);
        estimate_anew(lane, proposal.support);
      });
    }
  }

  // Each lane walks from the incumbent by kicks.
  void walk() {
    const double n_kicks = affordable_kicks(regression_, best_.fit.rank);
    on_lanes(count(lanes_), "kick", [&](Index, Lane& lane) {
      lane.best = best_.fit;
      for (int n = 0; n < n_kicks / count(lanes_); ++n) {
        Fit next = lane.kernel->kick(best_.prior, lane.best, lane.random);
        if (beats(next, lane.best)) lane.best = std::move(next);
      }
      if (beats(lane.best, best_.fit)) estimate_anew(lane, lane.best.support());
    });
  }

  static bool beats(const Fit& fit, const Fit& other) {
    return fit.objective < (1 - kLeastProgress) * other.objective &&
           fit.support() != other.support();
  }

  // The estimates from a failed answer can hide a good one, by making it look too dense or too
  // exact.
  void estimate_anew(Lane& lane, const Indices& support) const {
    if (!model_.is_complete())
      lane.estimated = alternate(*lane.kernel, support, best_.estimate.tilt.power);
  }

  // Runs task(i, lane i) on the first n lanes, and takes what they find, even if time runs out.
  template <class Task>
  void on_lanes(Index n, const char* start, const Task& task) {
    Runtime& runtime = regression_.runtime();
    recovery_.stages.add(start);
    for (Lane& lane : lanes_) lane.best = {}, lane.estimated.reset();
    runtime.within(std::nullopt, [&] {
      runtime.parallel_for(n, kInfinity, [&](Index i) { task(i, lanes_[i]); });
    });
    runtime.within(Clock::time_point::max(), [&] { collect(start); });
    runtime.poll();
  }

  void collect(const char* start) {
    Answer answer = best_;
    for (const Lane& lane : lanes_) {
      if (!beats(lane.best, answer.fit)) continue;
      answer.fit = lane.best, answer.score = model_.score(regression_, lane.best, answer.estimate);
    }
    for (const Lane& lane : lanes_) {
      const std::optional<Answer>& other = lane.estimated;
      if (other && other->score < answer.score - kDecisiveScore && !is_exact_by_rank(other->fit) &&
          other->fit.objective <
              evaluate(regression_.structure(), other->prior, first_.x, first_.rss).objective) {
        answer = *other;
      }
    }
    if (answer.fit.support() == best_.fit.support()) return;
    kernel_.finish(answer.prior, answer.fit);
    best_ = judge(kernel_, std::move(answer));
    recovery_.start = start;
  }

  // Whether a fit is exact only because A has fewer dimensions than was thought.
  bool is_exact_by_rank(const Fit& fit) {
    if (fit.rss > kShakyPivot || !is_large(regression_, fit.rank) || regression_.goes_by_products())
      return false;
    Regression counted = regression_.fork();
    return count_dimensions(counted, fit.x);
  }

  Kernel& kernel_;
  Regression& regression_;
  const Model& model_;
  Recovery& recovery_;
  Incumbent& best_;
  const Fit first_;         // icr's
  std::deque<Lane> lanes_;  // A Lane refers to itself, so it must not move.
};

}  // namespace

Recovery search(Regression& regression, const Model& model, const Effort& effort,
                const Coefficients& warm) {
  Settings settings;
  settings.loop.unit_free = !model.is_complete();
  std::unique_ptr<Kernel> kernel = make_kernel(regression, model);
  Recovery recovery = recover(*kernel, settings, warm);
  kernel = with_total(std::move(kernel));
  if (regression.energy() == 0 || recovery.answer.is_pooled) return recovery;
  const Indices first = recovery.answer.fit.support();
  regression.runtime().within(effort.deadline, [&] {
    Search search(*kernel, recovery, effort);
    search.run_fixed();
    if (effort.deadline) search.run_on();
  });
  if (recovery.answer.fit.support() != first) recovery.doubt = find_doubt(*kernel, recovery.answer);
  return recovery;
}

}  // namespace icrfast

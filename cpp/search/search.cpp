#include "search/search.hpp"

#include <deque>

#include "search/kick.hpp"
#include "support/doubt.hpp"

namespace icrfast {
namespace {

// The fixed effort: the most rounds of message passing (one unless A is narrow), then of kicks.
constexpr int kPassingRounds = 3, kKickRounds = 3;
// Each run scales its expected number of non-zeros by a random factor up to this, so runs differ.
constexpr double kSizeSpread = 1.2;
// With a deadline, message passing runs once in this many rounds even if there is no doubt.
constexpr int kRoundsPerDoubt = 8;
// A kick takes roughly p (k + 8)² multiply-adds. A round spends this many, within the bounds.
constexpr double kKickWork = 1.2e7, kFewestKicks = 2, kMostKicks = 64;
// The walks that run side by side on a narrow A. On a wider one, threads share each pass instead.
constexpr Index kNarrowLanes = 4;

// All that one task reads and writes, so that the answer does not depend on the threads.
struct Lane {
  Lane(Regression own, Random random) : regression(std::move(own)), random(random) {}

  Regression regression;
  Refiner refiner{regression};
  Random random;
  Fit best;                       // under the incumbent's penalties
  std::optional<Answer> settled;  // under its own, if they are estimated
};

class Search {
 public:
  Search(Scout& scout, Recovery& incumbent, const Effort& effort)
      : regression_(scout.regression()),
        model_(scout.model()),
        inference_(scout.inference()),
        incumbent_(incumbent),
        deadline_(effort.deadline),
        first_(incumbent.answer.fit.x) {
    regression_.expect_many_solves();
    const Index n_threads = effort.deadline ? regression_.runtime().n_threads() : 1;
    const Index n_lanes = regression_.is_narrow() ? std::max<Index>(kNarrowLanes, n_threads) : 1;
    for (Index i = 0; i < n_lanes; ++i) {
      lanes_.emplace_back(i == 0 ? regression_ : regression_.fork(), Random(effort.seed, i + 1));
    }
  }

  void run_fixed() {
    const int n_rounds = regression_.is_narrow() ? kPassingRounds : 1;
    for (int round = 0; round < n_rounds; ++round) {
      if (incumbent_.evidence < (round == 0 ? kAmpleEvidence : kPlainEvidence)) pass_messages();
    }
    for (int round = 0; round < kKickRounds; ++round) walk();
  }

  // Only the deadline ends it.
  void run_on() {
    for (Index round = 1;; ++round) {
      if (is_in_doubt() || round % kRoundsPerDoubt == 0) pass_messages();
      walk();
    }
  }

 private:
  bool is_in_doubt() const { return incumbent_.evidence < kPlainEvidence; }

  // EP is the dearer, so it runs only where AMP leaves a doubt.
  void pass_messages() {
    if (const char* form = inference_.prepare()) incumbent_.route.pass(form);
    start_from(Engine::kAmp);
    if (inference_.is_small() && is_in_doubt()) start_from(Engine::kEp);
  }

  // Runs the engine under each shape: side by side, or else the second only if it is needed.
  void start_from(Engine engine) {
    const auto run = [&](const std::vector<Shape>& shapes) {
      on_lanes(count(shapes), name_of(engine), [&](Index i, Lane& lane) {
        const Trial trial =
            Trial::guessed(shapes[i], lane.random.between(1 / kSizeSpread, kSizeSpread));
        const Proposal proposal = inference_.run(engine, trial, lane.random);
        if (!proposal.is_sound(lane.regression)) return;
        const Indices& support = proposal.support;
        lane.best = lane.refiner.refine(incumbent_.answer.prior, support);
        resettle(lane, support);
      });
    };
    if (count(lanes_) > 1) return run({Shape::kBell, Shape::kFlat});
    run({Shape::kBell});
    if (is_in_doubt()) run({Shape::kFlat});
  }

  // Each lane walks from the incumbent by kicks.
  void walk() {
    const Answer& origin = incumbent_.answer;
    const double work = double(regression_.p()) * square(double(origin.fit.x.size()) + 8);
    const double n_kicks = std::clamp(kKickWork / work, kFewestKicks, kMostKicks);
    on_lanes(count(lanes_), "kick", [&](Index, Lane& lane) {
      lane.best = origin.fit;
      for (int n = 0; n < n_kicks / count(lanes_); ++n) {
        if (auto next = kick(lane.regression, lane.refiner, origin.prior, lane.best, lane.random)) {
          lane.best = std::move(*next);
        }
      }
      if (lane.best.objective < origin.fit.objective) resettle(lane, lane.best.support());
    });
  }

  // Estimates σ, λ and κ afresh for this support. Those from a failed answer can hide a good one,
  // by making it look too dense or too exact.
  void resettle(Lane& lane, const Indices& support) const {
    if (!model_.is_complete())
      lane.settled = settle(lane.regression, lane.refiner, model_, support);
  }

  // Runs task(i, lane i) on the first n lanes, and takes what they find, even if time runs out.
  template <class Task>
  void on_lanes(Index n, const char* start, const Task& task) {
    Runtime& runtime = regression_.runtime();
    incumbent_.route.pass(start);
    for (Lane& lane : lanes_) lane.best = {}, lane.settled.reset();
    try {
      runtime.parallel_for(n, kInfinity, [&](Index i) { task(i, lanes_[i]); });
    } catch (const DeadlinePassed&) {
      // The poll below throws it again.
    }
    // Only a timed search has the Runtime to itself, and may touch its deadline.
    if (deadline_) runtime.set_deadline(Clock::time_point::max());
    collect(start);
    if (deadline_) runtime.set_deadline(*deadline_);
    runtime.poll();
  }

  void collect(const char* start) {
    Answer& answer = incumbent_.answer;
    const Indices before = answer.fit.support();
    for (const Lane& lane : lanes_) {
      if (lane.best.objective < (1 - kLeastProgress) * answer.fit.objective) answer.fit = lane.best;
    }
    if (!model_.is_complete() && answer.fit.support() != before) {
      answer.score = model_.score(regression_, answer.fit, answer.prior);
    }
    for (const Lane& lane : lanes_) {
      if (lane.settled && !is_exact_by_rank(regression_, lane.settled->fit) &&
          lane.settled->score < answer.score - kDecisiveScore &&
          lane.settled->fit.objective <
              evaluate(regression_, lane.settled->prior, first_).objective) {
        answer = *lane.settled;
      }
    }
    if (answer.fit.support() == before) return;
    incumbent_.start = start;
    incumbent_.evidence = evidence(regression_, answer.prior, answer.fit.x);
  }

  Regression& regression_;
  const Model& model_;
  Inference& inference_;
  Recovery& incumbent_;
  const std::optional<Clock::time_point> deadline_;
  const Coefficients first_;  // icr's x
  std::deque<Lane> lanes_;    // A Lane refers to itself, so it must not move.
};

}  // namespace

void within(const Effort& effort, Runtime& runtime, const std::function<void()>& work) {
  if (effort.deadline) runtime.set_deadline(*effort.deadline);
  try {
    runtime.poll();
    work();
  } catch (const DeadlinePassed&) {
    // The work keeps what it has found.
  }
  if (effort.deadline) runtime.set_deadline(Clock::time_point::max());
}

Recovery search(Regression& regression, const Model& model, const Effort& effort) {
  Settings settings;
  settings.loop.unit_free = !model.is_complete();
  Scout scout(regression, model);
  Recovery incumbent = recover(scout, settings);
  if (regression.energy() == 0) return incumbent;

  within(effort, regression.runtime(), [&] {
    Search search(scout, incumbent, effort);
    search.run_fixed();
    if (effort.deadline) search.run_on();
  });
  return incumbent;
}

}  // namespace icrfast

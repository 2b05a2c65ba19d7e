#include "blocks/search.hpp"

#include "blocks/doubt.hpp"

namespace icrfast::blocks {
namespace {

// The rounds of the fixed effort. Each runs message passing if there is doubt, and then some kicks.
constexpr int kSearchRounds = 6;
// A round's kicks price about kRoundEliminations moves, within these limits on their number.
constexpr double kRoundEliminations = 2e5, kFewestBlockKicks = 2, kMostBlockKicks = 40;
// A kick forces up to this many groups in or out.
constexpr Index kWidestKick = 4;

class Search {
 public:
  Search(Refiner& refiner, Recovery& incumbent, std::uint64_t seed)
      : refiner_(refiner),
        problem_(refiner.problem()),
        incumbent_(incumbent),
        first_(incumbent.answer.fit),
        random_(seed, 0) {}

  void run_round() {
    if (incumbent_.evidence < kPlainEvidence) {
      if (is_first_) incumbent_.route.pass("ep");
      const Plan plan{random_.between(0.4, 0.8), random_.between(1e-4, 3e-2),
                      int(random_.between(20, 80)), 100, true};
      offer(infer_support(refiner_, plan, random_), "ep");
    }
    if (is_first_) incumbent_.route.pass("kick");
    is_first_ = false;
    const Indices support = kicked();
    if (support != incumbent_.answer.fit.groups) offer(refiner_.settle(support), "kick");
  }

 private:
  Indices kicked() {
    const Answer& answer = incumbent_.answer;
    Walk walk = refiner_.walk_from(answer.prior, answer.fit);
    const Pool& pool = walk.tableau().pool();
    const double each = double(pool.size() * (1 + count(answer.fit.groups)));
    for (auto n = Index(std::clamp(kRoundEliminations / each, kFewestBlockKicks, kMostBlockKicks));
         n > 0; --n) {
      Indices slots;
      for (Index i = random_.below(kWidestKick); i >= 0; --i) {
        const bool drops = random_.below(2);
        const Indices choices = indices_where(pool.size(), [&](Index slot) {
          const double rho = answer.prior.rho[pool.groups()[slot]];
          return walk.tableau().has(slot) == drops && rho > 0 && rho < kInfinity;
        });
        if (!choices.empty()) slots.push_back(choices[random_.below(count(choices))]);
      }
      problem_.runtime().poll();
      walk.kick(sorted_unique(std::move(slots)));
    }
    return walk.tableau().support();
  }

  // Takes `other` with its own estimates if it is decisively better. Otherwise its support is
  // refined under the incumbent's penalties, and taken if that lowers f.
  void offer(Answer other, const char* start) {
    const Answer& answer = incumbent_.answer;
    const bool is_decisive =
        !refiner_.model().is_complete() && other.score < answer.score - kDecisiveScore &&
        other.fit.objective < evaluate(problem_, other.prior, first_).objective;
    if (!is_decisive) {
      other = refiner_.refine(answer.estimate, answer.prior, other.fit.groups);
      if (!(other.fit.objective < (1 - kLeastProgress) * answer.fit.objective)) return;
    }
    incumbent_.evidence = evidence(problem_, other.prior, other.fit);
    incumbent_.answer = std::move(other);
    incumbent_.start = start;
  }

  Refiner& refiner_;
  Problem& problem_;
  Recovery& incumbent_;
  const Blocks first_;  // icr's X
  Random random_;
  bool is_first_ = true;  // The route names the stages of one round.
};

}  // namespace

Recovery search(Problem& problem, const Model& model, const Effort& effort) {
  Settings settings;
  settings.loop.unit_free = !model.is_complete();
  Refiner refiner(problem, model);
  Recovery incumbent = recover(refiner, settings);
  if (problem.energy() == 0) return incumbent;
  within(effort, problem.runtime(), [&] {
    Search search(refiner, incumbent, effort.seed);
    for (Index n = 0; n < kSearchRounds || effort.deadline; ++n) search.run_round();
  });
  return incumbent;
}

}  // namespace icrfast::blocks

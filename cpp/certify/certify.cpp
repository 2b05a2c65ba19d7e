#include "certify/certify.hpp"

#include <deque>

#include "certify/explorer.hpp"
#include "certify/frontier.hpp"
#include "kernels/scalar/kernel.hpp"
#include "solve/search.hpp"

namespace icrfast {
namespace {

// The nodes that each thread takes in a round, between which the threads share what they found.
constexpr Index kNodesPerRound = 32;
// `search` costs as much as a thousand nodes or so, and a proof that ends sooner does without it.
constexpr Index kNodesBeforeSearch = 1000;
// With a time limit it starts by the first of these shares of the time, and gives up at the second.
constexpr double kLatestSearch = 0.1, kEndOfSearch = 0.5;

// A deadline may end any step. That leaves the tree sound, but can leave a cache of columns half
// written, so each step works on its own fork of the Regression.
class Tree {
 public:
  Tree(Regression& regression, const Model& model, const Coefficients& start, const Goal& goal)
      : regression_(regression),
        model_(model),
        prior_(model.prior(regression, {})),
        goal_(goal),
        gap_(std::max(goal.gap, kLeastGap)),
        frontier_(goal.queue_bytes) {
    certificate_.best = evaluate(regression, prior_, start);
    // A start that was made for other data can be worse than 0, or overflow.
    if (!(best() <= regression.energy())) {
      certificate_.best = evaluate(regression_.structure(), prior_, {}, regression.energy());
      certificate_.has_improved = true;
    }
    Node root = Node::root(regression, prior_);
    root.x = certificate_.best.x;
    frontier_.push(std::move(root));
  }

  void prepare() {
    regression_.expect_many_solves(std::clamp(regression_.q(), kNarrow, kWidestGram));
    improve(certificate_.best.x);
  }

  // Explores until the gap is closed, or there are so many nodes.
  void grow(Index most_nodes) {
    Runtime& runtime = regression_.runtime();
    std::deque<Explorer> explorers;
    while (count(explorers) < runtime.n_threads()) {
      explorers.emplace_back(regression_.fork(), prior_);
    }
    while (is_unfinished() && certificate_.n_nodes < most_nodes) {
      runtime.report_gap(gap());
      explore_round(explorers,
                    std::min(count(explorers) * kNodesPerRound, most_nodes - certificate_.n_nodes));
    }
  }

  void search_for_better() {
    if (!is_unfinished() || goal_.keeps_start) return;
    Regression own = regression_.fork();
    offer(search(own, model_, {}).answer.fit);
  }

  Certificate conclude() {
    regression_.runtime().report_gap(gap());
    certificate_.lower_bound = lower_bound();
    certificate_.is_closed = gap() <= gap_;
    return certificate_;
  }

 private:
  double best() const { return certificate_.best.objective; }
  // A part is dropped once its bound is this share of the best f. It has a margin for rounding.
  double share() const { return 1 - 0.999 * gap_; }
  double lower_bound() const { return std::min({best(), floor_, frontier_.least_bound()}); }
  double gap() const { return best() > 0 ? 1 - lower_bound() / best() : 0; }
  bool is_unfinished() const { return frontier_.least_bound() < share() * best(); }

  // Node i goes to explorer i mod n, so that a run repeats exactly unless time cuts into it.
  void explore_round(std::deque<Explorer>& explorers, Index n_nodes) {
    Runtime& runtime = regression_.runtime();
    const Index n = count(explorers);
    std::vector<Node> nodes = frontier_.pop(n_nodes);
    std::vector<std::optional<Explored>> outcomes(nodes.size());
    bool is_late = false;
    try {
      runtime.parallel_for(std::min(n, count(nodes)), kInfinity, [&](Index lane) {
        for (Index i = lane; i < count(nodes); i += n) {
          if (nodes[i].bound >= share() * best()) continue;
          runtime.poll();
          outcomes[i] = explorers[lane].explore(nodes[i], best(), share());
          runtime.count_step();
        }
      });
    } catch (const DeadlinePassed&) {
      is_late = true;
    }

    // In reverse, which keeps a stack in its order.
    const Explored* lowest = nullptr;
    for (Index i = count(nodes) - 1; i >= 0; --i) {
      if (!outcomes[i]) {
        keep(std::move(nodes[i]));
        continue;
      }
      ++certificate_.n_nodes;
      floor_ = std::min(floor_, outcomes[i]->floor);
      for (Node& child : outcomes[i]->children) keep(std::move(child));
      if (!lowest || outcomes[i]->objective < lowest->objective) lowest = &*outcomes[i];
    }
    if (is_late) throw DeadlinePassed{};
    if (lowest && lowest->objective < best()) improve(lowest->x);
  }

  void keep(Node node) {
    if (node.bound < share() * best()) return frontier_.push(std::move(node));
    floor_ = std::min(floor_, node.bound);
  }

  // Offers a feasible x, and then what refinement makes of its support.
  void improve(Coefficients x) {
    if (goal_.keeps_start) return;
    Regression own = regression_.fork();
    offer(evaluate(own, prior_, x));
    offer(ScalarKernel(own, model_).refine(prior_, x.index, Moves::kSingles));
  }

  void offer(Fit fit) {
    if (!(fit.objective < (1 - kLeastProgress) * best())) return;
    certificate_.best = std::move(fit);
    certificate_.has_improved = true;
  }

  Regression& regression_;
  const Model& model_;
  const Prior prior_;
  const Goal& goal_;
  const double gap_;
  Frontier frontier_;
  double floor_ = kInfinity;  // The least bound among the parts that were dropped.
  Certificate certificate_;
};

}  // namespace

Certificate certify(Regression& regression, const Model& model, const Coefficients& start,
                    const Goal& goal) {
  Tree tree(regression, model, start, goal);
  const auto until = [&, began = Clock::now()](double share, const std::function<void()>& step) {
    Deadline end = goal.deadline;
    if (end) end = began + std::chrono::duration_cast<Clock::duration>(share * (*end - began));
    regression.runtime().within(end, step);
  };
  until(1, [&] { tree.prepare(); });
  until(kLatestSearch, [&] { tree.grow(std::min(kNodesBeforeSearch, goal.most_nodes)); });
  until(kEndOfSearch, [&] { tree.search_for_better(); });
  until(1, [&] { tree.grow(goal.most_nodes); });
  return tree.conclude();
}

}  // namespace icrfast

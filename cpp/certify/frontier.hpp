// The nodes that wait to be explored.
//
// The lowest bound goes first, which closes the gap soonest. Once the queue has used its memory,
// new nodes go on a stack that is emptied first. That explores depth-first, so the stack holds at
// most a round of nodes for each level of the tree.
#pragma once

#include "certify/node.hpp"

namespace icrfast {

class Frontier {
 public:
  explicit Frontier(double most_bytes) : spare_bytes_(most_bytes) {}

  double least_bound() const {
    double least = queue_.empty() ? kInfinity : queue_.front().first;
    for (const Node& node : stack_) least = std::min(least, node.bound);
    return least;
  }

  void push(Node node) {
    if (!stack_.empty() || node.n_bytes() > spare_bytes_) return stack_.push_back(std::move(node));
    spare_bytes_ -= node.n_bytes();
    const double bound = node.bound;
    queue_.emplace_back(bound, std::make_unique<Node>(std::move(node)));
    std::push_heap(queue_.begin(), queue_.end(), is_later);
  }

  // Up to n nodes, none of them from the queue while the stack has any.
  std::vector<Node> pop(Index n) {
    std::vector<Node> nodes;
    const bool is_diving = !stack_.empty();
    for (; count(nodes) < n && !stack_.empty(); stack_.pop_back()) {
      nodes.push_back(std::move(stack_.back()));
    }
    for (; !is_diving && count(nodes) < n && !queue_.empty(); queue_.pop_back()) {
      std::pop_heap(queue_.begin(), queue_.end(), is_later);
      spare_bytes_ += nodes.emplace_back(std::move(*queue_.back().second)).n_bytes();
    }
    return nodes;
  }

 private:
  using Entry = std::pair<double, std::unique_ptr<Node>>;
  static bool is_later(const Entry& a, const Entry& b) { return a.first > b.first; }

  double spare_bytes_;
  std::vector<Entry> queue_;  // a heap
  std::vector<Node> stack_;
};

}  // namespace icrfast

// A graph on the units, and what each unit's neighbours say of it under an Ising prior.
#pragma once

#include "linalg/types.hpp"

namespace icrfast {

// Each edge once.
struct Graph {
  Indices first, second;

  bool is_empty() const { return first.empty(); }
};

// Belief propagation: each end of an edge sends the other the inclusion that it would have without
// that edge. Otherwise a lone guess would come back from its neighbours and confirm itself.
class Neighbours {
 public:
  Neighbours(const Graph& graph, Index n_units)
      : graph_(graph),
        to_first_(Array::Zero(count(graph.first))),
        to_second_(to_first_),
        n_neighbours_(Array::Zero(n_units)) {}

  // For each unit, how many of its neighbours are expected not to be zero.
  const Array& n_neighbours() const { return n_neighbours_; }

  // Moves the messages the share `step` of the way. `inclusion` is from log-odds that include
  // `coupling` for each non-zero neighbour.
  void update(const Array& inclusion, double coupling, double step) {
    const auto without = [&](Index j, double heard) {
      const double weight = inclusion[j] * std::exp(-coupling * heard);
      return weight / (weight + std::max(1 - inclusion[j], 0.0));
    };
    n_neighbours_.setZero();
    for (Index edge = 0; edge < to_first_.size(); ++edge) {
      const Index i = graph_.first[edge], j = graph_.second[edge];
      const double from_i = without(i, to_first_[edge]), from_j = without(j, to_second_[edge]);
      n_neighbours_[i] += to_first_[edge] += step * (from_j - to_first_[edge]);
      n_neighbours_[j] += to_second_[edge] += step * (from_i - to_second_[edge]);
    }
  }

 private:
  const Graph& graph_;
  Array to_first_, to_second_, n_neighbours_;
};

}  // namespace icrfast

// One Markov chain over x and the parameters.
//
// A step updates a random subset of the pool. It picks a non-zero with the probability `share`, and
// a zero j with share × chance_j. Dividing j's prior odds by chance_j keeps the chain exact, so it
// can dwell on the likely units without bias.
#pragma once

#include "infer/chains/sweep.hpp"
#include "infer/hierarchy.hpp"
#include "infer/slab.hpp"

namespace icrfast {

// Which units a step picks.
struct Focus {
  // From an estimate of each inclusion in the pool.
  Focus(const Array& inclusion, double breadth);

  double size;     // the expected number of non-zeros
  double breadth;  // about the most non-zero columns that a step picks: it costs their square
  double least_chance;
  Array chances;
  Indices favourites;  // the units with more than the least chance
};

class Chain {
 public:
  Chain(const Pool& pool, const Hierarchy& hierarchy, Coefficients x, const Hyper& hyper,
        Random random);

  // A σ² under `heat` is raised to it, which lets a chain that has just begun move freely.
  void step(const Focus& focus, double heat = 0);
  // The posterior of each unit in the pool, given all the others as they are now. The moments are
  // in the order of an x's values.
  Marginals conditionals();
  // Goes on from where another chain is, with its own random numbers.
  void join(const Chain& other);

  const Coefficients& x() const { return x_; }
  const Hyper& hyper() const { return hyper_; }
  double rss() const { return rss_; }
  // About -2 log p(y, support).
  double score() const;
  // About the multiply-adds of its steps so far, and of one call of conditionals().
  double work() const { return work_; }
  double conditional_work() const { return conditional_work_; }
  // How many times those steps have picked each non-zero, on average.
  double n_sweeps() const { return n_sweeps_; }

 private:
  Index k() const { return count(x_.index); }
  // Of a unit's i-th column, in A.
  Index column(Index g, Index i) const { return pool_.columns()[pool_.structure().column(g, i)]; }
  double draw_share(const Focus& focus);
  Indices pick(const Focus& focus, double share);
  Candidates candidates(Indices units, double noise) const;
  void move_coefficients(const Focus& focus, double noise);
  void measure_units();
  double log_mass(Index g, const Hyper& hyper, double z) const;
  void move_scales();
  void move_parameters();

  const Pool& pool_;
  const Hierarchy& hierarchy_;
  Random random_;
  Coefficients x_;  // in rising order
  Vector z_;        // of each unit. That of a zero is drawn when it is needed.
  // Of each non-zero unit: its number of coefficients, and their Σ x² / slab scale.
  Array sizes_, energies_;
  Hyper hyper_;
  const Array offsets_;  // of each unit's log-odds
  // Of each coefficient: the root of its slab scale, its column's squared norm, and its bounds.
  Array roots_, squares_;
  Ranges ranges_;
  double rss_, work_ = 0, conditional_work_, n_sweeps_ = 0;
};

}  // namespace icrfast

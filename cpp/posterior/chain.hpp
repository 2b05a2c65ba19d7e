// One Markov chain over x and the parameters.
//
// A step updates a random subset of the pool. It picks a non-zero with the probability `share`, and
// a zero j with share × chance_j. Dividing j's prior odds by chance_j keeps the chain exact, so it
// can dwell on the likely columns without bias.
#pragma once

#include "inference/slab.hpp"
#include "posterior/hierarchy.hpp"
#include "posterior/sweep.hpp"

namespace icrfast {

// Which columns a step picks.
struct Focus {
  // From an estimate of each inclusion in the pool.
  Focus(const Array& inclusion, double breadth);

  double size;     // the expected number of non-zeros
  double breadth;  // about the most non-zeros that a step picks: it costs their square
  double least_chance;
  Array chances;
  Indices favourites;  // the columns with more than the least chance
};

class Chain {
 public:
  Chain(const Pool& pool, const Hierarchy& hierarchy, Coefficients x, const Hyper& hyper,
        Random random);

  // A σ² under `heat` is raised to it, which lets a chain that has just begun move freely.
  void step(const Focus& focus, double heat = 0);
  // The posterior of each coefficient in the pool, given all the others as they are now.
  Marginals conditionals();
  // Goes on from where another chain is, with its own random numbers.
  void join(const Chain& other);

  const Coefficients& x() const { return x_; }
  const Hyper& hyper() const { return hyper_; }
  // About -2 log p(y, support).
  double score() const;
  // About the multiply-adds of its steps so far.
  double work() const { return work_; }
  // How many times those steps have picked each non-zero, on average.
  double n_sweeps() const { return n_sweeps_; }

 private:
  double offset(Index j) const { return hierarchy_.odds_offsets()[pool_.columns()[j]]; }
  double stretch(Index j) const { return hierarchy_.stretches()[pool_.columns()[j]]; }
  double share(const Focus& focus) const;
  Indices pick(const Focus& focus);
  void move_coefficients(const Focus& focus, double noise);
  double log_mass(Index i, const Hyper& hyper, double z) const;
  void move_scales();
  void move_parameters();

  const Pool& pool_;
  const Hierarchy& hierarchy_;
  Random random_;
  Coefficients x_;  // in rising order
  Vector z_;        // of each non-zero
  Hyper hyper_;
  double rss_ = 0, work_ = 0, n_sweeps_ = 0;
};

}  // namespace icrfast

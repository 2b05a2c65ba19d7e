// One Markov chain over the support and the parameters.
//
// Given the parameters, X is integrated out: a block is in with the log-odds
//
//     its prior log-odds + gain / 2σ² - n log det(Λ⁻¹D) / 2,
//
// which the tableau gives. X is then drawn, and the parameters move given that draw.
#pragma once

#include "blocks/hierarchy.hpp"
#include "blocks/tableau.hpp"
#include "inference/random.hpp"

namespace icrfast::blocks {

// Running means over a chain's steps, for the pool's columns and slots.
struct Tally {
  double n_steps = 0;
  Matrix mean, variance;
  Array inclusion;
  double sigma = 0, kappa = 0;
};

class Chain {
 public:
  // The pool must be loaded.
  Chain(Pool& pool, const Hierarchy& hierarchy, const Hyper& hyper, Indices members, Random random);

  // Lets every slot enter or leave, then draws X and the parameters. Returns the rough work done.
  double step();
  // -2 log p(Y, support | parameters) after the last step, up to a constant.
  double score() const { return score_; }
  // The last X, whose `groups` are the pool's slots.
  const Blocks& draw() const { return draw_; }
  const Tally& tally() const { return tally_; }

  void forget() { tally_ = {}; }
  void move_to(const Chain& other) { hyper_ = other.hyper_, z_ = other.z_, draw_ = other.draw_; }

 private:
  double log_odds(Index slot, const Worth& worth) const;
  Array sweep(Tableau& tableau);
  void relocate(Tableau& tableau);
  void count_step(const Tableau& tableau, const Array& inclusion);
  double draw_from(const Tableau& tableau, const Vector& lam);
  void move_parameters(double rss);

  Pool& pool_;
  const Hierarchy& hierarchy_;
  const Array offsets_, stretches_;
  Random random_;
  Hyper hyper_;
  Array z_;
  Blocks draw_;
  double score_ = 0;
  Index n_moves_ = 0;
  Tally tally_;
};

}  // namespace icrfast::blocks

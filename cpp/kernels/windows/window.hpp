// Some units of a large problem as a small dense problem of their own, with all others held as they
// are. The large problem's unit scale is this one's "caller's units".
#pragma once

#include "data/derived.hpp"
#include "data/tiling.hpp"
#include "kernels/kernel.hpp"

namespace icrfast {

// An x over all columns, and its residual. Both hold one signal after another.
struct State {
  Vector x, r;
};

class Window {
 public:
  // What a posterior needs in place of ρ: each unit's κ in the large problem, and σ.
  struct Beliefs {
    const Vector& kappa;
    double sigma;
  };

  // The tile must outlive it. Windows of a local A may be made on any thread.
  Window(Regression& whole, const Tile& tile, const State& state, const Prior& prior,
         const Beliefs* beliefs = nullptr);
  Window(const Window&) = delete;

  Regression& regression() { return part_.regression(); }
  const Model& model() const { return model_; }
  Prior prior() { return model_.prior(regression(), {}); }
  // The units that were not zero.
  const Indices& support() const { return support_; }
  // From that support. All moves include those on clusters.
  Fit refine(Moves moves);

  // Writes this x, and its residual, into the large problem's state.
  void store(const Coefficients& x, State& state);

 private:
  Matrix read_columns(Regression& whole) const;
  Vector read_signal(const State& state);
  Given read_prior(const Prior& prior, const Beliefs* beliefs) const;

  const Regression& whole_;
  const Tile& tile_;
  const Indices columns_;
  const Matrix A_;
  const Structure structure_;
  Indices support_;
  Derived part_;
  const Model model_;
};

}  // namespace icrfast

// Refinement: from any support to one that no add, drop, swap or move on a pair improves.
#pragma once

#include "kernels/kernel.hpp"
#include "kernels/scalar/carried.hpp"
#include "kernels/scalar/pairs.hpp"

namespace icrfast {

// The gradient Aᵀr of a fit on some support. It ranks the columns for fits near that one.
struct Probe {
  Indices support;
  Gradient gradient;
  // The fit that it was last brought to, and how far the entries that were left may be off.
  Coefficients x{};
  double drift = 0;

  // The gradient, or b = Aᵀy if none is stored, which is allowed for the empty support.
  const Gradient& gradient_or(const Gradient& b) const {
    return gradient.value.size() > 0 ? gradient : b;
  }
};

// The at most n columns of highest g_j² / ρ_j.
Indices most_promising(const Vector& gradient, const Prior& prior, Index n);

// For a wide A it prices a pool of columns, and renews the pool by a pass until the support stops
// changing. The last pass is kept for the next call.
class Refiner {
 public:
  explicit Refiner(Regression& regression)
      : regression_(regression), carried_(regression), pairs_(regression) {}

  void remember(Probe probe) { probe_ = std::move(probe); }
  // The support must rise. It keeps `latest` at the best x so far.
  Fit refine(const Prior& prior, const Indices& support, Moves moves = Moves::kAll,
             Coefficients* latest = nullptr);
  // The last pass.
  const Probe& probe() const { return probe_; }
  // Whether some refinement has ended at a move that rounding kept it from making.
  bool has_stalled() const { return has_stalled_; }

 private:
  Indices promising_outsiders(const Prior& prior, Index k, double error) const;
  void renew_pool(const Prior& prior, const Indices& support);
  bool carry_probe(const Prior& prior, const Fit& fit);
  bool sharpen_probe(const Prior& prior, const Fit& fit);

  Regression& regression_;
  CarriedTableau carried_;
  PairMoves pairs_;
  Probe probe_;
  Indices pool_;
  bool has_stalled_ = false;
};

}  // namespace icrfast

// The Net on blocks. It solves on a working set, which grows until no unit outside would leave
// zero.
#pragma once

#include "kernels/net.hpp"

namespace icrfast::blocks {

// The subproblem on a few units.
class SetSolver {
 public:
  virtual ~SetSolver() = default;
  // Moves X to the optimum for a threshold on each unit. Returns whether it got there.
  virtual bool solve(const Vector& t) = 0;
  // With a row for each column of the units.
  virtual Matrix X() const = 0;
  // ‖Y - A X‖² + Σ λ x², less ‖Y‖².
  virtual double quadratic() const = 0;
};

// A solver is done when a sweep changes no unit's gradient by more than this.
inline double still_gradient(double t) { return 1e-13 + 1e-10 * std::min(t, 1.0); }
// It gives up after this many rounds.
inline constexpr Index kMostNetRounds = 200;

class GroupNet final : public Net {
 public:
  GroupNet(Regression& regression, const Prior& prior, const Norm& norm, Indices candidates,
           const Coefficients& guess);

  const Indices& candidates() const override { return candidates_; }
  void restrict_to(const Indices& places) override;
  Vector solve(Vector t) override;
  double smooth_part() const override {
    return std::max(regression_.energy() + solver_->quadratic(), 0.0);
  }
  bool has_stalled() const override { return has_stalled_; }

 private:
  void work_on(const Indices& units);

  Regression& regression_;
  const Prior& prior_;
  const Norm& norm_;
  Indices candidates_;
  Coefficients x_;  // on the working set
  std::unique_ptr<SetSolver> solver_;
  bool has_stalled_ = false;
};

}  // namespace icrfast::blocks

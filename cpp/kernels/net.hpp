// The subproblem of ICR: minimise ‖y - A x‖² + Σ λ_j x_j² + 2 Σ t_u ‖x_u‖, within the bounds.
#pragma once

#include "model/model.hpp"

namespace icrfast {

// No gradient comes near this threshold. Unlike infinity, it can be multiplied by zero.
inline constexpr double kHighestThreshold = 1e150;

// The inner solver of a subproblem on single columns.
enum class Solver { kCoordinateDescent, kAdmm };

struct LoopSettings {
  Solver solver = Solver::kCoordinateDescent;
  // The step at which to stop, in the caller's units. If absent, a share of ‖x‖.
  std::optional<double> tol;
  // Whether that share and a block's norm are measured in unit scale, where rescaling a column
  // cannot change them, or else in the caller's units.
  bool unit_free = true;
  Index max_iter = 500;
  // Whether only the support counts, since the loop runs between two refinements.
  bool is_rough = false;
};

// What the ICR loop asks of a solver of its subproblems. Only its *candidates*, which rise, may be
// non-zero.
class Net {
 public:
  virtual ~Net() = default;

  // Keeps the candidates at these places, which rise and include the support.
  virtual void restrict_to(const Indices& places) = 0;
  // The candidates' optimal values, for a threshold t on each.
  virtual Vector solve(Vector t) = 0;
  // ‖y - A x‖² + Σ λ_j x_j² at the last answer. Rounding leaves an error of 1e-16 ‖y‖² or more.
  virtual double smooth_part() const = 0;
  // Whether some solve has had to end short of the optimum.
  virtual bool has_stalled() const = 0;
};

// ‖x_u‖ = ‖W x_u‖, for a positive diagonal W. Only its ratios within a unit matter.
class Norm {
 public:
  Norm(const Regression& regression, bool is_unit_free);

  double weight(Index column) const { return weights_.size() > 0 ? weights_[column] : 1; }
  // Of each unit.
  Vector operator()(const Indices& units, const Vector& values) const;
  // The threshold under which a unit at zero with this gradient would move.
  double pull(Index unit, ConstVectorRef g, Constraint constraint) const;
  // Replaces c by the feasible x that minimises ‖x - c‖² + 2 t ‖x‖.
  void shrink(Index unit, VectorRef c, double t, Constraint constraint) const;

 private:
  Index column(Index unit, Index i) const {
    return structure_.column(unit, i / structure_.n_signals());
  }

  const Structure& structure_;
  Vector weights_;  // empty if all are 1
};

}  // namespace icrfast

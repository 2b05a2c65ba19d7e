// One or many signals that share a matrix, and the way to share the work on it.
#pragma once

#include <variant>

#include "data/regression.hpp"

namespace icrfast {

// A as it comes, or as it was prepared earlier.
using Operand = std::variant<std::shared_ptr<Design>, std::shared_ptr<Dictionary>>;

struct Signals {
  Index n;
  std::function<Vector(Index)> column;  // Any thread may call it.
};

// How a call wants to read A. Only an operator is read by products, and a local A is read by tiles
// unless columns are asked for.
enum class Reading { kColumns, kProducts, kCheapest };

class Batch {
 public:
  // Takes the first pass over A, unless it is prepared. With no `copy`, each Regression has
  // an exact Aᵀy from the start, so threads may share it.
  Batch(const Operand& A, Signals signals, Runtime& runtime, Copy copy = Copy::kNone,
        const Structure* blocks = nullptr, Reading reading = Reading::kColumns);

  const Dictionary& dictionary() const { return *dictionary_; }
  const Structure& structure() const { return structure_; }
  // Signals that share a support count as one.
  Index size() const { return signals_.n / structure_.n_signals(); }
  // How many solves would share their passes.
  Index n_lanes() const;

  // Calls solve(i, regression) for each signal: on any thread, unless `in_order`.
  void for_each(bool in_order, const std::function<void(Index, Regression&)>& solve);

 private:
  void open(const Operand& A, Copy copy, Access access);
  void look_for_tiles();
  Signal signal(Index i) const;
  // Signals first ... first + n - 1 in unit scale, and their correlations, from one pass.
  std::pair<std::vector<Signal>, Matrix> load(Index first, Index n) const;

  Signals signals_;
  const Structure structure_;
  Runtime& runtime_;
  bool uses_rounded_copy_;
  std::shared_ptr<Dictionary> dictionary_;
  Vector first_b_;  // The first signal's correlations, if the first pass was taken here.
};

}  // namespace icrfast

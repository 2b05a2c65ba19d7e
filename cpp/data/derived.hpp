// Regressions M y = M A x, which have the same x as their source but suit message passing better.
#pragma once

#include "data/regression.hpp"

namespace icrfast {

// A Regression that owns its design and y. Both are in the source's unit scale.
class Derived {
 public:
  Derived(std::shared_ptr<const Design> design, const Vector& y, const Regression& source)
      : y_(y),
        dictionary_(std::move(design), y_.unit, b_, source.runtime()),
        regression_(dictionary_, source.structure(), y_, {std::move(b_)},
                    dictionary_.columns(source.runtime()), source.runtime(), nullptr) {}
  Derived(const Derived&) = delete;

  Regression& regression() { return regression_; }

 private:
  Signal y_;
  Vector b_;
  Dictionary dictionary_;
  Regression regression_;
};

// M A, for the unit A of a source and a q x q map M. A is neither copied nor changed, and a column
// is fetched once for both. The source must outlive this.
class MappedRows : public Design {
 public:
  explicit MappedRows(Regression& source) : Design(source.q(), source.p()), source_(source) {
    set_n_observations(source.n_observations());
  }

  virtual void map(MatrixRef V) const = 0;             // V ← M V
  virtual void map_transposed(MatrixRef V) const = 0;  // V ← MᵀV
  // out = (M A)[:, left]ᵀ (M A)[:, right]
  virtual void gram(const Indices& left, const Indices& right, MatrixRef out) const;

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime&) const final;
  void multiply(ConstMatrixRef X, MatrixRef out, Runtime&) const final;
  std::unique_ptr<Columns> columns(const Vector& scales, Runtime&) const final;
  bool has_dear_columns() const final { return source_.dictionary().has_dear_columns(); }

  Regression& source() const { return source_; }
  // (M A)[:, chosen]
  Matrix dense(const Indices& chosen) const;

 private:
  Regression& source_;
};

}  // namespace icrfast

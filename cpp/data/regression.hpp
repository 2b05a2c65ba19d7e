// The data term ‖Y - A X‖² of one problem, as every solver sees it: with Y and each column of A
// scaled to unit norm. In these units no square overflows and every tolerance is relative.
//
// Y has one column, unless signals share their support. y, b, a residual and a gradient are vectors
// that hold one signal after another.
#pragma once

#include "data/gram_block.hpp"
#include "data/gram_columns.hpp"
#include "data/structure.hpp"
#include "design/dictionary.hpp"
#include "design/pass_queue.hpp"

namespace icrfast {

// Up to this width A counts as narrow: a pass is cheap, so every column is priced at every move.
inline constexpr Index kNarrow = 1024;

// The least RSS that is taken at face value. Below it lies the rounding error of y itself.
inline constexpr double kLeastRss = 1e-22;

// The caller's y, split into its norm and its direction.
struct Signal {
  explicit Signal(ConstVectorRef y) : norm(safe_norm(y)), unit(y / (norm > 0 ? norm : 1)) {}

  double norm;
  Vector unit;
};

// It caches columns, so it belongs to one thread.
class Regression {
 public:
  // b = Aᵀy, in unit scale. With a queue, passes go through it.
  Regression(const Dictionary& dictionary, const Structure& structure, Signal y, Gradient b,
             std::shared_ptr<Columns> columns, Runtime& runtime, PassQueue* queue);

  // The same problem, for another thread.
  Regression fork() const;
  // The problem whose y is this one's y - A x, for the same thread. It takes a pass.
  Regression remainder(const Coefficients& x);

  Index q() const { return dictionary_.q(); }
  Index p() const { return dictionary_.p(); }
  Index n() const { return structure_.n_signals(); }
  Index n_units() const { return structure_.n_units(); }
  const Structure& structure() const { return structure_; }
  bool is_narrow() const { return p() <= kNarrow; }
  // Whether each column costs a pass, and there are too many to fetch them all.
  bool has_dear_columns() const { return dictionary_.has_dear_columns() && !is_narrow(); }
  // Whether A as a whole is read by products alone, so that no Gram matrix may be formed.
  bool goes_by_products() const { return dictionary_.access() != Access::kColumns; }
  bool is_local() const { return dictionary_.access() == Access::kLocal; }
  bool has_poor_products() const { return dictionary_.access() == Access::kPoorProducts; }
  // Whether columns are neither dear nor out of reach.
  bool has_columns_at_hand() const { return !has_dear_columns() && !goes_by_products(); }
  const Dictionary& dictionary() const { return dictionary_; }
  Columns& columns() { return *columns_; }
  Runtime& runtime() const { return runtime_; }
  const Vector& y() const { return y_.unit; }
  Eigen::Map<const Matrix> Y() const { return {y_.unit.data(), q(), n()}; }
  double energy() const { return y_.norm > 0 ? 1 : 0; }        // ‖y‖² in unit scale
  double y_unit() const { return y_.norm > 0 ? y_.norm : 1; }  // what y was divided by

  // Aᵀy. If it came from the rounded copy, b() first makes it exact by a pass. b(chosen) is exact
  // too, but takes no pass for a few columns. rough_b() is whichever is at hand.
  const Vector& b() const;
  Eigen::Map<const Matrix> B() const { return {b().data(), p(), n()}; }
  Vector b(const Indices& chosen);
  const Gradient& rough_b() const { return b_; }

  // How alike the columns are: ‖Aᵀy‖² / (1 + p/q). For random columns it is about 1, since each
  // adds 1/q and y's support adds 1 in all. Chance alone keeps it well under 2.
  double coherence() const { return coherence_; }
  // Whether the columns are so alike that a gradient says little about a column's worth.
  bool is_coherent() const { return coherence() > 2; }

  // The independent noise terms in each signal. That is q, unless the rows are weighted, or A and Y
  // have been found to lie in fewer dimensions (rank.hpp).
  double n_observations() const { return n_observations_; }
  void set_n_observations(double n) { n_observations_ = n; }
  // The σ² that a fit of this rank suggests: its RSS over the observations that it leaves.
  double noise(double rss, Index rank) const {
    return std::max(rss, kLeastRss) / std::max(n_observations() - double(rank), 1.0) / double(n());
  }

  // The share of a column's energy that lies outside the span of others, if all point at random.
  double random_pivot(Index rank) const {
    return std::max(1 - double(rank) / n_observations(), 0.1);
  }

  // One pass: out = AᵀR.
  void correlate(ConstMatrixRef R, MatrixRef out) const;
  // One pass: out = A X.
  void multiply(ConstMatrixRef X, MatrixRef out) const;
  // The same two on vectors, of any number of signals.
  Vector correlate(ConstVectorRef r) const;
  Vector multiply(ConstVectorRef x) const;
  // The place of each of these units' values in such a vector of p n entries.
  Indices places_of(const Indices& units) const;
  // The units that are not zero in such a vector, and the vector of an x.
  Coefficients nonzeros_of(const Vector& whole) const;
  Vector whole_of(const Coefficients& x) const;
  // r - A x
  Vector subtract(const Coefficients& x, Vector r);
  // y - A x
  Vector residual(const Coefficients& x) { return subtract(x, y()); }
  double rss(const Coefficients& x) { return residual(x).squaredNorm(); }
  // Aᵀ(y - A x) over all p columns: one pass, unless x's Gram columns are at hand.
  Vector gradient(const Coefficients& x);

  // Aᵀr, and the gradient at x, from the rounded copy if there is one. They serve to rank columns.
  Gradient approximate_correlations(ConstVectorRef r) const;
  Gradient approximate_gradient(const Coefficients& x);
  // Makes g, the gradient at x, exact for these columns.
  void sharpen(Gradient& g, const Coefficients& x, const Indices& chosen);

  // out = A[:, left]ᵀ A[:, right].
  void gram(const Indices& left, const Indices& right, MatrixRef out);
  // The same for columns in any order. `keeps` offers it to the cache.
  Matrix gram(const Indices& left, const Indices& right, bool keeps);
  // out = A[:, chosen]ᵀ A[:, chosen], of which the leading n_known x n_known block is in place.
  void extend_gram(const Indices& chosen, Index n_known, MatrixRef out);
  // Offers a result of gram() to the cache, for later calls to reuse. Both lists must rise.
  void keep_gram(const Indices& left, const Indices& right, ConstMatrixRef values);

  // Computes and keeps these whole columns of the Gram matrix. A gradient on them takes no pass.
  void load_gram_columns(const Indices& chosen);
  const double* gram_column(Index j) const { return gram_[j]; }  // null unless it is at hand

  const std::shared_ptr<const Matrix>& whole_gram() const { return gram_.whole(); }
  bool has_whole_gram() const { return whole_gram() != nullptr; }
  void adopt(std::shared_ptr<const Matrix> whole_gram) { gram_ = {p(), std::move(whole_gram)}; }
  // The Gram matrix of rising columns, which is not copied if it is the whole one.
  std::shared_ptr<const Matrix> shared_gram(const Indices& chosen);
  // Forms the whole Gram matrix if A is no wider than this. Worth it before a sequence of solves.
  void expect_many_solves(Index widest = kNarrow);

  // x, flattened as by Structure, or a value of f, in the caller's units.
  Coefficients to_caller(const Coefficients& x) const;
  double to_caller(double objective) const { return objective * y_.norm * y_.norm; }

 private:
  void anticipate(const Vector& gradient) const;
  bool are_worth_a_pass(const Indices& chosen) const;

  const Dictionary& dictionary_;
  const Structure& structure_;
  Signal y_;
  double n_observations_;
  mutable Gradient b_;
  double coherence_;
  std::shared_ptr<Columns> columns_;
  Runtime& runtime_;
  PassQueue* queue_;
  GramColumns gram_;
  GramBlock kept_;
};

// How many independent signals the columns of R amount to: n if they are unrelated and equally
// strong, and 1 if they are multiples of each other.
double effective_signals(ConstMatrixRef R);

}  // namespace icrfast

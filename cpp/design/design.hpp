// All that the solvers know about A. A new kind of matrix implements Design, and nothing else.
#pragma once

#include <memory>

#include "linalg/types.hpp"

namespace icrfast {

// Chosen columns of A, each scaled to unit norm (a zero column stays zero). It keeps the columns
// that it has fetched, so it belongs to one thread.
class Columns {
 public:
  virtual ~Columns() = default;

  // A hint that later calls will ask for subsets of these, so that one fetch can serve them all.
  virtual void expect(const Indices& /*chosen*/) {}
  // A hint that these are likely to be asked for, so that the next fetch may bring them along.
  virtual void anticipate(Indices /*likely*/) {}
  // out = A[:, left]ᵀ A[:, right]
  virtual void gram(const Indices& left, const Indices& right, MatrixRef out) = 0;
  // Cuts `chosen` into runs of widths[i] columns, and writes their Gram matrices back to back.
  virtual void gram_of_runs(const Indices& chosen, const Indices& widths, double* out) {
    expect(chosen);
    auto run = chosen.begin();
    for (const Index m : widths) {
      gram({run, run + m}, {run, run + m}, Matrix::Map(out, m, m));
      run += m, out += m * m;
    }
  }
  // A[:, chosen]ᵀ r
  virtual Vector correlate(const Indices& chosen, ConstVectorRef r) = 0;
  // r -= A x
  virtual void subtract(const Coefficients& x, VectorRef r) = 0;
  // A[:, chosen]
  virtual Matrix dense(const Indices& chosen) = 0;
};

// One column, with no row twice.
struct SparseColumn {
  Indices rows;
  std::vector<double> values;

  // Establishes that invariant, by summing the entries that share a row.
  void merge_duplicates();
  double norm() const;
};

enum class Sparsity { kNone, kByRows, kByColumns };

// Where the entries lie. Unless that is memory, few of them may be copied. Each request to a remote
// store takes a *round*, in which it may read all of A, however little is asked for.
enum class Storage { kMemory, kMapped, kRemote };

class Rounded;

// A q x p matrix in the caller's units and the caller's memory. Any thread may use it.
class Design {
 public:
  Design(Index q, Index p) : q_(q), p_(p), n_observations_(double(q)) {}
  virtual ~Design() = default;

  Index q() const { return q_; }
  Index p() const { return p_; }

  // The number of independent noise terms in y. That is q, unless rows are weighted: a row may then
  // count as several observations, or as almost none.
  double n_observations() const { return n_observations_; }
  void set_n_observations(double n) { n_observations_ = n; }
  // Whether columns 2j and 2j + 1 stand for the caller's complex column j, as in complex.hpp.
  bool is_complex() const { return is_complex_; }
  void set_complex(bool is_complex) { is_complex_ = is_complex; }
  Storage storage() const { return storage_; }
  void set_storage(Storage storage) { storage_ = storage; }

  // The first pass: correlations = Aᵀ y and norms[j] = ‖a_j‖, even where ‖a_j‖² is out of range. A
  // column with NaN or infinity gets a norm that is not finite.
  virtual void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
                      Runtime& runtime) const = 0;
  // The same, and from that one reading a rounded copy (rounded.hpp). It is null unless this kind
  // of A can have one, and memory allows.
  virtual std::shared_ptr<const Rounded> survey_and_round(ConstVectorRef y, VectorRef correlations,
                                                          VectorRef norms, Runtime& runtime) const {
    survey(y, correlations, norms, runtime);
    return nullptr;
  }
  // The same, but the norms may be estimates, if exact ones would take a product each.
  virtual void survey_roughly(ConstVectorRef y, VectorRef correlations, VectorRef norms,
                              Runtime& runtime) const {
    survey(y, correlations, norms, runtime);
  }
  // One pass: out = Aᵀ R.
  virtual void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const = 0;
  // One pass: out = A X.
  virtual void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const = 0;
  // Access to columns, where scales[j] = 1 / ‖a_j‖, or 0. The arguments must outlive the result.
  virtual std::unique_ptr<Columns> columns(const Vector& scales, Runtime& runtime) const = 0;
  // As that of Columns, for runs that may cover all of A. It keeps no copy.
  virtual void gram_of_runs(const Vector& scales, const Indices& chosen, const Indices& widths,
                            double* out, Runtime& runtime) const;

  // A[:, chosen], for rising columns of an A that is stored dense.
  virtual Matrix dense_columns(const Indices& /*chosen*/, Runtime&) const { return {}; }
  // If A is sparse, it hands over chosen columns, which come in rising order. By rows, each request
  // scans all of A.
  virtual Sparsity sparsity() const { return Sparsity::kNone; }
  virtual std::vector<SparseColumn> sparse_columns(const Indices& /*chosen*/, Runtime&) const {
    return {};
  }
  // If a correction of low rank makes a sparse A dense, those two describe this part of it alone.
  virtual const Design& sparse_part() const { return *this; }
  // A copy of a sparse A that is stored by columns.
  virtual std::shared_ptr<Design> copy_by_columns(Runtime&) const;

  // Whether fetching one column costs about as much as a pass, as it does for an operator.
  virtual bool has_dear_columns() const { return false; }
  // Whether A exists only as its products.
  virtual bool is_operator() const { return false; }
  // Whether a request for a few columns has no overhead beyond reading them.
  virtual bool has_quick_columns() const { return false; }
  // Whether A is so sparse that a copy of all of it is smaller than a few dozen dense columns.
  virtual bool is_thin() const { return false; }
  // Whether there is a better way to the Gram matrix of all unit columns than to fetch them.
  virtual bool has_whole_gram() const { return false; }
  virtual void whole_gram(const Vector& /*scales*/, MatrixRef /*out*/, Runtime&) const {}

 private:
  Index q_, p_;
  double n_observations_;
  bool is_complex_ = false;
  Storage storage_ = Storage::kMemory;
};

// Whether products of two vectors with norms like this one neither overflow nor underflow.
inline bool is_safe_norm(double norm) { return norm > 1e-140 && norm < 1e140; }

// ‖v‖ without overflow or underflow, and not finite if an entry is not.
template <class Derived>
double safe_norm(const Eigen::MatrixBase<Derived>& v) {
  const double plain = v.norm();
  if (is_safe_norm(plain) || v.size() == 0 || !v.allFinite()) return plain;
  const double largest = v.cwiseAbs().maxCoeff();
  return largest == 0 ? 0 : largest * (v / largest).norm();
}

}  // namespace icrfast

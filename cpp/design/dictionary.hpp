// A with unit columns, and all that can be known about it before y is.
#pragma once

#include "design/design.hpp"

namespace icrfast {

// The widest A whose whole Gram matrix is ever formed: 128 MB.
inline constexpr Index kWidestGram = 4096;

// (unit A)ᵀ r. `max_error` bounds the error of each entry, and is 0 unless the rounded copy gave
// them.
struct Gradient {
  Vector value;
  double max_error = 0;
};

// How the solvers read A.
enum class Access {
  kColumns,
  kProducts,      // No column is fetched, and the norms may be estimates.
  kPoorProducts,  // The same, but the columns are alike, so it pays to fetch a few.
  kLocal,         // By tiles, and by products with the columns of a support.
};

// Whether to try for a rounded copy of A (design/rounded.hpp).
enum class Copy { kNone, kRounded };

struct Tiling;

// Beyond this ratio of two norms, it matters in which units x is measured.
inline constexpr double kUnevenRatio = 3;

// Any number of threads may share it, once it is prepared.
class Dictionary {
 public:
  // Takes the first pass over A. Throws std::invalid_argument if A is not finite. With a y, that
  // pass also leaves (unit A)ᵀ y in `b`.
  Dictionary(std::shared_ptr<const Design> design, Runtime& runtime, Copy copy = Copy::kNone,
             Access access = Access::kColumns, const Vector& y = {}, Vector* b = nullptr);

  Index q() const { return design_->q(); }
  Index p() const { return design_->p(); }
  double n_observations() const { return design_->n_observations(); }
  bool is_complex() const { return design_->is_complex(); }
  Access access() const { return access_; }
  // Only before it is shared, and not to kColumns if it was made for products.
  void set_access(Access access) { access_ = access; }
  // Makes the access local, likewise before it is shared.
  void set_tiling(std::shared_ptr<const Tiling> tiling) {
    tiling_ = std::move(tiling), access_ = Access::kLocal;
  }
  const Tiling& tiling() const { return *tiling_; }
  bool has_uneven_norms() const { return greatest_norm_ > kUnevenRatio * least_norm_; }
  const Design& design() const { return *design_; }
  bool has_dear_columns() const { return design_->has_dear_columns(); }
  bool is_remote() const { return design_->storage() == Storage::kRemote; }
  bool is_operator() const { return design_->is_operator(); }
  bool has_quick_columns() const { return design_->has_quick_columns(); }
  const Vector& norms() const { return norms_; }    // ‖a_j‖
  const Vector& scales() const { return scales_; }  // 1 / ‖a_j‖, or 0 for a zero column
  // Among the columns that are not zero.
  double least_norm() const { return least_norm_; }
  double greatest_norm() const { return greatest_norm_; }

  // One pass: out = (unit A)ᵀ R.
  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const;
  // (unit A)ᵀ r, roughly and quickly from the rounded copy, or by a full pass if there is none.
  Gradient approximate_correlations(ConstVectorRef r, Runtime& runtime) const;
  bool has_rounded_copy() const { return std::atomic_load(&rounded_) != nullptr; }
  void drop_rounded_copy() const { std::atomic_store(&rounded_, {}); }
  // One pass: out = (unit A) X.
  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const;
  std::unique_ptr<Columns> columns(Runtime& runtime) const {
    return design_->columns(scales_, runtime);
  }

  // out = (unit A)ᵀ (unit A)[:, right]. `columns` must come from this Dictionary.
  void gram_columns(Columns& columns, const Indices& right, MatrixRef out, Runtime& runtime) const;
  // As that of a Design.
  void gram_of_runs(const Indices& chosen, const Indices& widths, double* out,
                    Runtime& runtime) const;
  // The whole p x p Gram matrix of the unit columns.
  std::shared_ptr<const Matrix> compute_gram(Runtime& runtime) const;
  // Computes it for all later solves, unless that would take a remote A many rounds. Call this
  // before sharing the Dictionary.
  void prepare_gram(Runtime& runtime);
  // Null unless prepared.
  const std::shared_ptr<const Matrix>& gram() const { return gram_; }
  // A bound on |a_iᵀa_j| for unit columns i ≠ j. It is 1 unless the Gram matrix is prepared.
  double largest_cosine() const { return largest_cosine_; }

 private:
  std::shared_ptr<const Design> design_;
  Access access_;
  std::shared_ptr<const Tiling> tiling_;
  Vector norms_, scales_;
  double least_norm_, greatest_norm_;
  std::shared_ptr<const Matrix> gram_;
  double largest_cosine_ = 1;
  mutable std::shared_ptr<const Rounded> rounded_;
  double rounding_error_ = 0;  // of a unit column, at most
};

}  // namespace icrfast

#include "design/dictionary.hpp"

#include <cmath>
#include <string>

#include "design/rounded.hpp"

namespace icrfast {
namespace {

// Columns copied at a time for the Gram matrix: enough to make a pass compute-bound.
constexpr Index kGramBlock = 48;
// Below this a column's entries are subnormal, or nearly, and their products have lost digits.
constexpr double kSmallestNorm = 1e-300;

}  // namespace

Dictionary::Dictionary(std::shared_ptr<const Design> design, Runtime& runtime, Copy copy,
                       Access access, const Vector& y, Vector* b)
    : design_(std::move(design)), access_(access), norms_(p()) {
  const Vector r = b ? y : Vector::Zero(q());
  Vector correlations(p());
  if (access != Access::kColumns) {
    design_->survey_roughly(r, correlations, norms_, runtime);
  } else if (copy == Copy::kRounded && p() > kWidestGram) {
    rounded_ = design_->survey_and_round(r, correlations, norms_, runtime);
  } else {
    design_->survey(r, correlations, norms_, runtime);
  }
  for (Index j = 0; j < p(); ++j) {
    if (std::isfinite(norms_[j]) && (norms_[j] == 0 || norms_[j] >= kSmallestNorm)) continue;
    const std::string column = "column " + std::to_string(design_->is_complex() ? j / 2 : j);
    throw std::invalid_argument(
        std::isfinite(norms_[j])
            ? "A has a norm below 1e-300 in " + column + "; rescale it or set it to zero"
            : "A contains NaN or infinity in " + column + "; every entry, and every column's " +
                  "norm, must be finite");
  }
  runtime.poll();
  scales_ = norms_.unaryExpr([](double norm) { return norm > 0 ? 1 / norm : 0.0; });
  least_norm_ = 1 / scales_.maxCoeff(), greatest_norm_ = norms_.maxCoeff();
  if (b) *b = std::move(correlations), b->array() *= scales_.array();
  if (rounded_) rounding_error_ = rounded_->worst_error(norms_);
  if (rounding_error_ == kInfinity) rounded_ = nullptr;
}

// By Cauchy-Schwarz, the error in a_jᵀr is at most that of a_j times ‖r‖.
Gradient Dictionary::approximate_correlations(ConstVectorRef r, Runtime& runtime) const {
  const std::shared_ptr<const Rounded> copy = std::atomic_load(&rounded_);
  const double norm = r.norm();
  Gradient g{Vector(p())};
  if (copy && norm > 0) {
    copy->correlate(r / norm, g.value, runtime);
    g.value.array() *= norm * scales_.array();
    g.max_error = rounding_error_ * norm;
  } else {
    correlate(r, g.value, runtime);
  }
  return g;
}

void Dictionary::correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const {
  design_->correlate(R, out, runtime);
  out.array().colwise() *= scales_.array();
}

void Dictionary::multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const {
  design_->multiply(scales_.asDiagonal() * X, out, runtime);
}

void Dictionary::gram_columns(Columns& columns, const Indices& right, MatrixRef out,
                              Runtime& runtime) const {
  if (design_->is_thin()) return columns.gram(all_indices(p()), right, out);
  for (Index first = 0; first < count(right); first += kGramBlock) {
    if (first > 0) runtime.poll();
    const Index n = std::min(kGramBlock, count(right) - first);
    const Matrix block = columns.dense({right.begin() + first, right.begin() + first + n});
    correlate(block, out.middleCols(first, n), runtime);
  }
}

void Dictionary::gram_of_runs(const Indices& chosen, const Indices& widths, double* out,
                              Runtime& runtime) const {
  if (!gram_) return design_->gram_of_runs(scales_, chosen, widths, out, runtime);
  const Index* run = chosen.data();
  for (const Index m : widths) {
    for (Index i = 0; i < m * m; ++i) *out++ = (*gram_)(run[i % m], run[i / m]);
    run += m;
  }
}

std::shared_ptr<const Matrix> Dictionary::compute_gram(Runtime& runtime) const {
  runtime.require_memory(square(double(p())), p(), kTooManyColumns);
  auto gram = std::make_shared<Matrix>(p(), p());
  design_->has_whole_gram() ? design_->whole_gram(scales_, *gram, runtime)
                            : gram_columns(*columns(runtime), all_indices(p()), *gram, runtime);
  return gram;
}

void Dictionary::prepare_gram(Runtime& runtime) {
  if (is_remote() && !design_->has_whole_gram()) return;
  gram_ = compute_gram(runtime);
  largest_cosine_ = 0;
  for (Index j = 1; j < p(); ++j) {
    largest_cosine_ = std::max(largest_cosine_, gram_->col(j).head(j).cwiseAbs().maxCoeff());
  }
}

}  // namespace icrfast

#include "posterior/rows.hpp"

#include "posterior/hierarchy.hpp"

namespace icrfast {
namespace {

// An operator pays a product for each column, so it is copied only up to this width.
constexpr Index kFewToFetch = 64;

}  // namespace

bool Rows::are_affordable(const Regression& regression) {
  if (regression.dictionary().has_dear_columns() && regression.p() > kFewToFetch) return false;
  return regression.q() > regression.p() ? regression.is_narrow() : affords_exact_views(regression);
}

Rows::Rows(Regression& regression, ConstMatrixRef Y, ConstMatrixRef B)
    : runtime_(regression.runtime()), Y_(Y) {
  const Index p = regression.p();
  const Indices all = all_indices(p);
  if (regression.q() <= p) {
    rows_ = regression.columns().dense(all).transpose();
    return;
  }
  regression.expect_many_solves();
  Matrix gram(p, p);
  regression.gram(all, all, gram);
  Indices independent =
      indices_where(p, [&](Index j) { return regression.dictionary().norms()[j] > 0; });
  Cholesky factor;
  factor.factor(gram, independent, runtime_);
  rows_.resize(p, count(independent));
  regression.gram(all, independent, rows_);
  factor.forward_rows(rows_, runtime_);
  Y_.resize(count(independent), Y.cols());
  for (Index t = 0; t < Y.cols(); ++t) {
    Y_.col(t) = take(B.col(t), independent);
    factor.forward(Y_.col(t));
  }
  n_rest_ = double(Y.size() - Y_.size());
  rest_ = std::max(Y.squaredNorm() - Y_.squaredNorm(), kLeastNoiseShare);
}

Views Rows::views(const Sites& sites, double noise) const {
  Views views = exact_views(rows_, Y_.col(0), sites, noise, runtime_);
  add_rest(views, noise);
  return views;
}

void Rows::add_rest(Views& views, double noise) const {
  views.noise_slope += (rest_ / noise - n_rest_) / noise;
  views.noise_curvature += n_rest_ / square(noise);
}

}  // namespace icrfast

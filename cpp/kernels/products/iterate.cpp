#include "kernels/products/iterate.hpp"

namespace icrfast {
namespace {

// A step is taken whole if its best length is over this share of it. That lowers the objective,
// and leaves x exactly on the bounds and zeros that the step aimed at.
constexpr double kWholeStep = 0.6;

// An RSS under 1e-3 kLeastRss counts as 0, since what is left cannot pay any ρ.
double allowed_steepness(double relative) { return relative + 1e-3 * kLeastRss; }

}  // namespace

Fit Iterate::fit(const Prior& prior) const {
  const Structure& structure = regression_->structure();
  return evaluate(structure, prior, structure.nonzeros(x_.index, x_.value), rss());
}

void Iterate::move_to(const Indices& units, const Coefficients& x) {
  const Structure& structure = regression_->structure();
  const Coefficients before = structure.nonzeros(x_.index, x_.value);
  x_ = {units, structure.spread(x, units)};
  columns_ = places_ = regression_->places_of(x_.index);
  for (Index& j : columns_) j %= regression_->p();
  const Coefficients after = structure.nonzeros(x_.index, x_.value);
  if (after.index != before.index || after.value != before.value) refresh();
}

void Iterate::refresh() { r_ = regression_->residual(x_), g_.resize(0); }

const Vector& Iterate::gradient() const {
  if (g_.size() == 0) g_ = regression_->correlate(r_);
  return g_;
}

Vector Iterate::own_gradient() const {
  if (!regression_->is_local() || g_.size() > 0) return take(gradient(), places_);
  const Indices used = regression_->structure().columns(x_.index);
  const Index q = regression_->q();
  Matrix G(count(used), regression_->n());
  for (Index t = 0; t < G.cols(); ++t)
    G.col(t) = regression_->columns().correlate(used, r_.segment(t * q, q));
  return Structure::values_of(G);
}

Vector Iterate::image_of(const Vector& values) const {
  return regression_->subtract({x_.index, -values}, Vector::Zero(r_.size()));
}

// `image` is A times the step.
void Iterate::advance(Vector values, const Vector& image) {
  x_.value = std::move(values);
  r_ -= image, g_.resize(0);
}

bool Iterate::refit(const Prior& prior, Accuracy accuracy) {
  const bool is_accurate = minimise(prior, accuracy);
  const Coefficients used = regression_->structure().nonzeros(x_.index, x_.value);
  move_to(used.index, used);
  return is_accurate;
}

bool Iterate::minimise(const Prior& prior, Accuracy accuracy) {
  const Vector lam = take(prior.lam, columns_);
  const Vector& x = x_.value;
  Array lower(x.size()), upper(x.size());
  for (Index i = 0; i < x.size(); ++i) {
    const Interval range = prior.constraint[columns_[i]];
    lower[i] = range.lower, upper[i] = range.upper;
  }
  Vector direction = Vector::Zero(x.size()), last = direction;
  double last_steepness = kInfinity;
  for (int n = 0;; ++n) {
    regression_->runtime().poll();
    Vector descent = own_gradient() - lam.cwiseProduct(x);
    const auto is_held = (x.array() == (descent.array() > 0).select(upper, lower)).eval();
    descent = is_held.select(0, descent);
    const Vector scaled = descent.array() / (1 + lam.array());
    const double steepness = descent.dot(scaled);
    if (steepness <= allowed_steepness(accuracy.share * rss())) return true;
    if (n == accuracy.most_steps) return false;

    // Polak and Ribière's rule forgets the old direction by itself when the quadratic changes.
    const double memory = std::max(scaled.dot(descent - last) / last_steepness, 0.0);
    direction = is_held.select(0, scaled + memory * direction);
    if (!(descent.dot(direction) > 0)) direction = scaled;
    last = descent, last_steepness = steepness;

    Vector image;
    const auto best_length = [&](const Vector& step) {
      image = image_of(step);
      return descent.dot(step) / (image.squaredNorm() + lam.dot(step.cwiseAbs2()));
    };
    double length = best_length(direction);
    if (!std::isfinite(length)) return false;
    const Vector free = x + length * direction;
    Vector next = free.array().max(lower).min(upper);
    if (next != free) {
      length = best_length(next - x);
      if (!(length > 0)) {
        direction.setZero();
        continue;
      }
      if (length > kWholeStep) length = 1;
      if (length < 1) next = x + length * (next - x);
    }
    advance(std::move(next), length * image);
  }
}

// Each step's size is the inverse of the curvature along the last one (Barzilai and Borwein). A
// step that proves too long is not taken.
bool Iterate::shrink(const Prior& prior, const Norm& norm, const Vector& t, Accuracy accuracy,
                     double most) {
  const Runs runs = regression_->structure().value_runs(x_.index);
  const Vector lam = take(prior.lam, columns_);
  double size = 1 / (1 + lam.lpNorm<Eigen::Infinity>());
  for (int n = 0; n < accuracy.most_steps; ++n) {
    regression_->runtime().poll();
    Vector next = x_.value + size * (own_gradient() - lam.cwiseProduct(x_.value));
    for (Index i = 0; i < runs.size(); ++i) {
      norm.shrink(x_.index[i], next.segment(runs.first(i), runs.width(i)), size * t[i],
                  prior.constraint);
    }
    const Vector step = next - x_.value;
    const double length = step.squaredNorm();
    if (length <= square(size) * allowed_steepness(std::min(accuracy.share * rss(), most)))
      return true;
    const Vector image = image_of(step);
    const double curvature = (image.squaredNorm() + lam.dot(step.cwiseAbs2())) / length;
    if (!(curvature > 0)) return false;
    if (size * curvature * kWholeStep < 1) advance(std::move(next), image);
    size = 1 / curvature;
  }
  return false;
}

}  // namespace icrfast

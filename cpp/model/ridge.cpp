#include "model/ridge.hpp"

#include "linalg/kernels.hpp"
#include "linalg/lanczos.hpp"
#include "linalg/random.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// λ runs over these multiples of the largest eigenvalue, in steps of the factor kLamStep.
constexpr double kLeastLam = 1e-10, kMostLam = 1e4, kLamStep = 1.3;
// Conjugate gradients leave this share of the noise in the residual, or end at kMostRidgeSteps.
constexpr double kRidgeTolerance = 1e-3;
constexpr int kMostRidgeSteps = 2000;

// A diag(√s), on vectors of any number of signals.
struct Scaled {
  const Regression& regression;
  Array roots;

  Vector times(const Vector& x) const {
    regression.runtime().poll();
    return regression.multiply(Vector(x.array() * roots.replicate(x.size() / roots.size(), 1)));
  }
  Vector transposed_times(const Vector& r) const {
    return regression.correlate(r).array() * roots.replicate(r.size() / regression.q(), 1);
  }
};

// `of_y` is y's rule, and `of_trace` that of a trace.
Ridge likeliest(const Regression& regression, const Model& model, const Rule& of_y,
                const Rule& of_trace) {
  const double n = double(regression.n()), n_values = n * regression.n_observations();
  const double given = model.given().sigma ? model.estimate(regression, 0, 0, 0).noise : 0;
  const double top = of_trace.nodes.maxCoeff();
  Ridge best;
  for (double lam = kMostLam * top; lam > kLeastLam * top; lam /= kLamStep) {
    const Array left = lam / (of_y.nodes + lam), ratios = of_trace.nodes / lam;
    const double loss = std::max((of_y.weights * left).sum(), kLeastRss);
    const double score = n * (of_trace.weights * (1 + ratios).log()).sum() +
                         (given > 0 ? loss / given : n_values * std::log(loss));
    if (!(score < best.score)) continue;
    best = {{},
            lam,
            given > 0 ? given : loss / n_values,
            score,
            (of_y.weights * left.square()).sum(),
            (of_trace.weights * ratios / (1 + ratios)).sum()};
  }
  return best;
}

Ridge fit_exactly(Regression& regression, const Model& model, const Array& roots) {
  const Indices all = all_indices(regression.p());
  Rule of_y;
  if (regression.q() <= regression.p()) {
    const Matrix rows = regression.columns().dense(all).transpose().array().colwise() * roots;
    of_y = Rule::exact(cross(rows, rows), regression.Y());
  } else {
    // The smaller matrix has the same eigenvalues. The rest of y lies at θ = 0.
    const auto scaled = roots.matrix().asDiagonal();
    const Rule of_b =
        Rule::exact(scaled * regression.gram(all, all, false) * scaled, scaled * regression.B());
    const auto is_inside = of_b.nodes > kDependent * of_b.nodes.maxCoeff();
    of_y = {Array::Zero(count(all) + 1), Array(count(all) + 1)};
    of_y.nodes.head(count(all)) = of_b.nodes;
    of_y.weights << is_inside.select(of_b.weights / of_b.nodes, 0), 0;
    of_y.weights[count(all)] = std::max(1 - of_y.weights.sum(), kLeastRss);
  }
  return likeliest(regression, model, of_y, {of_y.nodes, Array::Ones(of_y.nodes.size())});
}

// The rules grow until two more nodes change the score by under 1.
Ridge fit_by_products(const Regression& regression, const Model& model, const Scaled& A) {
  const bool is_wide = regression.q() <= regression.p();
  const Index order = std::min(regression.q(), regression.p());
  const Index n_probes = n_trace_probes(order);
  Random random(0, 0);
  const double entry = 1 / std::sqrt(double(n_probes));
  Lanczos of_y(regression.y()), of_trace(Vector::NullaryExpr(order * n_probes, [&] {
    return random.below(2) ? entry : -entry;
  }));
  const auto extend = [&](Lanczos& lanczos, bool is_in_rows) {
    if (lanczos.is_complete()) return;
    lanczos.extend(is_in_rows ? A.times(A.transposed_times(lanczos.ahead()))
                              : A.transposed_times(A.times(lanczos.ahead())));
  };
  Ridge ridge;
  for (Index size = 0; size < kMostKrylovSteps; size += 2) {
    for (int n = 0; n < 2; ++n) extend(of_y, true), extend(of_trace, is_wide);
    const Ridge last =
        std::exchange(ridge, likeliest(regression, model, of_y.rule(), of_trace.rule()));
    if (std::abs(ridge.score - last.score) < 1) break;
  }
  return ridge;
}

}  // namespace

bool admits_ridge(const Model& model, const Regression& regression) {
  return !model.has_lam() && !model.constraint(regression).binds() && regression.energy() > 0 &&
         model.given().kappa.size() <= 1 && (model.given().kappa.array() > 0).all();
}

Ridge fit_ridge(Regression& regression, const Model& model, double power) {
  const auto fit = [&](double own) {
    const Tilt tilt{own, regression.dictionary().greatest_norm()};
    const Array roots = tilt.scales(regression).sqrt();
    Ridge ridge = affords_eigenvalues(regression)
                      ? fit_exactly(regression, model, roots)
                      : fit_by_products(regression, model, {regression, roots});
    return ridge.tilt = tilt, ridge;
  };
  const Ridge best = fit(power);
  if (power > 0 || !regression.dictionary().has_uneven_norms()) return best;
  const Ridge tilted = fit(1);
  return tilted.score < best.score - kDecisiveScore ? tilted : best;
}

// Conjugate gradients on (K + λ I) w = y, where x = diag(s) Aᵀw.
Vector ridge_mean(const Regression& regression, const Ridge& ridge) {
  const Scaled A{regression, ridge.tilt.scales(regression).sqrt()};
  Vector x = Vector::Zero(regression.p() * regression.n());
  Vector left = regression.y(), direction = left;
  for (int n = 0; n < kMostRidgeSteps && left.squaredNorm() > kRidgeTolerance * ridge.rss; ++n) {
    const Vector image = A.transposed_times(direction);
    const double before = left.squaredNorm();
    const double length = before / (image.squaredNorm() + ridge.lam * direction.squaredNorm());
    x += length * image;
    left -= length * (A.times(image) + ridge.lam * direction);
    direction = left + left.squaredNorm() / before * direction;
  }
  return x.array() * A.roots.replicate(regression.n(), 1);
}

}  // namespace icrfast

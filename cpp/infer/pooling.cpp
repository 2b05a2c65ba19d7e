#include "infer/pooling.hpp"

#include "kernels/kernel.hpp"
#include "linalg/random.hpp"
#include "model/scales.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// The proximal steps in all, on the path, and in one round: early on the path, later, and after it.
constexpr int kPoolingSteps = 430, kPathSteps = 310;
constexpr int kEarlySteps = 6, kRoundSteps = 20, kFinalSteps = 40;
// The share of rows that is held out. A level must miss them by kLeastLogGain less to be progress.
constexpr double kHeldShare = 0.08, kLeastLogGain = 0.01;
// t_u = kWeight s² / (size + kFloor s), for a single value and ‖A‖ = 1.
constexpr double kWeight = 3, kFloor = 8;
// In a mean, the penalty is quadratic up to this share of the pooled size.
constexpr double kSoftShare = 0.3;

class Pooling {
 public:
  Pooling(Regression& regression, const Model& model, const Graph& graph, bool is_mean)
      : regression_(regression), model_(model), graph_(graph), is_mean_(is_mean) {
    const Constraint constraint = model.constraint(regression);
    for (Index j = 0; j < p_; ++j) {
      const Interval range = norms_[j] > 0 ? constraint[j].over(norms_[j]) : Interval{0, 0};
      lower_[j] = range.lower, upper_[j] = range.upper;
    }
    // A κ of 1 or 0, or the like in ρ, frees a unit or excludes it. A mean has no use for the
    // paper's ρ, which small units make 0.
    const Model pricing = is_mean ? model.without_lam() : model;
    const Prior prior = pricing.prior(regression, pricing.estimate(regression, 1, 0, 1));
    for (Index u = 0; u < factors_.size(); ++u)
      factors_[u] = prior.rho[u] == kInfinity ? kInfinity : prior.rho[u] > 0;
    if (model.has_lam()) ridge_ = model.lam().array() * norms_.square();
  }

  Pooled run() {
    const double all = regression_.noise(1, 0);
    Pooled found{{}, {}, all, all, all};
    found.is_finished = regression_.runtime().within(std::nullopt, [&] {
      const double level = follow_path(found);
      report(found);
      // Refinement does more for a sparse x than further rounds would.
      found.is_sparse = is_sparse(found);
      for (int n = 0; !found.is_sparse && n_steps_ < kPoolingSteps && n < (is_mean_ ? 6 : 1); ++n)
        solve(level, {}, std::min(kFinalSteps, kPoolingSteps - n_steps_));
    });
    return report(found), found;
  }

 private:
  struct Point {
    Array z, image;  // x in A's own units, and A x
    Array sizes;     // ‖μ_u‖
  };

  Array image_of(const Array& z) const {
    return regression_.multiply(Vector(z * norms_.replicate(n_, 1)));
  }
  Array gradient_of(const Array& r) const {
    return regression_.correlate(Vector(r)).array() * norms_.replicate(n_, 1);
  }
  Array sizes_of(const Array& z) const {
    return structure_.sums(z.reshaped(p_, n_).square().rowwise().sum()).sqrt();
  }
  Array by_column(const Array& of_units) const {
    if (structure_.is_scalar()) return of_units;
    return Array::NullaryExpr(p_, [&](Index j) { return of_units[structure_.unit_of(j)]; });
  }

  // The rows with the largest values may each be the only one to see some part of x, so they stay.
  Indices choose_held_rows() const {
    const Array sizes = regression_.y().cwiseAbs();
    const Indices largest = top_indices(sizes.size(), sizes.size() / 4, sizes);
    Random random(0, 0);
    const auto is_drawn = [&](Index) { return random.uniform() < kHeldShare; };
    return without(indices_where(sizes.size(), is_drawn), sorted_unique(largest));
  }

  // Halves the level until two rounds in a row gain nothing on the held-out rows, and goes back to
  // the last that lost nothing. Gains are in logs, so that no few rows decide. Those rows say
  // nothing of how well the others are fitted, so a level over their own error is never kept.
  // Returns the level to go on at, which is at least σ.
  double follow_path(Pooled& found) {
    const Array y = regression_.y(), g = norms_.replicate(n_, 1) * regression_.b().array();
    if (!(g.square().sum() > 0)) return n_steps_ = kPoolingSteps, 0;
    curvature_ = image_of(g).square().sum() / g.square().sum();
    const Indices& held = found.held = choose_held_rows();
    const double typical = std::sqrt(regression_.noise(1, 0));
    double level = sizes_of(g).maxCoeff() / std::sqrt(curvature_), best_level = level;
    Point best = at_;
    Array least = take(y, held).array().square();
    for (int n_misses = 0; n_misses < 2 && n_steps_ < kPathSteps; level /= 2) {
      const bool is_early = level > typical / 8;
      solve(level, held, is_early ? kEarlySteps : kRoundSteps);
      const Array squares = (y - at_.image).square(), errors = take(squares, held);
      const double usual = median(least) + least.mean() / 100 + kLeastRss / double(y.size());
      const double gain = ((least + usual) / (errors + usual)).log().mean();
      const bool is_high = square(level) > found.usual_error;
      n_misses = !is_high && gain < kLeastLogGain ? n_misses + 1 : 0;
      if (!is_high && gain < -kLeastLogGain) continue;
      best = at_, best_level = level, least = errors;
      // The held rows are the smaller ones, so under much noise the others may be missed by more.
      const double inner = median(squares) / kMedianSquare,
                   outer =
                       std::max({inner, median(errors) / kMedianSquare, regression_.noise(0, 0)});
      found.error = std::max(errors.mean(), outer), found.usual_error = outer;
      // A fit with d degrees of freedom a row leaves (1 - d) σ², and misses by σ² / (1 - d).
      found.noise = std::sqrt(inner * outer);
    }
    at_ = std::move(best);
    found.noise =
        model_.estimate(regression_, std::max(found.noise, regression_.noise(0, 0)), 0, 1).noise;
    return std::max(best_level, std::sqrt(found.noise));
  }

  // Least squares on the units beyond chance must fit about as well as x predicts. If many of them
  // are only just beyond it, as in a picture, it must do clearly better.
  bool is_sparse(const Pooled& found) const {
    const double chance = found.chance(regression_);
    const Coefficients x = found.over(regression_, chance);
    const Index k = count(x.index), n_far = count(found.over(regression_, 4 * chance).index);
    const std::unique_ptr<Kernel> kernel = make_kernel(regression_, model_);
    kernel->expect(x);
    const Fit fit = kernel->least_squares(x.index);
    const double noise = regression_.noise(fit.rss, fit.rank);
    if (4 * (k - n_far) > k + kFewColumns / 4) return noise < kClearlyLess * found.usual_error;
    return noise < (1 + kTailErrors / std::sqrt(double(found.held.size()))) * found.error;
  }

  // The mean over each unit and its neighbours.
  Array smoothed(const Array& values) const {
    Array sums = values, counts = Array::Ones(values.size());
    for (Index edge = 0; edge < count(graph_.first); ++edge) {
      const Index i = graph_.first[edge], j = graph_.second[edge];
      sums[i] += values[j], sums[j] += values[i], ++counts[i], ++counts[j];
    }
    return sums / counts;
  }

  // The shares were chosen on pictures (docs/instruments.md). A few huge units would set the mean
  // of all, so they are capped.
  Array pooled_sizes() const {
    const Array& own = at_.sizes;
    const double overall = own.min(10 * own.mean()).mean();
    const Strata& strata = model_.strata();
    Array sizes = graph_.is_empty() ? Array(0.2 * own + 1.5 * overall)
                                    : Array(0.85 * smoothed(smoothed(own)) + 0.6 * overall);
    if (!strata.is_empty())
      sizes += 0.15 * strata.by_unit(strata.sums(own) / strata.sizes()).array();
    return sizes;
  }

  // One round, by accelerated proximal steps (Beck and Teboulle), on the rows that are not held. A
  // step that proves too long is taken again.
  void solve(double level, const Indices& held, int n_steps) {
    const Array sizes = pooled_sizes(), soft = (is_mean_ ? kSoftShare : 0) * sizes;
    const Array floors = kFloor * level * (widths_ / curvature_).sqrt();
    const Array t = factors_ * kWeight * square(level) * widths_ / (sizes + floors);
    Array ahead = at_.z, ahead_image = at_.image;
    for (double pace = 1; n_steps-- > 0; ++n_steps_) {
      regression_.runtime().poll();
      Array r = regression_.y().array() - ahead_image;
      r(held) = 0;
      Array z = ahead + gradient_of(r) / curvature_;
      auto Z = z.reshaped(p_, n_);
      for (Index s = 0; s < n_; ++s)  // A forbidden sign adds nothing to a unit's size.
        Z.col(s) = (Z.col(s).max(lower_).min(upper_) == 0).select(0, Z.col(s));
      const Array reach = t / curvature_;
      const Array kept =
          (1 - reach / sizes_of(z).max(kLeastRss)).max(soft / (soft + reach).max(kLeastRss));
      const Array shares = by_column(kept) / (1 + ridge_ / curvature_);
      for (Index s = 0; s < n_; ++s) Z.col(s) = (Z.col(s) * shares).max(lower_).min(upper_);
      Array image = image_of(z);
      const double needed = (image - ahead_image).square().sum(),
                   length = (z - ahead).square().sum();
      if (needed > 1.2 * curvature_ * length + kLeastGramRss) {
        curvature_ = 1.1 * needed / length;
        continue;
      }
      const double before = std::exchange(pace, (1 + std::sqrt(1 + 4 * square(pace))) / 2);
      ahead = z + (before - 1) / pace * (z - at_.z);
      ahead_image = image + (before - 1) / pace * (image - at_.image);
      at_.z = std::move(z), at_.image = std::move(image);
    }
    at_.sizes = (at_.sizes + sizes_of(at_.z)) / 2;
  }

  void report(Pooled& found) const {
    found.x = at_.z * norms_.replicate(n_, 1);
    const Constraint constraint = model_.constraint(regression_);
    for (Index i = 0; i < found.x.size(); ++i) found.x[i] = constraint[i % p_].nearest(found.x[i]);
    found.variances = by_column(pooled_sizes().square() / widths_) * norms_.square();
  }

  Regression& regression_;
  const Model& model_;
  const Graph& graph_;
  const bool is_mean_;
  const Structure& structure_ = regression_.structure();
  const Index p_ = regression_.p(), n_ = regression_.n();
  const Array norms_ = relative_norms(regression_.dictionary());
  const Array widths_ = double(n_) * structure_.sums(Array::Ones(p_));  // each unit's values
  Array lower_{p_}, upper_{p_}, ridge_ = Array::Zero(p_), factors_{widths_.size()};
  Point at_{Array::Zero(p_ * n_), Array::Zero(regression_.y().size()), Array::Zero(widths_.size())};
  double curvature_ = 1;  // ‖A‖², as far as the steps have shown it
  int n_steps_ = 0;
};

}  // namespace

Coefficients Pooled::over(const Regression& regression, double bar) const {
  const Structure& structure = regression.structure();
  const Coefficients all = regression.nonzeros_of(x);
  const Vector energies = unit_energies(structure, all);
  return structure.at(all, indices_where(energies.size(), [&](Index i) {
                        return energies[i] >
                               bar * double(structure.width(all.index[i]) * regression.n());
                      }));
}

Pooled pool_weights(Regression& regression, const Model& model, const Graph& graph, bool is_mean) {
  regression.runtime().require_memory(16.0 * double(regression.p() * regression.n()),
                                      regression.p(), width_or_batch(regression.n()));
  return Pooling(regression, model, graph, is_mean).run();
}

}  // namespace icrfast

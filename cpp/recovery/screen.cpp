#include "recovery/screen.hpp"

#include "linalg/cholesky.hpp"
#include "support/prices.hpp"

namespace icrfast {
namespace {

// The columns kept from a pass, unless twice the support is more. Gathering one from a C-order
// matrix costs as much as streaming some thirty, so this keeps the gather well under a pass.
constexpr Index kColumnsPerKept = 160, kLeastKept = 128, kMostKept = 512;
// The most columns tried in one stage. Their Gram block is wasted if they are alike.
constexpr Index kStageSize = 96;
// A pass has stalled if it leaves this share of the RSS. Chance alone takes some 3%.
constexpr double kStalled = 0.9;
// The level lets about this share of q through by chance in a pass. ICR removes them.
constexpr double kChanceShare = 0.01;

// The first bound is where descent starts to fail at moderate p / q. The second takes over for a
// very wide A, where a few columns can be chosen in more ways than q numbers can tell apart.
bool is_crowded(Index k, Index q, Index p) { return 3 * k > q || log_choose(p, k) > 1.5 * q; }

// A least-squares fit that only grows.
class ForwardFit {
 public:
  ForwardFit(Regression& regression, const Prior& prior)
      : regression_(regression), prior_(prior), rss_(regression.energy()) {}

  const Coefficients& x() const { return x_; }
  double rss() const { return rss_; }

  // Whether the gradient over this pool is cheapest to get from its columns.
  bool reads_columns(const Indices& pool) const {
    return count(pool) < regression_.p() && !regression_.has_whole_gram() &&
           !regression_.dictionary().has_dear_columns();
  }
  // A[:, pool]ᵀ r
  Vector gradient(const Indices& pool) {
    if (reads_columns(pool)) return regression_.columns().correlate(pool, r_);
    Vector g = regression_.gradient(x_);
    return count(pool) == g.size() ? g : take(g, pool);
  }

  // Admits each column that, given those before it, gains over level ρ_j. Returns whether any did.
  // Nearly dependent columns are left to the refinement, which can handle them.
  bool admit(const Indices& tried, double level) {
    const Index k = x_.size();
    Indices all = x_.index, places = all_indices(k);
    all.insert(all.end(), tried.begin(), tried.end());
    Matrix gram(count(all), count(tried));
    regression_.gram(all, tried, gram);
    z_.conservativeResize(count(all));
    for (Index i = 0; i < count(tried); ++i) {
      regression_.runtime().poll();
      const Index j = tried[i], n = count(places);
      Vector row = take(gram.col(i), places);
      factor_.forward(row);
      const double pivot = 1 + prior_.lam[j] - row.squaredNorm();
      const double g = regression_.b()[j] - row.dot(z_.head(n));
      const double price = add_price(level * prior_.rho[j], prior_.constraint.pull(j, g), pivot);
      if (!(pivot > kSmallPivot && price < 0)) continue;
      factor_.append_solved(row, pivot);
      z_[n] = g / std::sqrt(pivot);
      places.push_back(k + i);
    }
    if (count(places) == k) return false;
    x_ = {take(all, places), z_.head(count(places))};
    factor_.backward(x_.value);
    r_ = regression_.residual(x_);
    rss_ = r_.squaredNorm();
    return true;
  }

 private:
  Regression& regression_;
  const Prior& prior_;
  Cholesky factor_;
  Vector z_;  // L⁻¹ b on the support
  Coefficients x_;
  Vector r_;
  double rss_;
};

}  // namespace

Screen screen(Regression& regression, const Prior& prior, double least_level) {
  const Index q = regression.q(), p = regression.p();
  const double chance = 2 * std::log(std::max(p / std::max(1.0, kChanceShare * q), 10.0));
  const double rho_bar = mean_rho(prior, p);
  if (!(rho_bar > 0 && rho_bar < kInfinity)) return {{}, regression.energy(), {}};

  ForwardFit fit(regression, prior);
  const auto level = [&] { return chance * regression.noise(fit.rss(), fit.x().size()) / rho_bar; };
  const auto has_room = [&] { return !is_crowded(fit.x().size(), q, p) && fit.rss() > kLeastRss; };
  Probe probe;
  while (true) {
    regression.runtime().poll();
    const double rss_before = fit.rss();
    const Vector& gradient = probe.support.empty() ? regression.b() : probe.gradient;
    const Index n_kept =
        std::max(std::clamp(p / kColumnsPerKept, kLeastKept, kMostKept), 2 * fit.x().size());
    const Indices pool = regression.is_narrow()
                             ? all_indices(p)
                             : united(most_promising(gradient, prior, n_kept), fit.x().index);
    if (fit.reads_columns(pool)) regression.columns().expect(pool);
    const Vector rho = take(prior.rho, pool);
    for (Vector g = take(gradient, pool); has_room(); g = fit.gradient(pool)) {
      const double bar = std::max(level(), least_level);
      g = prior.constraint.pulls(pool, std::move(g));
      g = add_surplus(bar * rho.array(), g.array(), 1);
      for (const Index j : fit.x().index) g[place_of(pool, j)] = 0;
      const Indices tried = top_indices(g.size(), kStageSize, [&](Index i) { return g[i]; });
      if (tried.empty() || !fit.admit(take(pool, tried), bar)) break;
    }
    if (count(pool) == p || level() <= least_level || !has_room() ||
        fit.rss() >= kStalled * rss_before)
      break;
    probe = {sorted_unique(fit.x().index), regression.gradient(fit.x())};
  }
  return {nonzeros(fit.x().index, fit.x().value), fit.rss(), std::move(probe)};
}

}  // namespace icrfast

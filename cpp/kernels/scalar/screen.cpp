// The screen on single columns. Each pass picks a pool, and the stages run on the pool alone, so
// one pass serves many stages.
#include "kernels/screen.hpp"
#include "linalg/kernels.hpp"

#include "kernels/scalar/kernel.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// A pool has one in so many columns, or twice the support if that is more. Gathering a column of a
// C-order A costs as much as streaming thirty, so the gather stays well under a pass.
constexpr Index kColumnsPerKept = 160;
// The most columns tried in one stage, or a sixth of the support. Their Gram block is wasted if
// they are alike.
constexpr Index kStageSize = 96;

// A least-squares fit that only grows.
class ForwardFit {
 public:
  ForwardFit(Regression& regression, const Prior& prior, Coefficients& x)
      : regression_(regression), prior_(prior), x_(x), rss_(regression.energy()) {}

  const Coefficients& x() const { return x_; }
  double rss() const { return rss_; }

  // Whether the gradient over this pool is cheapest to get from its columns.
  bool reads_columns(const Indices& pool) const {
    return count(pool) < regression_.p() && !regression_.has_whole_gram() &&
           !regression_.dictionary().has_dear_columns();
  }
  // A[:, pool]ᵀ r
  Vector gradient(const Indices& pool) {
    if (reads_columns(pool)) return regression_.columns().correlate(pool, regression_.residual(x_));
    Vector g = regression_.gradient(x_);
    if (count(pool) < g.size()) g = take(g, pool);
    return g;
  }

  // Admits each column that, given those before it, gains over level ρ_j. Returns whether any did.
  // Nearly dependent columns are left to the refinement, which can handle them.
  bool admit(const Indices& tried, double level) {
    const Index k = x_.size(), m = count(tried);
    Indices all = x_.index;
    all.insert(all.end(), tried.begin(), tried.end());
    Matrix gram(k + m, m);
    regression_.gram(all, tried, gram);

    // The tried columns' Gram matrix and gradients, less what the support explains.
    Matrix rows = gram.topRows(k).transpose();
    factor_.forward_rows(rows, regression_.runtime());
    const Matrix solved = rows.transpose(), left = gram.bottomRows(m) - cross(solved, solved);
    const Vector b = regression_.b(tried) - product(rows, z_.head(k));

    Cholesky among;
    Indices admitted;
    z_.conservativeResize(k + m);
    for (Index i = 0; i < m; ++i) {
      const Index j = tried[i], n = count(admitted);
      Vector row = take(left.col(i), admitted);
      among.forward(row);
      const double pivot = left(i, i) + prior_.lam[j] - row.squaredNorm();
      const double g = b[i] - row.dot(z_.segment(k, n));
      const double price = add_price(level * prior_.rho[j], prior_.constraint.pull(j, g), pivot);
      if (!(pivot > kSmallPivot && price < 0)) continue;
      among.append_solved(row, pivot);
      factor_.append_solved((Vector(k + n) << solved.col(i), row).finished(), pivot);
      z_[k + n] = g / std::sqrt(pivot);
      admitted.push_back(i), x_.index.push_back(j);
    }
    if (admitted.empty()) return false;
    x_.value = z_.head(count(x_.index));
    factor_.backward(x_.value);
    rss_ = regression_.rss(x_);
    return true;
  }

 private:
  Regression& regression_;
  const Prior& prior_;
  Cholesky factor_;
  Vector z_;  // L⁻¹ b on the support
  Coefficients& x_;
  double rss_;
};

}  // namespace

Fit ScalarKernel::screen(const Prior& prior) {
  const Index p = regression_.p();
  const ScreenRules rules(regression_, prior, model_);
  ForwardFit fit(regression_, prior, latest_ = {});
  probe_ = {};
  while (rules.apply()) {
    regression_.runtime().poll();
    const double rss_before = fit.rss();
    const Vector& gradient = probed().value;
    const Index n_kept =
        std::max(affordable_outsiders(regression_,
                                      std::clamp(p / kColumnsPerKept, kSmallestPool, kLargestPool)),
                 2 * fit.x().size());
    const Indices pool = regression_.is_narrow()
                             ? all_indices(p)
                             : united(most_promising(gradient, prior, n_kept), fit.x().index);
    if (fit.reads_columns(pool)) regression_.columns().expect(pool);
    const Vector rho = take(prior.rho, pool);
    for (Vector g = take(gradient, pool); rules.has_room(fit.rss(), fit.x().size());
         g = fit.gradient(pool)) {
      const double bar = rules.bar(fit.rss(), fit.x().size());
      g = prior.constraint.pulls(pool, std::move(g));
      g = add_surplus(bar * rho.array(), g.array(), 1);
      for (const Index j : fit.x().index) g[count(pool) == p ? j : place_of(pool, j)] = 0;
      const Index n_tried = std::max(kStageSize, fit.x().size() / 6);
      const Indices tried = top_indices(g.size(), n_tried, [&](Index i) { return g[i]; });
      // Beside a large support, a stage for a few stragglers costs more than their moves will.
      const Index n_stragglers = fit.x().size() > kLargestPool ? fit.x().size() / 32 : 0;
      if (count(tried) <= n_stragglers || !fit.admit(take(pool, tried), bar)) break;
    }
    if (count(pool) == p || !rules.goes_on(rss_before, fit.rss(), fit.x().size())) break;
    probe_ = {sorted_unique(fit.x().index), regression_.approximate_gradient(fit.x()), fit.x()};
  }
  return evaluate(regression_.structure(), prior, nonzeros(latest_.index, latest_.value),
                  fit.rss());
}

}  // namespace icrfast

#include "blocks/model.hpp"

#include "support/settle.hpp"

namespace icrfast::blocks {
namespace {

// Groups per task.
constexpr Index kGainsBlock = 2048;

Vector spread(const Vector& values, Index n) { return values.replicate(n / values.size(), 1); }

}  // namespace

Model::Model(Given given, const Structure& structure, const Dictionary& dictionary, Spans spans)
    : given_(std::move(given)), structure_(structure), spans_(std::move(spans)) {
  const Index n_groups = structure.n_groups();
  if (has_lam()) lam_ = unit_lam(given_.lam, dictionary);
  odds_ = given_prices_ = Vector::Zero(n_groups);
  if (given_.rho.size() > 0) {
    given_prices_ = spread(given_.rho, n_groups);
    odds_ = given_prices_.unaryExpr([](double rho) {
      return rho <= 0 ? -kInfinity : rho < kInfinity ? 0 : rho;
    });
  } else if (given_.kappa.size() > 0) {
    given_prices_ = odds_ = spread(given_.kappa.unaryExpr(&icrfast::odds), n_groups);
  }
  const auto is_open = odds_.array().isFinite();
  n_open_ = is_open.count();
  if (given_.kappa.size() > 0 && n_open_ > 0) {
    open_odds_ =
        icrfast::odds(is_open.select(spread(given_.kappa, n_groups), 0).sum() / double(n_open_));
  }
  if (given_.rho.size() > 0 || !has_lam()) return;
  if (!given_.sigma) {
    given_prices_ += slabs(PerColumn::of(lam_));
    return;
  }
  const Vector of_columns =
      take(spread(given_.lam, dictionary.p()), structure.order()).unaryExpr([&](double lam) {
        return paper_slab(*given_.sigma, lam);
      });
  for (Index g = 0; g < n_groups; ++g) {
    given_prices_[g] += double(structure.n_signals()) * structure.runs().of(of_columns, g).sum();
  }
}

// n slab_g, with x integrated out.
Vector Model::slabs(const PerColumn& lam) const {
  Vector slabs(structure_.n_groups());
  Elimination work;
  const Matrix none;
  const bool are_alike = lam.is_constant() && structure_.is_orthonormal();
  for (Index g = 0; g < slabs.size(); ++g) {
    slabs[g] = are_alike && g > 0 ? slabs[0] : spans_.worth(g, lam, none, work).log_det();
  }
  return double(structure_.n_signals()) * slabs;
}

Vector Model::prices(const Estimate& estimate) const {
  Vector prices = given_prices_;
  if (!has_lam()) prices += slabs(PerColumn::constant(estimate.lam));
  if (given_.rho.size() + given_.kappa.size() == 0) prices.array() += icrfast::odds(estimate.kappa);
  return prices.cwiseMax(0);
}

Prior Model::prior(const Problem& problem, const Estimate& estimate) const {
  const double unit = price_unit(given_, problem.y_unit(), estimate);
  return {has_lam() ? PerColumn::of(lam_) : PerColumn::constant(estimate.lam),
          prices(estimate).unaryExpr([=](double price) { return price * unit * unit; })};
}

Estimate Model::estimate(Problem& problem, const Indices& support) const {
  if (is_complete()) return {};
  const Fit fit = least_squares(problem, support);
  if (double(fit.rank) > kSaturated * problem.n_rows() && double(problem.p()) >= problem.n_rows()) {
    return estimate_saturated(problem, support);
  }
  // With no X to measure, the expected non-zeros share Y.
  const double p = double(problem.p()), n = double(problem.n());
  const double expected = std::max(p / double(problem.n_groups()),
                                   given_.kappa.size() > 0 ? given_.kappa.mean() * p : 0);
  return likelier_slab(
      fit.X.squaredNorm(), 1 - fit.rss,
      [&](double energy) {
        const double variance = fit.groups.empty() ? 1 / expected : energy / double(fit.rank);
        return bounded_estimate(given_, problem.y_unit(), problem.noise(fit.rss, fit.rank),
                                variance / n, count(fit.groups), problem.n_groups());
      },
      [&](const Estimate& estimate) {
        return score(problem, fit_support(problem, prior(problem, estimate), support));
      });
}

Estimate Model::estimate_saturated(Problem& problem, const Indices& support) const {
  return likeliest_ridge([&](double lam) {
    const Fit fit = fit_support(problem, prior(problem, {1, lam, 0.5}), support);
    const double noise = problem.noise(fit.loss(), 0);
    return std::pair(score(problem, fit),
                     bounded_estimate(given_, problem.y_unit(), noise, noise / lam, count(support),
                                      problem.n_groups()));
  });
}

// As for columns, a given κ only tells the groups apart, and every size is as likely as any other.
double Model::score(const Problem& problem, const Fit& fit) const {
  if (is_complete()) return fit.objective;
  const double loss = std::max(fit.loss(), kLeastRss), n = double(problem.n());
  const double given_noise = bounded_estimate(given_, problem.y_unit(), 0, 1, 1, 1).noise;
  double score =
      n * fit.log_det + (given_.sigma ? loss / given_noise : n * problem.n_rows() * std::log(loss));
  Index k = 0;
  for (const Index g : fit.groups) {
    if (std::isfinite(odds_[g])) score += odds_[g] - open_odds_, ++k;
  }
  return score + 2 * log_choose(n_open_, k);
}

Vector Model::gains(const PerColumn& lam, const Matrix& gradient, Runtime& runtime) const {
  Vector gains(structure_.n_groups());
  runtime.for_blocks(gains.size(), kGainsBlock, 20.0 * double(gradient.size()),
                     [&](Index first, Index n) {
                       Elimination work;
                       for (Index g = first; g < first + n; ++g)
                         gains[g] = spans_.worth(g, lam, gradient, work).gain;
                     });
  return gains;
}

}  // namespace icrfast::blocks

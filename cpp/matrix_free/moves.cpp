#include "matrix_free/moves.hpp"

#include "support/prices.hpp"

namespace icrfast {
namespace {

// A refit between moves may leave this share of the RSS to gain: under σ² for q up to 100,000.
constexpr Accuracy kBetweenMoves{0, 1e-5, 30};
// Rounds of moves end at this many, or with one that gains under this share of f.
constexpr int kMostRounds = 16;
constexpr double kLeastRoundGain = 1e-4;
// Moves that are made together change each other's prices, so a round makes at most this share of
// q - k. After a round fails to lower f, the pivot is taken as 1. Each later failure divides the
// number of moves by kRetreat.
constexpr double kMovingShare = 0.125;
constexpr Index kRetreat = 4;

// The typical pivot s, from the gradient outside the support: E[g_j²] = s RSS / (q - k). It is
// measured because orthogonal rows make s higher than random_pivot().
double measured_pivot(const Iterate& at, const Regression& regression) {
  const Index k = at.x.size();
  const double mean_square = (at.g.squaredNorm() - take(at.g, at.x.index).squaredNorm()) /
                             double(std::max<Index>(regression.p() - k, 1));
  return std::clamp(mean_square / regression.noise(at.rss(), k), random_pivot(regression, k), 1.0);
}

// The at most n columns whose adding or dropping gains the most, in rising order.
Indices best_moves(const Iterate& at, const Prior& prior, double pivot, Index n) {
  Vector gains(at.g.size());
  for (Index j = 0; j < gains.size(); ++j) {
    gains[j] = prior.constraint[j].gain(at.g[j], pivot + prior.lam[j]) - prior.rho[j];
  }
  for (Index i = 0; i < at.x.size(); ++i) {
    const Index j = at.x.index[i];
    const double x = at.x.value[i], rent = 2 * x * (at.g[j] - prior.lam[j] * x);
    gains[j] = -drop_price(prior.rho[j], x, 1 / (pivot + prior.lam[j])) -
               (prior.constraint[j].is_at_end(x) ? rent : 0);
  }
  return sorted_unique(top_indices(gains.size(), n, [&](Index j) { return gains[j]; }));
}

}  // namespace

Fit evaluate(const Prior& prior, const Iterate& at) {
  return evaluate(prior, nonzeros(at.x.index, at.x.value), at.rss());
}

bool refit(Iterate& at, const Regression& regression, const Prior& prior, Accuracy accuracy) {
  const bool is_accurate = minimise(at, regression, prior, Vector::Zero(at.x.size()), accuracy);
  at.x = nonzeros(at.x.index, at.x.value);
  return is_accurate;
}

void refine(Iterate& at, const Regression& regression, const Prior& prior) {
  refit(at, regression, prior, kBetweenMoves);
  double objective = evaluate(prior, at).objective;
  // A pivot of 1 never overrates an add, so any single add that it picks lowers f.
  bool is_cautious = false;
  Index most = regression.p();
  for (int round = 0; round < kMostRounds; ++round) {
    const double room =
        kMovingShare * random_pivot(regression, at.x.size()) * double(regression.q());
    const Indices moved = best_moves(at, prior, is_cautious ? 1 : measured_pivot(at, regression),
                                     std::min(most, Index(room) + 1));
    if (moved.empty()) return;
    Indices columns;
    std::set_symmetric_difference(at.x.index.begin(), at.x.index.end(), moved.begin(), moved.end(),
                                  std::back_inserter(columns));
    Iterate next = at;
    next.move_to(columns, regression);
    refit(next, regression, prior, kBetweenMoves);
    const double gain = objective - evaluate(prior, next).objective;
    if (gain > 0) {
      at = std::move(next);
      objective -= gain;
      if (gain < kLeastRoundGain * objective) return;
    } else if (std::exchange(is_cautious, true)) {
      most = count(moved) / kRetreat;
    }
  }
}

}  // namespace icrfast

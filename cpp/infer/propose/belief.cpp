#include "infer/propose/belief.hpp"

namespace icrfast {
namespace {

// A guess picks about kGuessedColumns columns, in proportion to their inclusions, and adds
// kGuessedLogOdds to their log-odds.
constexpr double kGuessedColumns = 6;
constexpr double kGuessedLogOdds = 4;
// It picks among the likeliest kGuessedPool k columns, where k non-zeros are expected.
constexpr double kGuessedPool = 4;
// Shifts of the log-odds that bring Σ κ_j to its target. One is enough if all κ_j are equal.
constexpr int kCalibrationSteps = 5;
// The fewest non-zeros, and zeros, that are ever expected.
constexpr double kLeastSize = 0.1;

}  // namespace

double most_recoverable(Index q, Index p, const Bounds& bounds, Shape shape) {
  const double width = std::max(double(p) / double(q), 1.0);
  const double k =
      double(std::min(q, p)) / (1 + (bounds.is_nonneg() ? 0.6 : 0.9) * std::log(width));
  return std::min(shape == Shape::kFlat ? 0.7 * k : k, double(p) / 2);
}

Belief::Belief(const Model& model, Index q, Index p, const Trial& trial, double energy)
    : log_odds_(model.log_odds()), boosts_(Array::Zero(p)) {
  const bool is_positive = model.given().bounds.is_nonneg();
  // Each slab has a mean square of about 1. The three bumps trace half of a normal.
  if (trial.shape == Shape::kFlat && is_positive) {
    slab_.bumps = {{1, 1, 0.02}};
  } else if (trial.shape == Shape::kFlat) {
    slab_.bumps = {{0.5, 1, 0.02}, {0.5, -1, 0.02}};
  } else if (is_positive) {
    slab_.bumps = {{0.4, 0.3, 0.03}, {0.4, 0.9, 0.1}, {0.2, 1.7, 0.3}};
  } else {
    slab_.bumps = {{1, 0, 1}};
  }

  double k = most_recoverable(q, p, model.given().bounds, trial.shape);
  if (log_odds_.size() == 0) {
    log_odds_.setZero(p);
  } else {  // A κ that tells the columns apart lets more be recovered.
    k = std::max(k, model.expected_size());
  }
  for (int n = 0; n < kCalibrationSteps; ++n) {
    size_ = inclusion().sum();
    expect(k * trial.size_factor, energy);
  }
}

void Belief::expect(double k, double energy) {
  const auto p = double(log_odds_.size());
  k = std::clamp(k, kLeastSize, p);
  const auto logit = [p](double n) { return std::log((n + kLeastSize) / (p - n + kLeastSize)); };
  log_odds_ += logit(k) - logit(std::exchange(size_, k));

  double mean_square = 0;
  for (const auto& [weight, m, v] : slab_.bumps) mean_square += weight * (m * m + v);
  const double factor = std::max(energy, kLeastRss) / k / mean_square;
  for (auto& bump : slab_.bumps) bump.mean *= std::sqrt(factor), bump.variance *= factor;
}

void Belief::learn(const Marginals& x) {
  expect(x.inclusion.sum(), (x.mean.square() + x.variance).sum());
}

Array Belief::inclusion() const { return 1 / (1 + (-log_odds_).exp()); }

Marginals Belief::at_rest() const {
  double first = 0, second = 0;
  for (const auto& [weight, m, v] : slab_.bumps)
    first += weight * m, second += weight * (m * m + v);
  const Array kappa = inclusion();
  return {kappa * first, kappa * second - (kappa * first).square(), kappa};
}

// The draws go by rank, so that the order of the columns does not matter.
void Belief::guess(const Marginals& x, Random& random) {
  const double k = x.inclusion.sum(), share = std::min(kGuessedColumns / k, 0.5);
  const auto likelihood = [&](Index j) { return x.inclusion[j] * (1 + std::abs(x.mean[j])); };
  boosts_.setZero();
  for (const Index j : top_indices(boosts_.size(), Index(kGuessedPool * k) + 1, likelihood)) {
    if (random.uniform() < share * x.inclusion[j]) boosts_[j] = kGuessedLogOdds;
  }
}

}  // namespace icrfast

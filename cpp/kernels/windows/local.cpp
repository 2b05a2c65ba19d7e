#include "kernels/windows/local.hpp"

#include "kernels/screen.hpp"

namespace icrfast {
namespace {

// A sweep of the screen takes this share of the RSS for noise, and is the last unless it gets
// there.
constexpr double kNoiseShare = 0.7;
// A tile is solved again once its prices, or the energy of the change in its residual, have moved
// by this share of a price.
constexpr double kStalePrice = 0.05;
// Rivals cause doubt if their tiles hold this share of x's energy.
constexpr double kRivalledShare = 0.1;

}  // namespace

LocalKernel::Visit LocalKernel::look_at(const Tile& tile, const Prior& prior,
                                        const State& state) const {
  Visit now{take_rows(Matrix::Map(state.r.data(), regression_.q(), regression_.n()), tile.rows)
                .reshaped(),
            0};
  for (const Index unit : tile.units) {
    if (prior.is_undecided(unit)) now.price += prior.rho[unit], ++now.n_priced;
  }
  return now;
}

bool LocalKernel::sweep(const Prior& prior, Moves moves) {
  State state{regression_.whole_of(at_.x()), at_.residual()};
  // An empty tile whose units each gain far too little is not worth reading.
  Vector surplus = model_.spans().gains(prior, at_.gradient(), regression_.runtime()) -
                   take(prior.rho, all_indices(regression_.n_units())) / 2;
  surplus(at_.x().index).setOnes();
  std::atomic<bool> has_changed{false};
  const auto visit = [&](Index i) {
    const Tile& tile = tiling_.tiles[i];
    Visit& last = visits_[i];
    const Visit now = look_at(tile, prior, state);
    const double slack = kStalePrice * now.price;
    const bool is_current = moves <= last.moves && now.n_priced == last.n_priced &&
                            std::abs(now.price - last.price) <= slack && last.r.size() > 0 &&
                            (now.r - last.r).squaredNorm() * now.n_priced <= slack;
    if (is_current || tile.rows.empty()) return;
    if (take(surplus, tile.units).maxCoeff() < 0) return void(last = {});
    Window window(regression_, tile, state, prior);
    const Fit fit = window.refine(moves);
    window.store(fit.x, state);
    if (fit.support() != window.support()) has_changed = true;
    last = look_at(tile, prior, state);
    last.moves = moves, last.has_rival = fit.has_rival;
    last.energy = window.regression().to_caller(fit.x.value.squaredNorm());
  };
  for (const Indices& colour : tiling_.colours) {
    regression_.runtime().parallel_for(count(colour), kInfinity,
                                       [&](Index i) { visit(colour[i]); });
  }
  expect(latest_ = regression_.nonzeros_of(state.x));
  fit_on(prior, united(latest_.index, tiling_.wide), kWorkingFit);
  return has_changed;
}

Fit LocalKernel::screen(const Prior& prior) {
  const ScreenRules rules(regression_, prior, model_);
  const Indices all = all_indices(regression_.n_units());
  expect({});
  fit_on(prior, united(free_units(prior, count(all)), tiling_.wide), kWorkingFit);
  for (double aim = kInfinity; rules.apply() && at_.rss() < aim && at_.rss() > kLeastGramRss;) {
    aim = kNoiseShare * at_.rss();
    sweep(prior.with_rho(rules.bars(all, aim, rank(), double(regression_.n()))), Moves::kSingles);
  }
  return current(prior);
}

Fit LocalKernel::refine(const Prior& prior, const Indices& support, Moves moves) {
  fit_on(prior, united(united(support, tiling_.wide), free_units(prior, regression_.n_units())),
         kWorkingFit);
  for (int round = 0; round < kMostProductRounds && sweep(prior, moves); ++round) {
    if (moves == Moves::kSingles) break;
  }
  const Vector worths = this->worths(prior, at_.fit(prior));
  const Indices& members = at_.x().index;
  const Indices kept = take(members, indices_where(count(members), [&](Index i) {
                              return worths[i] >= prior.rho[members[i]] ||
                                     place_if_present(tiling_.wide, members[i]) < 0;
                            }));
  if (kept != members) fit_on(prior, kept, kWorkingFit);
  weigh_rivals();
  return current(prior);
}

// Among thousands of members some always have a rival. They matter if they are many, or large.
void LocalKernel::weigh_rivals() {
  double total = 0, rivalled = 0, largest = 0;
  for (const Visit& visit : visits_) {
    total += visit.energy;
    if (visit.has_rival) rivalled += visit.energy, largest = std::max(largest, visit.energy);
  }
  has_rival_ = rivalled > kRivalledShare * total || largest > kRivalledShare / 4 * total;
}

}  // namespace icrfast

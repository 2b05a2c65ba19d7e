#include "kernels/products/kernel.hpp"

#include "kernels/screen.hpp"
#include "linalg/pivots.hpp"
#include "model/scales.hpp"

namespace icrfast {
namespace {

// Moves that are made together change each other's prices, so a round makes at most this share of
// q - k.
constexpr double kMovingShare = 0.125;

class IterativeNet final : public Net {
 public:
  IterativeNet(const Prior& prior, const Norm& norm, Iterate start, double share, double tolerance)
      : prior_(prior), norm_(norm), at_(std::move(start)), share_(share), tolerance_(tolerance) {}

  void restrict_to(const Indices& places) override {
    at_.move_to(take(at_.x().index, places), at_.x());
  }
  Vector solve(Vector t) override {
    // A first subproblem may be too flat to solve. After a second, more products would not help.
    const Accuracy accuracy{share_, kFinalFit.most_steps};
    if (n_stalls_ < 2) n_stalls_ += !at_.shrink(prior_, norm_, t, accuracy, square(tolerance_));
    return at_.x().value;
  }
  double smooth_part() const override { return at_.fit(prior_).loss(); }
  bool has_stalled() const override { return n_stalls_ > 0; }

 private:
  const Prior& prior_;
  const Norm& norm_;
  Iterate at_;
  const double share_, tolerance_;
  int n_stalls_ = 0;
};

}  // namespace

// The typical pivot s, from the gradient outside the support: E[g_j²] = s σ². It is measured
// because orthogonal rows make s higher than random_pivot().
double ProductKernel::measured_pivot() const {
  const double mean_square = (at_.gradient().squaredNorm() - at_.own_gradient().squaredNorm()) /
                             double(std::max<Index>(at_.gradient().size() - at_.x().size(), 1));
  return std::clamp(mean_square / regression_.noise(at_.rss(), rank()),
                    regression_.random_pivot(rank()), 1.0);
}

Fit ProductKernel::current(const Prior& prior) const {
  Fit fit = at_.fit(prior);
  fit.has_rival = has_rival_;
  Index i = 0;
  for (const Index j : regression_.structure().columns(fit.support())) {
    fit.log_det +=
        std::log1p(regression_.random_pivot(i++) / std::max(prior.lam[j], 1 / kWidestRatio));
  }
  return fit;
}

void ProductKernel::fit_on(const Prior& prior, const Indices& support, Accuracy accuracy) {
  at_.move_to(prior.allowed(support), prior.constraint.nearest(regression_.structure(), at_.x()));
  at_.refit(prior, accuracy);
}

// Every step yields the whole gradient, so it needs no pool.
Fit ProductKernel::screen(const Prior& prior) {
  const ScreenRules rules(regression_, prior, model_);
  const Index n_units = regression_.n_units();
  const Index most =
      regression_.structure().units_in(Index(kMovingShare * double(regression_.q())));
  expect({});
  fit_on(prior, free_units(prior, n_units), kRoughFit);
  double earlier = kInfinity;  // The RSS one stage back: a stall is judged over two stages.
  for (int stage = 0; rules.apply() && stage < kMostProductRounds; ++stage) {
    const double before = std::exchange(earlier, at_.rss());
    const Matrix R = at_.residual().reshaped(regression_.q(), regression_.n());
    const Vector surplus =
        model_.spans().gains(prior, at_.gradient(), regression_.runtime()) -
        rules.bars(all_indices(n_units), at_.rss(), rank(), effective_signals(R));
    const Indices admitted = top_indices(n_units, most, surplus);
    if (admitted.empty()) break;
    fit_on(prior, united(admitted, at_.x().index), kRoughFit);
    latest_ = at_.x();
    if (!rules.goes_on(before, at_.rss(), rank())) break;
  }
  return current(prior);
}

Fit ProductKernel::fit(const Prior& prior, const Indices& support) {
  fit_on(prior, support, kWorkingFit);
  return current(prior);
}

// From a rough fit within the bounds, least squares is about the step g / s away, for the pivot s.
Fit ProductKernel::least_squares(const Indices& support) {
  const Prior prior = Prior::least_squares(model_.constraint(regression_));
  fit_on(prior, support, kRoughFit);
  Coefficients x = at_.x();
  Vector g = at_.own_gradient();
  for (Index i = 0; i < g.size(); ++i) {
    const Interval range = prior.constraint[at_.columns()[i]];
    if (x.value[i] == range.lower || x.value[i] == range.upper) g[i] = 0;
  }
  const Vector step = g / regression_.random_pivot(rank());
  x.value += step;
  const double rss = std::max(at_.rss() - g.dot(step), at_.rss() / 2);
  return evaluate(regression_.structure(), prior, std::move(x), rss);
}

// What f would fall by if each unit were added, or dropped, at this pivot. A value that rests at an
// end costs 2 x g more to drop.
Vector ProductKernel::surpluses(const Prior& prior, double pivot) const {
  const Structure& structure = regression_.structure();
  const Vector& g = at_.gradient();
  Vector surplus = -take(prior.rho, all_indices(structure.n_units()));
  for (Index t = 0, p = regression_.p(); t < regression_.n(); ++t) {
    for (Index j = 0; j < p; ++j) {
      surplus[structure.unit_of(j)] += prior.constraint[j].gain(g[t * p + j], pivot + prior.lam[j]);
    }
  }
  for (const Index unit : at_.x().index) surplus[unit] = prior.rho[unit];
  const Vector own = at_.own_gradient();
  for (Index i = 0; i < own.size(); ++i) {
    const Index j = at_.columns()[i];
    const double x = at_.x().value[i], surcharge = 2 * x * (own[i] - prior.lam[j] * x);
    surplus[structure.unit_of(j)] -=
        square(x) * (pivot + prior.lam[j]) + (prior.constraint[j].is_at_end(x) ? surcharge : 0);
  }
  return surplus;
}

// The fits are rough while the moves promise more than those leave to gain, and only a final
// refinement goes on, until the moves are near ties. After a round fails to lower f, the pivot is
// taken as 1, which never overrates an add. Each later failure quarters the number of moves.
Fit ProductKernel::refine(const Prior& prior, const Indices& support, Moves moves) {
  const Structure& structure = regression_.structure();
  Accuracy accuracy = kRoughFit;
  fit_on(prior, united(support, free_units(prior, structure.n_units())), accuracy);
  bool is_cautious = false;
  Index most = structure.n_units();
  for (int round = 0; round < kMostProductRounds; ++round) {
    latest_ = at_.x();
    const double objective = at_.fit(prior).objective;
    const double room = kMovingShare * regression_.random_pivot(rank()) * double(regression_.q());
    const double pivot = is_cautious ? 1 : measured_pivot();
    const Vector surplus = surpluses(prior, pivot);
    const Indices moved = sorted_unique(
        top_indices(surplus.size(), std::min(most, structure.units_in(Index(room) + 1)), surplus));
    const bool is_rough = accuracy.share > kWorkingFit.share;
    const double slack =
        is_rough ? accuracy.share * at_.rss() / 2 : 10 * accuracy.share * objective;
    const double tie = std::min(slack, kRivalPrice * regression_.noise(at_.rss(), rank()));
    if (is_rough ? take(surplus, moved).sum() > slack : most > 0 && surplus.maxCoeff() > tie) {
      const Iterate before = at_;
      toggle(prior, moved, pivot);
      at_.refit(prior, accuracy);
      const double gain = objective - at_.fit(prior).objective;
      if (gain > slack) continue;
      if (!(gain > 0)) at_ = before;
      if (!(gain > 0) && !is_rough) {
        if (std::exchange(is_cautious, true)) most = count(moved) / 4;
        continue;
      }
    }
    if (!is_rough || moves == Moves::kSingles) break;
    at_.refit(prior, accuracy = kWorkingFit);
  }
  return current(prior);
}

// Drops the members among these units, and adds the others at the values that their gradients
// suggest.
void ProductKernel::toggle(const Prior& prior, const Indices& moved, double pivot) {
  const Structure& structure = regression_.structure();
  const Indices entering = without(moved, at_.x().index);
  const Indices units = united(without(at_.x().index, moved), entering);
  const Indices places = regression_.places_of(entering);
  const Coefficients added{
      entering, Vector::NullaryExpr(count(places), [&](Index i) {
        const Index j = places[i] % regression_.p();
        return prior.constraint[j].nearest(at_.gradient()[places[i]] / (pivot + prior.lam[j]));
      })};
  at_.move_to(units, {units, structure.spread(at_.x(), units) + structure.spread(added, units)});
}

bool ProductKernel::finish(const Prior& prior, Fit& fit) {
  expect(fit.x);
  if (fit.rss < kShakyPivot) at_.refresh();  // A float32 operator's error would show in it.
  const bool is_accurate = at_.refit(prior, kFinalFit);
  if (regression_.is_local() && regression_.p() <= 2 * kNarrow)  // Its steps cost next to nothing.
    at_.refit(prior, {square(kFinalFit.share), kFinalFit.most_steps});
  fit = current(prior);
  return is_accurate;
}

// A subproblem is solved to a tenth of a given tol, but no more accurately than the final fit.
std::unique_ptr<Net> ProductKernel::subproblem(const Prior& prior, const Norm& norm,
                                               Indices candidates, const Coefficients& guess,
                                               const LoopSettings& settings) {
  const double unit = regression_.y_unit() * regression_.dictionary().scales().maxCoeff();
  const double least = std::sqrt(kFinalFit.share * at_.rss());
  const double tolerance = settings.tol ? std::max(*settings.tol / unit / 10, least) : kInfinity;
  Iterate start = at_;
  start.move_to(candidates, guess);
  const double share = (settings.is_rough ? kRoughFit : kWorkingFit).share;
  return std::make_unique<IterativeNet>(prior, norm, std::move(start), share, tolerance);
}

Vector ProductKernel::worths(const Prior&, const Fit& fit) {
  return unit_energies(regression_.structure(), fit.x);
}

// Leaving out all but the first units adds their Σ x², times a random pivot, to the RSS. That is
// then scaled to reach ‖y‖² with none, since columns chosen for one y are correlated.
Staircase ProductKernel::staircase(const Fit& fit, const Indices& places) {
  const Vector energies = unit_energies(regression_.structure(), fit.x);
  Staircase stairs{std::vector<double>(places.size() + 1), {0}};
  for (const Index place : places) {
    stairs.rank.push_back(stairs.rank.back() + regression_.structure().width(fit.x.index[place]));
  }
  double left_out = 0;
  for (Index i = count(places) - 1; i >= 0; --i) {
    left_out += energies[places[i]];
    stairs.rss[i] = left_out * regression_.random_pivot(stairs.rank[i]);
  }
  const double least = std::clamp(fit.rss, kLeastGramRss, 1.0);
  for (double& step : stairs.rss) step = least + (left_out > 0 ? step / left_out * (1 - least) : 0);
  return stairs;
}

}  // namespace icrfast

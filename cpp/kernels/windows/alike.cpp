#include "kernels/windows/alike.hpp"

#include "policy.hpp"

namespace icrfast {

Tile tile_around(Regression& regression, const Model& model, const Prior& prior,
                 const Coefficients& x, const Vector& gradient) {
  Runtime& runtime = regression.runtime();
  const Index n_units = regression.n_units(), k = count(x.index);
  const Vector overlaps = regression.correlate(
      regression.multiply(regression.whole_of({x.index, x.value.cwiseSign()})));
  const Vector likeness = model.spans().gains(Prior::least_squares(), overlaps, runtime);
  const Vector gains = model.spans().gains(prior, gradient, runtime);
  const Indices units =
      prior.allowed(united(united(top_indices(n_units, 4 * k, likeness),
                                  top_indices(n_units, k + kFewColumns / 2, gains)),
                           united(x.index, free_units(prior, n_units))));
  return {units, units, all_indices(regression.q())};
}

Fit AlikeKernel::refine(const Prior& prior, const Indices& support, Moves moves) {
  fit_on(prior, support, kRoughFit);
  has_rival_ = false;
  for (int turn = 0; turn < kMostTurns; ++turn) {
    latest_ = at_.x();
    if (!affords_window(regression_, rank()))
      return ProductKernel::refine(prior, latest_.index, moves);
    const Tile tile = tile_around(regression_, model_, prior, at_.x(), at_.gradient());
    if (tile.units.empty()) break;
    State state{regression_.whole_of(at_.x()), at_.residual()};
    Window window(regression_, tile, state, prior);
    const Fit fit = window.refine(moves);
    window.store(fit.x, state);
    expect(regression_.nonzeros_of(state.x));
    has_rival_ = fit.has_rival;
    if (fit.support() == window.support()) break;
  }
  return current(prior);
}

}  // namespace icrfast

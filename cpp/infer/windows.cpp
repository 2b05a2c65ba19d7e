#include "infer/windows.hpp"

#include "kernels/windows/alike.hpp"

namespace icrfast {
namespace {

// The fewest draws that are put together from the windows'. A shorter x gets more.
constexpr Index kWindowDraws = 64;
// Among thousands of windows a few always fail, so the verdict is that of all but this share.
constexpr double kFailingShare = 0.05;

class Mosaic {
 public:
  Mosaic(Regression& regression, const Model& model, const Origin& origin)
      : regression_(regression),
        origin_(origin),
        prior_(model.prior(regression, origin.estimate)),
        kappa_(model.kappas(origin.estimate)),
        noise_(model.estimate(regression, origin.estimate.noise, 0, 1).noise),
        state_{regression.whole_of(origin.fit.x), regression.residual(origin.fit.x)},
        x_{state_.x, (state_.x.array() != 0).cast<double>() * noise_, Array::Zero(kappa_.size())} {
    x_.inclusion(origin.fit.support()) = 1;
    if (regression.is_local()) return;
    const Vector gradient = regression.correlate(state_.r);
    own_ = {tile_around(regression, model, prior_, origin.fit.x, gradient)};
  }

  Summary run(const Hierarchy& hierarchy, Approach approach, std::uint64_t seed) {
    const auto& tiles = regression_.is_local() ? regression_.dictionary().tiling().tiles : own_;
    Runtime& runtime = regression_.runtime();
    std::vector<Summary> parts(tiles.size());
    const bool is_finished = runtime.within(std::nullopt, [&] {
      runtime.parallel_for(count(tiles), kInfinity, [&](Index i) {
        if (!tiles[i].rows.empty() && !tiles[i].units.empty())
          parts[i] = solve(tiles[i], approach, seed + i, count(tiles));
      });
    });
    const Fit& fit = origin_.fit;
    Summary all{std::move(x_),
                hierarchy.guess(noise_, double(count(fit.support())), fit.x.value.squaredNorm())};
    all.is_sampled = approach != Approach::kPassing, all.has_own_strata = true;
    double n_failed = 0, n_doubtful = 0;
    for (Summary& part : parts) {
      n_failed += part.verdict != Verdict::kConverged, n_doubtful += part.is_doubtful;
      if (n_failed > kFailingShare * double(count(parts)) && all.verdict == Verdict::kConverged)
        all.verdict = part.verdict;
      std::move(part.sets.begin(), part.sets.end(), std::back_inserter(all.sets));
    }
    all.is_doubtful = !is_finished || n_doubtful > kFailingShare * double(count(parts));
    if (!is_finished) all.verdict = Verdict::kDeadline;
    for (Index n = 0; all.is_sampled && is_finished && n < n_draws_; ++n)
      all.draws.push_back(draw(tiles, parts, n));
    return all;
  }

 private:
  // Writes the core's marginals. The rest of its summary is left in the whole problem's terms.
  Summary solve(const Tile& tile, Approach approach, std::uint64_t seed, Index n_tiles) {
    const Window::Beliefs beliefs{kappa_, std::sqrt(noise_)};
    Window window(regression_, tile, state_, prior_, &beliefs);
    Regression& part = window.regression();
    const Origin start{make_kernel(part, window.model())->fit(window.prior(), window.support()),
                       {}};
    Hierarchy hierarchy(part, window.model(), {}, {});
    hierarchy.effort = 1 / double(n_tiles);
    Summary summary = infer(part, window.model(), hierarchy, approach, seed,
                            [&]() -> const Origin& { return start; });
    const auto is_core = [&](Index u) { return place_if_present(tile.core, tile.units[u]) >= 0; };
    const Indices core = indices_where(part.n_units(), is_core);
    const Indices from = part.places_of(core), to = regression_.places_of(tile.core);
    const Array units = part.y_unit() * part.dictionary().scales().replicate(part.n(), 1);
    put(x_.mean, to, take(summary.x.mean * units, from));
    put(x_.variance, to, take(summary.x.variance * units.square(), from));
    put(x_.inclusion, tile.core, take(summary.x.inclusion, core));

    Summary kept{{}, summary.hyper, summary.verdict, true, summary.is_doubtful};
    for (NestedSets& sets : summary.sets) {
      if (is_core(sets.index[0]))
        kept.sets.push_back({{take(tile.units, sets.index), sets.value}, sets.purities});
    }
    for (Index n = 0; n < n_draws_ && !summary.draws.empty(); ++n) {
      const Coefficients& x = summary.draws[n * count(summary.draws) / n_draws_];
      const Coefficients own = part.structure().at(
          x, indices_where(count(x.index), [&](Index i) { return is_core(x.index[i]); }));
      kept.draws.push_back({take(tile.units, own.index),
                            own.value.cwiseProduct(take(units, part.places_of(own.index)))});
    }
    return kept;
  }

  Coefficients draw(const std::vector<Tile>& tiles, const std::vector<Summary>& parts,
                    Index n) const {
    Vector x = state_.x;
    for (Index i = 0; i < count(tiles); ++i) {
      if (parts[i].draws.empty()) continue;
      for (const Index place : regression_.places_of(tiles[i].core)) x[place] = 0;
      put(x, regression_.places_of(parts[i].draws[n].index), parts[i].draws[n].value);
    }
    return regression_.nonzeros_of(x);
  }

  Regression& regression_;
  const Origin& origin_;
  const Prior prior_;
  const Vector kappa_;
  const double noise_;
  const Index n_draws_ = kWindowDraws * std::clamp<Index>(1'000'000 / regression_.p(), 1, 16);
  const State state_;
  Marginals x_;
  std::vector<Tile> own_;
};

}  // namespace

Summary infer_by_windows(Regression& regression, const Model& model, const Hierarchy& hierarchy,
                         const Origin& origin, Approach approach, std::uint64_t seed) {
  return Mosaic(regression, model, origin).run(hierarchy, approach, seed);
}

}  // namespace icrfast

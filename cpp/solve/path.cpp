#include "solve/path.hpp"

#include "kernels/summed.hpp"
#include "policy.hpp"
#include "solve/proposals.hpp"

namespace icrfast {
namespace {

// ρ falls by kFineFall after each new support, which admits a few units at a time. While nothing
// changes it falls faster, down to kCoarseFall a step. ICR is due once for each fall by
// kCoarseFall.
constexpr double kFineFall = 0.9, kCoarseFall = 0.5;

Index n_columns(const Regression& regression, const Fit& fit) {
  return fit.x.size() / regression.n();
}

// Drops the units that gain least for their width until at most n columns are left. Drops change
// each other's worth, so a round makes only a quarter of those that are needed.
Fit prune(Kernel& kernel, const Prior& prior, Fit fit, Index n) {
  const Structure& structure = kernel.regression().structure();
  for (Index excess; (excess = n_columns(kernel.regression(), fit) - n) > 0;) {
    const Vector worths = kernel.worths(prior, fit);
    const Indices least =
        top_indices(worths.size(), structure.units_in(1 + excess / 4), [&](Index i) {
          return double(structure.width(fit.x.index[i])) / std::max(worths[i], kLeastRss);
        });
    Fit next = kernel.fit(prior, without(fit.support(), sorted_unique(take(fit.support(), least))));
    if (next.x.size() >= fit.x.size()) return {};  // A total has called for others in their place.
    fit = std::move(next);
  }
  return fit;
}

// The sparsest x, at a ρ above which no single unit lowers f.
PathPoint first_point(Kernel& kernel, const Prior& unit_prior, Index max_columns) {
  Regression& regression = kernel.regression();
  const Model& model = kernel.model();
  if (!model.has_total()) {
    return {model.spans().gains(unit_prior, regression.b(), regression.runtime()).maxCoeff(),
            evaluate(regression, unit_prior, {})};
  }
  const Fit any = kernel.fit(unit_prior.with_rho_times(1 / kDependent), {});
  require_total(any);
  const double top = any.loss();
  Fit fit = kernel.refine(unit_prior.with_rho_times(top), any.support());
  if (n_columns(regression, fit) > max_columns) {
    throw std::invalid_argument("max_nonzeros is too few columns to reach total within the bounds");
  }
  return {top, std::move(fit)};
}

}  // namespace

std::vector<PathPoint> trace_path(Regression& regression, const Model& model, Index max_columns,
                                  Solver solver) {
  const Prior unit_prior{PerColumn::of(model.lam()), PerColumn::constant(1),
                         model.constraint(regression)};
  // Each carries its tableau and its last pass from point to point.
  const auto kernel = with_total(make_kernel(regression, model));
  const auto loop_kernel = with_total(make_kernel(regression, model));
  std::vector<PathPoint> path{first_point(*kernel, unit_prior, max_columns)};
  const double top = path[0].rho;

  // Appends a point that fits better than the last one, after dropping those that are no sparser.
  const auto extend = [&](const Prior& prior, Fit fit) {
    kernel->finish(prior, fit);
    if (!(fit.loss() < path.back().fit.loss()) || fit.x.size() == 0) return;
    while (!path.empty() && path.back().fit.x.size() >= fit.x.size()) path.pop_back();
    path.push_back({prior.rho[0], std::move(fit)});
  };

  // Among unlike columns, refinement needs no loop while the support is small, or once a point has
  // left only noise.
  const bool trusts_refinement = !regression.is_coherent() && !model.has_total();
  bool has_found_all = false;
  Indices last = path[0].fit.support();
  Coefficients first;  // The last loop's x¹, from which the next one's is quick to reach.
  double fall = kFineFall, rho_of_last_loop = top;
  for (double rho = top * fall; rho > kLeastRss; rho *= fall) {
    const Prior prior = unit_prior.with_rho_times(rho);
    Fit fit = kernel->refine(prior, last);
    const bool is_due = rho <= kCoarseFall * rho_of_last_loop;
    if (is_due) rho_of_last_loop = rho;
    if (is_due && trusts_refinement && !has_found_all) {
      const Answer point{Estimate(), prior, fit};
      has_found_all = judge(*kernel, point).is_clear();
    }
    const bool is_at_risk = is_due && is_large(regression, fit.rank * 3 / 2) && !has_found_all;
    const bool is_last = n_columns(regression, fit) >= max_columns && !has_found_all;
    if ((trusts_refinement ? is_at_risk || is_last : is_due) && !regression.goes_by_products()) {
      regression.expect_many_solves();
      const Indices found = convex_support(*loop_kernel, prior, solver, first);
      if (found != last && found != fit.support()) {
        Fit other = loop_kernel->refine(prior, found);
        if (other.objective < fit.objective) fit = std::move(other);
      }
    }

    const Index size = n_columns(regression, fit);
    if (size > max_columns) {
      fit = prune(*kernel, prior, std::move(fit), max_columns);
      if (fit.x.size() > path.back().fit.x.size()) extend(prior, std::move(fit));
      break;
    }
    const bool has_changed = fit.support() != last;
    if (has_changed) extend(prior, fit);
    if (size == max_columns || std::min(fit.rss, path.back().fit.rss) <= kLeastRss) break;
    fall = has_changed ? kFineFall : std::max(square(fall), kCoarseFall);
    last = fit.support();
  }
  return path;
}

}  // namespace icrfast

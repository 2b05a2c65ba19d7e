#include "solve/total.hpp"

#include "kernels/summed.hpp"
#include "model/total.hpp"

namespace icrfast {
namespace {

// σ² is halved at most this often.
constexpr int kMostLowerings = 3;

// What x lacks of the total must lie in units that are smaller than its own: on average, a third of
// its least.
double n_missing(const Total& total, const Structure& structure, const Coefficients& x) {
  double least = kInfinity;
  for (Index i = 0; i < count(x.index); ++i)
    least = std::min(least, total.sums(structure.at(x, {i})).cwiseAbs().sum());
  return 3 * (total.aim().cwiseAbs().sum() - total.sums(x).cwiseAbs().sum()) / least;
}

// Such units have passed for noise, so σ falls until as many are in.
void admit_missing(Kernel& kernel, Answer& answer, double size) {
  for (int n = 0; n < kMostLowerings && double(count(answer.fit.support())) < size; ++n) {
    Estimate estimate = answer.estimate;
    estimate.noise /= 2, estimate.lam /= 2;
    const Prior prior = kernel.model().prior(kernel.regression(), estimate);
    answer = {estimate, prior, kernel.refine(prior, answer.fit.support())};
  }
}

}  // namespace

Meeting meet_total(Regression& regression, const Model& model, Incumbent& incumbent, bool may_move,
                   Deadline deadline) {
  const std::unique_ptr<Kernel> kernel = with_total(make_kernel(regression, model));
  const Total total(regression, model);
  const Fit free = incumbent.fit;
  Answer& answer = incumbent;
  regression.runtime().within(Clock::time_point::max(), [&] {
    const Coefficients scaled = total.closed(answer.prior.constraint, free.x);
    kernel->expect(free.x);
    // A refit would undo the shrinkage of a pooled x.
    answer.fit = incumbent.is_pooled && total.sums(scaled).isApprox(total.aim())
                     ? evaluate(regression, answer.prior, scaled)
                     : kernel->fit(answer.prior, free.support());
  });
  require_total(answer.fit);
  const double noise = regression.noise(std::max(free.rss, kLeastGramRss), free.rank);
  const auto agrees = [&, prior = answer.prior] {
    const double rise = evaluate(regression, prior, answer.fit.x).objective - free.objective;
    return rise < square(kTailErrors) * noise;
  };
  Meeting meeting{agrees(), true};
  if (!may_move || incumbent.is_pooled) return meeting;
  meeting.is_finished = regression.runtime().within(deadline, [&] {
    if (incumbent.ridge_gain > 0) {
      answer.fit = kernel->refine(answer.prior, answer.fit.support());
    } else {
      answer = alternate(*kernel, answer.fit.support(), answer.estimate.tilt.power);
    }
    meeting.agrees = meeting.agrees || agrees();
    if (meeting.agrees || model.has_level()) return;
    const double n_more = std::floor(n_missing(total, regression.structure(), free.x));
    if (n_more > 0) admit_missing(*kernel, answer, double(count(free.support())) + n_more);
  });
  return meeting;
}

}  // namespace icrfast

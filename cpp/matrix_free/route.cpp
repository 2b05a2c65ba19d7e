#include "matrix_free/route.hpp"

#include "matrix_free/lead.hpp"

namespace icrfast {
namespace {

constexpr int kMostFinalSteps = 200;
// The answer's gradient on its support is under 1e-6 ‖r‖, or lost in the operator's rounding.
constexpr Accuracy kFinalFit{0, 1e-12, kMostFinalSteps};
// A subproblem is solved to within this share of the loop's stopping step, but never more
// accurately than the final fit.
constexpr double kSubproblemShare = 0.1;

class IterativeNet final : public Net {
 public:
  IterativeNet(const Regression& regression, const Prior& prior, Iterate start, double tolerance)
      : regression_(regression),
        prior_(prior),
        at_(std::move(start)),
        accuracy_{square(tolerance), kFinalFit.share, kMostFinalSteps} {}

  const Indices& candidates() const override { return at_.x.index; }
  void restrict_to(const Indices& places) override {
    at_.move_to(take(candidates(), places), regression_);
  }
  Vector solve(Vector t) override {
    has_stalled_ |= !minimise(at_, regression_, prior_, t, accuracy_);
    return at_.x.value;
  }
  double smooth_part() const override {
    const Fit fit = evaluate(prior_, at_);
    return fit.rss + fit.ridge;
  }
  bool has_stalled() const override { return has_stalled_; }

  Iterate& iterate() { return at_; }

 private:
  const Regression& regression_;
  const Prior prior_;
  Iterate at_;
  const Accuracy accuracy_;
  bool has_stalled_ = false;
};

// A lower bound, in unit scale, on the step at which the loop stops.
double stopping_step(const Regression& regression, const LoopSettings& settings,
                     const Coefficients& x) {
  if (x.size() == 0) return 0;
  const Vector scales = take(regression.dictionary().scales(), x.index);
  if (settings.tol) return *settings.tol / (regression.y_unit() * scales.maxCoeff());
  if (settings.unit_free) return kRelativeTol * x.value.norm();
  return kRelativeTol * x.value.cwiseProduct(scales / scales.maxCoeff()).norm();
}

}  // namespace

Recovery recover_by_products(Regression& regression, const Model& model, const Settings& settings,
                             const Watcher& watcher) {
  Route route;
  route.pass("matrix-free");
  auto [answer, at, found] = find_foothold(regression, model, route);
  const Prior prior = answer.prior;

  route.pass("icr");
  const Coefficients near = start_near(answer.fit.x, prior, regression.p());
  const Indices open = indices_where(
      near.size(), [&](Index i) { return near.value[i] > 0 || prior.rho[near.index[i]] == 0; });
  Iterate start = at;
  start.move_to(take(near.index, open), regression);
  IterativeNet net(regression, prior, std::move(start),
                   kSubproblemShare * stopping_step(regression, settings.loop, answer.fit.x));
  Loop loop = icr_loop(regression, prior, net, take(near.value, open), settings.loop, watcher);

  bool is_accurate = !loop.has_stalled;
  if (settings.refine && loop.stop != Stop::kCallback) {
    route.pass("refine");
    if (evaluate(prior, net.iterate()).objective < answer.fit.objective) {
      refine(at = net.iterate(), regression, prior);
    }
    at.refresh(regression);
    is_accurate = refit(at, regression, prior, kFinalFit);
  } else {
    at = net.iterate();
    at.refresh(regression);
  }
  answer.fit = evaluate(prior, at);
  if (!is_accurate) route.pass("stalled");
  if (!is_accurate && loop.stop == Stop::kConverged) loop.stop = Stop::kStalled;
  return {std::move(answer), std::move(loop), found, std::move(route)};
}

}  // namespace icrfast

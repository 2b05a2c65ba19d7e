// What the drivers of solve/ ask of the arithmetic. These kernels supply it:
//
//     scalar/      single columns, read from A
//     small/       the same, for a first try at an easy signal
//     block/       blocks, read from A
//     products/    units of any width, by products with A and Aᵀ alone
//     windows/     the same, but refined by scalar/ or block/, on small parts of A
//
// A support is a rising list of units. A kernel keeps what it has computed for its next call, so it
// belongs to one thread.
#pragma once

#include "kernels/net.hpp"
#include "linalg/random.hpp"
#include "model/model.hpp"

namespace icrfast {

// Moves on several units at once cost the most, so a refinement that is not final may skip them.
// On a very large support it may do no more than drop the weak members.
enum class Moves { kSingles, kAll };

// A unit is a *rival* if swapping it in raises f by under kRivalPrice σ², which is odds of about 7
// to 1, and the member that it replaces has over the rivalled_energy() of scales.hpp.
inline constexpr double kRivalPrice = 4;
// An RSS that comes from the Gram matrix alone has no digits under this.
inline constexpr double kLeastGramRss = 1e-14;

// Entry i is for least squares on the first i of some units: its RSS, and its rank.
struct Staircase {
  std::vector<double> rss;
  Indices rank;
};

class Kernel {
 public:
  Kernel(Regression& regression, const Model& model) : regression_(regression), model_(model) {}
  virtual ~Kernel() = default;

  Regression& regression() const { return regression_; }
  const Model& model() const { return model_; }

  // A first support from a few passes (screen.hpp): an x that may ignore the bounds, and its RSS.
  virtual Fit screen(const Prior& prior) = 0;
  // The best x on a support. Units that are excluded, or held at zero by the bounds, are left out.
  virtual Fit fit(const Prior& prior, const Indices& support) = 0;
  // The same with no λ, ρ or bounds, as exactly as estimation needs.
  virtual Fit least_squares(const Indices& support) { return fit(Prior::least_squares(), support); }
  // From a support to one that none of the kernel's moves improves.
  virtual Fit refine(const Prior& prior, const Indices& support, Moves moves = Moves::kAll) = 0;
  // Brings a fit to full accuracy, if the kernel's own fall short of that. Returns whether it
  // could.
  virtual bool finish(const Prior&, Fit&) { return true; }
  // A random attempt to get from one local minimum of f to a lower one nearby.
  virtual Fit kick(const Prior& prior, const Fit& here, Random& random);
  // The subproblem on these units. A feasible guess at its first answer only saves time. The prior
  // and the norm must outlive it.
  virtual std::unique_ptr<Net> subproblem(const Prior& prior, const Norm& norm, Indices candidates,
                                          const Coefficients& guess, const LoopSettings&) = 0;

  // What the loss would rise by, were each unit of the fit dropped by itself.
  virtual Vector worths(const Prior& prior, const Fit& fit) = 0;
  // For the units at these places of the fit, in that order.
  virtual Staircase staircase(const Fit& fit, const Indices& places);
  // Aᵀr at a fit, perhaps only roughly. The next refinement picks its candidates by it.
  virtual Vector gradient(const Fit& fit) = 0;
  // Whether some refinement has ended at a move that rounding kept it from making.
  virtual bool has_stalled() const { return false; }

  // Says that the next fit will be near this feasible x.
  virtual void expect(const Coefficients&) {}
  // The x that the screen or a refinement had last reached, for a call that runs out of time.
  const Coefficients& latest() const { return latest_; }
  void reach(Coefficients x) { latest_ = std::move(x); }

 protected:
  Regression& regression_;
  const Model& model_;
  Coefficients latest_;
};

std::unique_ptr<Kernel> make_kernel(Regression& regression, const Model& model);

}  // namespace icrfast

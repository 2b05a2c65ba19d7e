// The stages that propose supports, and the incumbent that they compete for. route.cpp has their
// order.
#pragma once

#include <string>

#include "infer/propose/proposer.hpp"
#include "kernels/small/kernel.hpp"
#include "solve/estimation.hpp"
#include "solve/residual.hpp"
#include "solve/significance.hpp"

namespace icrfast {

// The names of the stages that ran, in order.
class Stages {
 public:
  void add(const char* stage) {
    if (stage != std::exchange(last_, stage)) (names_ += names_.empty() ? "" : " ") += stage;
  }
  const std::string& names() const { return names_; }

 private:
  std::string names_, last_;
};

// The best answer so far, and how far it can be trusted.
struct Incumbent : Answer {
  Significance significance;
  Residual residual = Residual::kNoise;  // tested only if the support is significant
  bool is_refined = true;                // If not, the fit is the screen's x and its RSS.
  bool is_pooled = false;                // If so, x is not sparse, and refinement would not help.
  double ridge_gain = -kInfinity;        // how much lower ridge's score is, if it was asked

  // Whether the support is significant, and its residual gives no cause to look further.
  bool is_clear() const { return significance.holds() && residual == Residual::kNoise; }
};

Incumbent judge(Kernel& kernel, Answer answer);

class Proposals {
 public:
  Proposals(Kernel& kernel, Stages& stages) : kernel_(kernel), stages_(stages) {}

  // Returns whether it gave an incumbent that needs no other stage.
  bool try_warm_start(const Coefficients& warm);
  // Returns whether single moves from x = 0 gave a final answer. If not, it leaves no incumbent.
  bool try_pursuit();
  // Returns whether the refined screen is start enough for chains. If not, it leaves no incumbent.
  bool try_quick_start();
  // Its answer is not refined, and does not become the incumbent.
  Incumbent screen();
  // Offers a support, and looks again at a lower σ if it wins narrowly.
  void propose(const Indices& support, const char* stage = nullptr);
  // Passes messages on what the sure units leave, for as long as that finds more of them.
  void look_further(Incumbent from);
  // For an x that may be a picture. If it is one, it must predict better than any rival.
  void pool(const Fit* rival = nullptr);
  // Passes messages again under the κ that the strata have learnt, for as long as that helps.
  void follow_strata();
  // Lets the slab follow the norms of the columns, if the incumbent speaks for that.
  void try_tilts();
  // Asks ridge, and hedges if that explains y better than a weak support.
  void consult_ridge();

  bool may_stop(const Incumbent& answer) const { return answer.is_clear() || is_exhausted(answer); }
  bool is_exhausted(const Answer& answer) const {
    return icrfast::is_exhausted(kernel_, answer.prior, answer.fit);
  }
  bool is_significant() const { return best && best->significance.holds(); }
  bool needs_all_columns() const;
  // Whether a support of this rank may only mimic a picture, under a local A.
  bool is_crowded(Index rank) const;
  // On a large A, refining a failed screen can take longer than all of message passing. So passing
  // goes first, unless the columns are too alike for it to be likely to work.
  bool refines_screen() const { return is_cheap(regression_) || proposer_.is_coherent(); }

  std::optional<Incumbent> best;

 private:
  void pass_messages(Proposer& proposer);
  bool is_easy(SmallKernel& kernel, const Incumbent& found) const;
  bool is_promising(const Indices& support);
  void lower_noise();
  bool offer(const Indices& support);
  // On alike columns, so large a support can stand in for a dense x well enough to look clear.
  bool uses_many_columns(const Fit& fit) const {
    return fit.rank > std::max(regression_.p() / 4, kFewColumns / 4);
  }
  bool may_be_dense() const;
  bool has_lost_dimensions(const Incumbent& answer);

  Kernel& kernel_;
  Regression& regression_ = kernel_.regression();
  const Model& model_ = kernel_.model();
  Stages& stages_;
  Proposer proposer_{regression_, model_};  // for all of y
  bool has_counted_ = false;
  double power_ = 0;
};

}  // namespace icrfast

#include "kernels/block/walk.hpp"

#include "kernels/kernel.hpp"
#include "model/scales.hpp"

namespace icrfast::blocks {
namespace {

// A move must gain kLeastShareGained of its terms plus kLeastGained, or the gain may be rounding.
constexpr double kLeastShareGained = 1e-8, kLeastGained = 1e-26;
// Near a singular system prices go wrong, so a walk ends when f does not fall. Since f can drift
// too, this limits the moves for each slot, and the rounds of swaps.
constexpr Index kMostRepeats = 100;

bool is_real(double price, double scale) {
  return price < -kLeastShareGained * scale - kLeastGained;
}

}  // namespace

double Walk::price(Index slot) const {
  const double surplus = tableau_.worth(slot).gain - rho_[slot];
  return tableau_.has(slot) ? surplus : -surplus;
}

double Walk::rivalled_energy() const {
  const Indices members = tableau_.members();
  const Vector energies =
      Vector::NullaryExpr(count(members), [&](Index i) { return tableau_.energy(members[i]); });
  const Structure& structure = tableau_.pool().regression().structure();
  return icrfast::rivalled_energy(energies, structure.value_runs(tableau_.support()));
}

bool Walk::add_and_drop() {
  for (Index n_moves = 0; n_moves < kMostRepeats * rho_.size(); ++n_moves) {
    tableau_.pool().regression().runtime().poll();
    Index best = -1;
    double least = 0;
    for (Index slot = 0; slot < rho_.size(); ++slot) {
      const double cost = price(slot);
      if (cost < least && is_real(cost, rho_[slot] < kInfinity ? rho_[slot] : 0) && slot != held_)
        best = slot, least = cost;
    }
    if (best < 0) return true;
    const double before = objective();
    tableau_.toggle(best);
    if (!(objective() < before)) break;
  }
  return false;
}

// Gives each member in turn its best replacement, if that helps. Returns whether f has fallen.
bool Walk::swap_each() {
  const Regression& regression = tableau_.pool().regression();
  const double noise = regression.noise(tableau_.loss(), tableau_.rank());
  const double large = rivalled_energy(), before = objective();
  stand_ins_ = {};
  for (const Index member : tableau_.members()) {
    if (rho_[member] == 0 || member == held_) continue;
    regression.runtime().poll();
    const Vacancy vacancy = tableau_.vacate(member);
    const double gain = tableau_.worth(member, vacancy).gain;
    Index best = -1;
    double most = -kInfinity;
    for (Index slot = 0; slot < rho_.size(); ++slot) {
      if (tableau_.has(slot)) continue;
      const double surplus = tableau_.worth(slot, vacancy).gain - rho_[slot];
      if (surplus > most && slot != held_) best = slot, most = surplus;
    }
    if (best < 0) continue;
    const double cost = gain - rho_[member] - most;
    if (is_real(cost, gain)) {
      tableau_.leave(member), tableau_.enter(best);
    } else if (most > 0 && cost < gain / 2) {
      stand_ins_.exist = true;
      stand_ins_.is_close |= cost < kRivalPrice * noise && tableau_.energy(member) > large;
    }
  }
  return objective() < before;
}

void Walk::descend() {
  for (Index n = 0; n < kMostRepeats; ++n) {
    if (!add_and_drop() || !swap_each()) return;
  }
}

void Walk::kick(Index slot) {
  Walk other = *this;
  other.tableau_.toggle(other.held_ = slot);
  // Swaps come first, or an add next to a dropped group would undo the kick.
  for (Index n = 0; n < kMostRepeats && other.swap_each();) ++n;
  other.descend();
  other.held_ = -1;
  other.add_and_drop();
  if (other.tableau_.members() == tableau_.members()) return;
  other.descend();
  if (is_real(other.objective() - objective(), objective())) *this = std::move(other);
}

}  // namespace icrfast::blocks

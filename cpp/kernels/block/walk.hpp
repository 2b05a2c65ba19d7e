// A walk down f, by adds, drops and swaps of a pool's groups.
#pragma once

#include "kernels/block/tableau.hpp"

namespace icrfast::blocks {

// What the last round of swaps showed. A stand-in is an outsider that would pay for itself in a
// member's place, at a cost of under half of that member's gain.
struct StandIns {
  bool exist = false;
  bool is_close = false;  // Whether one could replace a strong member, at a cost within the noise.
};

class Walk {
 public:
  // rho has an entry for each slot.
  Walk(Tableau tableau, Vector rho) : tableau_(std::move(tableau)), rho_(std::move(rho)) {}

  const Tableau& tableau() const { return tableau_; }
  const StandIns& stand_ins() const { return stand_ins_; }
  double objective() const { return tableau_.loss() + take(rho_, tableau_.members()).sum(); }
  void set_rho(Vector rho) { rho_ = std::move(rho); }
  // What adding or dropping the group would add to f.
  double price(Index slot) const;

  // The ‖X_g‖² over which a member's rivals matter.
  double rivalled_energy() const;

  // Takes the best add or drop until none helps. Returns false if rounding ended it first.
  bool add_and_drop();
  // The same, and then swaps, until neither helps.
  void descend();
  // Adds or drops this group at any price, lets the rest adjust, and then descends freely. It goes
  // back unless f has fallen.
  void kick(Index slot);

 private:
  bool swap_each();

  Tableau tableau_;
  Vector rho_;
  Index held_ = -1;  // the slot that may not move
  StandIns stand_ins_;
};

}  // namespace icrfast::blocks

// The sizes of the non-zeros. One Gaussian slab would be set by the largest of them, and would then
// make every other too dear to keep. So a few large units may each have a scale of their own.
//
// Let the k units have the mean squares e_1 ≥ e_2 ≥ ..., over m_i values each. With h of them on
// their own, the other M_h values share the variance v_h, and twice the log-likelihood gains
//
//     M_0 log v_0 - Σ_{i ≤ h} m_i log e_i - M_h log v_h - h (2 log k + 4),
//
// where the last term pays for choosing each unit and its scale. The best h < k / 2 is taken.
#pragma once

#include "data/structure.hpp"

namespace icrfast {

struct Scales {
  // From each unit's Σ x², and where its values lie.
  Scales(const Vector& energies, const Runs& runs);
  Scales(const Structure& structure, const Coefficients& x);

  double gain = 0;
  double typical_share = 1;  // v_h / v_0
  double typical_energy;     // M_0 v_h: what ‖x‖² would be if the large units were like the rest
};

// The Σ x² over which it matters whether a unit is the right one: a hundredth of the typical
// energy, or half of the largest unit's if there are so many that that is less.
double rivalled_energy(const Vector& energies, const Runs& runs);

// Σ x² of each unit.
Vector unit_energies(const Structure& structure, const Coefficients& x);

}  // namespace icrfast

// What a move changes f by, once x is fitted anew. Every stage prices its moves here.
//
// With H = (A_SᵀA_S + Λ_S)⁻¹, c_j = A_Sᵀa_j and u_j = H c_j, a column outside the support S has the
// gradient g_j = a_jᵀr and the pivot s_j = ‖a_j‖² + λ_j - c_jᵀu_j. The prices are
//
//     add j         ρ_j - g_j² / s_j
//     drop i        x_i² / H_ii - ρ_i
//     swap i → j    drop i, and add j at g_j + u_ij x_i / H_ii and s_j + u_ij² / H_ii
//
// The Tableau keeps these terms for a pool of columns.
#pragma once

#include "linalg/types.hpp"

namespace icrfast {

// How much adding a column lowers RSS + Σ λ x².
inline double add_gain(double g, double pivot) { return square(g) / pivot; }
inline double add_price(double rho, double g, double pivot) { return rho - add_gain(g, pivot); }
inline double drop_price(double rho, double x, double h) { return square(x) / h - rho; }

// Positive just where add_price is negative. It needs no division, and takes arrays.
template <class Rho, class Gradient, class Pivot>
auto add_surplus(const Rho& rho, const Gradient& g, const Pivot& pivot) {
  return g * g - rho * pivot;
}

}  // namespace icrfast

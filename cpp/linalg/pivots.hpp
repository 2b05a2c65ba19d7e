// A column's pivot is the share of its squared norm that lies outside the span of other columns.
// Solving through a Gram matrix gives x with a relative error of about 1e-16 / (the least pivot).
#pragma once

namespace icrfast {

// Under this, that error would show in x or in f, so a fit is corrected on its true residual.
inline constexpr double kSmallPivot = 1e-5;
// Under this, half the digits are lost. Fast methods skip the column, or switch to a basis.
inline constexpr double kShakyPivot = 1e-9;
// Under this, a Gram matrix of some thousand columns has no correct digit of the pivot left.
inline constexpr double kDependent = 1e-12;
// The same for an orthonormal basis, which does not square the condition number.
inline constexpr double kDependentInBasis = 1e-26;

}  // namespace icrfast

// A column's pivot is what it adds to the span of others, as a share of its squared norm. Solving
// through a Gram matrix gives x with a relative error of about 1e-16 over the least pivot.
#pragma once

namespace icrfast {

// Under this, that error would show in x or in f, so a fit is corrected on its true residual.
inline constexpr double kSmallPivot = 1e-5;
// Under this, half the digits are lost. Quick methods leave the column to careful ones.
inline constexpr double kShakyPivot = 1e-9;
// Under this, a Gram matrix of some thousand columns has no correct digit of the pivot left.
inline constexpr double kDependent = 1e-12;
// The same for an orthonormal basis, which does not square the condition number.
inline constexpr double kDependentInBasis = 1e-26;

}  // namespace icrfast

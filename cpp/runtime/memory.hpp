// What the core says when memory does not suffice: the size, its cause, and a remedy.
#pragma once

#include <cstddef>
#include <cstdio>
#include <stdexcept>
#include <string>

namespace icrfast {

using Index = std::ptrdiff_t;

inline constexpr char kTooDense[] =
    "the answer is not sparse enough: lower kappa or lam, raise sigma or rho, or pass fewer "
    "columns";
inline constexpr char kTooManyColumns[] =
    "every column needs some room, wherever A is stored: pass fewer columns";
inline constexpr char kTooManyRows[] =
    "the columns in use are copied, and are long: pass floats in Fortran order, or Data.from_gram";
inline constexpr char kTooManySignals[] =
    "each signal needs room for every column: pass fewer signals at a time, or fewer columns";
inline constexpr char kTooManyAnswers[] = "the batch is too long: pass fewer signals at a time";
inline constexpr char kTooWideGroups[] = "the groups are too wide: split them";

inline const char* width_or_batch(Index n_signals) {
  return n_signals > 1 ? kTooManySignals : kTooManyColumns;
}

struct Need {
  double n_bytes = 0;
  Index n_columns = 0;
  const char* cause = kTooManyColumns;

  // For a request that was refused.
  std::string refusal(double available) const {
    return written("a working set of %td columns of A needs %.2f GB, but %.2f GB is available; %s",
                   available);
  }
  // For an allocation that failed, though this need had seemed to fit.
  std::string failure(double available) const {
    return written(
        "memory ran out: a working set of %td columns of A needs over %.2g GB, beside much else, "
        "and only %.2g GB is free; %s",
        available);
  }

 private:
  std::string written(const char* format, double available) const {
    char text[320];
    std::snprintf(text, sizeof text, format, n_columns, n_bytes / 1e9, available / 1e9, cause);
    return text;
  }
};

struct OutOfMemory : std::runtime_error {
  using std::runtime_error::runtime_error;
};

}  // namespace icrfast

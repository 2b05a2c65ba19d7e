#include "design/design.hpp"

namespace icrfast {
namespace {

// The entries of A that a task copies: few enough for the cache, or more if requests are slow.
constexpr Index kCachedRequest = 1 << 18, kDearRequest = 1 << 23;
// A slow request scans all of A. So make at most about this many, unless each column costs a
// product anyway.
constexpr Index kMostRequests = 64;

}  // namespace

void Design::gram_of_runs(const Vector& scales, const Indices& chosen, const Indices& widths,
                          double* out, Runtime& runtime) const {
  Index n_columns = (has_quick_columns() ? kCachedRequest : kDearRequest) / q() + 1;
  if (!has_quick_columns() && !has_dear_columns())
    n_columns = std::max(n_columns, p() / kMostRequests);
  Indices firsts{0}, starts{0};
  for (const Index m : widths)
    firsts.push_back(firsts.back() + m), starts.push_back(starts.back() + m * m);
  const Index n_runs = n_columns * count(widths) / count(chosen) + 1;
  runtime.for_blocks(count(widths), n_runs, double(q()) * count(chosen), [&](Index run, Index n) {
    columns(scales, runtime)
        ->gram_of_runs({chosen.begin() + firsts[run], chosen.begin() + firsts[run + n]},
                       {widths.begin() + run, widths.begin() + run + n}, out + starts[run]);
  });
}

}  // namespace icrfast

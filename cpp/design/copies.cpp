#include "design/copies.hpp"

#include <cstdint>

#include "design/sparse.hpp"
#include "linalg/random.hpp"

namespace icrfast {
namespace {

// The requests that read all of a sparse A.
constexpr Index kCopyRequests = 8;
// The rows that are sampled, the most entries that one may have, and the widest comb.
constexpr Index kSampledRows = 12, kWidestRow = 2048, kWidestComb = 4096;
// The share of the largest entry under which one is dropped, and the error allowed in a product.
// The second pair serves an operator that computes in single precision.
struct Precision {
  double least_entry, most_error;
};

constexpr Precision kPrecisions[] = {{1e-8, 1e-6}, {1e-5, 1e-4}};

class Store {
 public:
  void append(const SparseColumn& column) {
    rows_.insert(rows_.end(), column.rows.begin(), column.rows.end());
    values_.insert(values_.end(), column.values.begin(), column.values.end());
    starts_.push_back(count(rows_));
  }

  // A Design that keeps the store alive, and stands for `source`.
  static std::shared_ptr<Design> design_of(std::shared_ptr<Store> store, const Design& source) {
    store->design_ = make_sparse<double, std::int64_t>({store->values_.data(), store->rows_.data(),
                                                        store->starts_.data(), count(store->rows_),
                                                        source.q(), source.p(), true});
    store->design_->set_n_observations(source.n_observations());
    store->design_->set_complex(source.is_complex());
    return {store, store->design_.get()};
  }

 private:
  std::vector<double> values_;
  std::vector<std::int64_t> rows_, starts_{0};
  std::unique_ptr<Design> design_;
};

Vector image_of(const Design& A, const Vector& x, Runtime& runtime) {
  Vector image(A.q());
  return A.multiply(x, image, runtime), image;
}

Indices notable_entries(const Vector& v, Precision precision) {
  const double least = precision.least_entry * v.cwiseAbs().maxCoeff();
  return indices_where(v.size(), [&](Index i) { return std::abs(v[i]) > least; });
}

struct Pattern {
  Precision precision;
  Indices dense;  // columns
  Index period;   // of a comb
};

std::optional<Pattern> find_pattern(const Design& A, Random& random, Runtime& runtime) {
  const Index p = A.p();
  const Precision* precision = kPrecisions;
  std::vector<Indices> rows;
  std::vector<std::uint8_t> n_rows_of(p);
  while (count(rows) < kSampledRows) {
    Vector row(p);
    A.correlate(Vector::Unit(A.q(), random.below(A.q())).eval(), row, runtime);
    const auto is_short = [&] {
      return count(notable_entries(row, *precision)) <= std::min(kWidestRow, p / 8);
    };
    while (!is_short()) {
      if (++precision == std::end(kPrecisions)) return std::nullopt;
    }
    for (const Index j : rows.emplace_back(notable_entries(row, *precision))) ++n_rows_of[j];
  }
  Pattern pattern{*precision,
                  indices_where(p, [&](Index j) { return 2 * n_rows_of[j] > kSampledRows; }), 0};
  // Each offset also stands for its neighbours, in case the sampled rows are the shorter ones.
  std::vector<std::uint8_t> is_offset(p + 1);
  for (Indices& row : rows) {
    row = without(row, pattern.dense);
    for (Index i = 0; i < count(row); ++i) {
      for (Index l = 0; l <= i; ++l)
        is_offset[row[i] - row[l]] = is_offset[row[i] - row[l] + 1] = 1;
    }
  }
  // The columns may wrap around their end, or around that of each line of a picture.
  const Index n = p - count(pattern.dense), side = std::lround(std::sqrt(double(n)));
  Indices offsets;
  for (const Index d : indices_where(p, [&](Index d) { return d > 0 && is_offset[d]; })) {
    offsets.insert(offsets.end(), {d, n - d});
    if (side * side == n && d > side / 2) offsets.insert(offsets.end(), {d + side, n - d - side});
  }
  for (Index m = 2; m <= std::min(kWidestComb, p / 8); ++m) {
    const auto is_tooth = [&](Index d) { return d > 0 && d % m == 0; };
    if (std::none_of(offsets.begin(), offsets.end(), is_tooth)) return pattern.period = m, pattern;
  }
  return std::nullopt;
}

// Returns whether nearly all of the image could be told to be some tooth's.
bool read_comb(const Design& A, const Indices& teeth, Precision precision,
               std::vector<SparseColumn>& columns, Runtime& runtime) {
  const auto n = double(count(teeth));
  Vector x = Vector::Zero(A.p());
  put(x, teeth, Vector::Ones(count(teeth)));
  const Vector plain = image_of(A, x, runtime);
  put(x, teeth, Vector::LinSpaced(count(teeth), 0, n - 1));
  const Vector weighted = image_of(A, x, runtime);
  double lost = 0;
  for (const Index i : notable_entries(plain, precision)) {
    const double place = weighted[i] / plain[i], nearest = std::round(place);
    if (!(nearest >= 0 && nearest < n && std::abs(place - nearest) < 0.1)) {
      lost += square(plain[i]);
      continue;
    }
    SparseColumn& column = columns[teeth[Index(nearest)]];
    column.rows.push_back(i), column.values.push_back(plain[i]);
  }
  return lost <= square(precision.most_error) * plain.squaredNorm();
}

}  // namespace

std::shared_ptr<Design> Design::copy_by_columns(Runtime& runtime) const {
  const Design& A = *this;
  const auto store = std::make_shared<Store>();
  for (Index i = 0; i < kCopyRequests; ++i) {
    Indices part = all_indices((i + 1) * A.p() / kCopyRequests - i * A.p() / kCopyRequests);
    for (Index& j : part) j += i * A.p() / kCopyRequests;
    for (const SparseColumn& column : A.sparse_columns(part, runtime)) store->append(column);
  }
  return Store::design_of(store, A);
}

std::shared_ptr<Design> copy_by_combs(const Design& A, Runtime& runtime) {
  Random random(0, 0);
  const std::optional<Pattern> pattern = find_pattern(A, random, runtime);
  if (!pattern) return nullptr;
  const Index p = A.p(), m = pattern->period;
  std::vector<SparseColumn> columns(p);
  for (Index first = 0; first < m; ++first) {
    Indices teeth;
    for (Index j = first; j < p; j += m) teeth.push_back(j);
    if (!read_comb(A, without(teeth, pattern->dense), pattern->precision, columns, runtime))
      return nullptr;
    if (first == 0) runtime.require_memory(4 * double(A.q() * m), p, "A is too large to copy");
  }
  for (const Index j : pattern->dense) {
    const Vector column = image_of(A, Vector::Unit(p, j), runtime);
    columns[j] = {all_indices(A.q()), {column.begin(), column.end()}};
  }
  const auto store = std::make_shared<Store>();
  for (SparseColumn& column : columns) store->append(std::exchange(column, {}));
  const std::shared_ptr<Design> copy = Store::design_of(store, A);
  const Vector x = Vector::NullaryExpr(p, [&] { return random.normal(); });
  const Vector image = image_of(A, x, runtime);
  const double error = safe_norm(Vector(image_of(*copy, x, runtime) - image));
  return error <= pattern->precision.most_error * safe_norm(image) ? copy : nullptr;
}

}  // namespace icrfast

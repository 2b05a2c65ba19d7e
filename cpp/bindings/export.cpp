#include "bindings/export.hpp"

namespace icrfast::bindings {
namespace {

// One T for each item.
template <class T, class Item, class Get>
py::array_t<T> gather(const std::vector<Item>& items, const Get& get) {
  py::array_t<T> array(count(items));
  std::transform(items.begin(), items.end(), array.mutable_data(), get);
  return array;
}

// Where each item's list starts when the lists are joined, and where the last one ends.
template <class Item, class List>
py::array_t<Index> starts(const std::vector<Item>& items, const List& list) {
  py::array_t<Index> array(count(items) + 1);
  Index* at = array.mutable_data();
  at[0] = 0;
  for (Index i = 0; i < count(items); ++i) at[i + 1] = at[i] + count(list(items[i]));
  return array;
}

// The items' lists joined, with `get` applied to each entry.
template <class T, class Item, class List, class Get>
py::array_t<T> join(const std::vector<Item>& items, const List& list, const Get& get) {
  Index size = 0;
  for (const Item& item : items) size += count(list(item));
  py::array_t<T> array(size);
  T* at = array.mutable_data();
  for (const Item& item : items) {
    for (const auto& entry : list(item)) *at++ = get(entry);
  }
  return array;
}

// One str for each item. Neighbours that are equal share it, so a pickle holds it once.
template <class Item, class Get>
py::list names(const std::vector<Item>& items, const Get& get) {
  py::list list(items.size());
  py::str name;
  for (Index i = 0; i < count(items); ++i) {
    if (i == 0 || get(items[i]) != get(items[i - 1])) name = get(items[i]);
    list[i] = name;
  }
  return list;
}

constexpr auto kItself = [](const auto& value) -> const auto& { return value; };

template <class Item, class Get>
py::tuple compress(const std::vector<Item>& items, const Get& get) {
  const auto index = [&](const Item& item) -> const auto& { return get(item).index; };
  const auto value = [&](const Item& item) -> const auto& { return get(item).value; };
  return py::make_tuple(starts(items, index), join<Index>(items, index, kItself),
                        join<double>(items, value, kItself));
}

// For each posterior, its lists as Columns.
template <class Lists>
py::list nested(const std::vector<Posterior>& posteriors, Lists Posterior::* lists) {
  py::list out;
  for (const Posterior& one : posteriors) out.append(compress(one.*lists, kItself));
  return out;
}

// Adds what each item's strata learnt, if there are any.
template <class Item>
py::dict with_strata(const std::vector<Item>& items, py::dict fields) {
  using namespace py::literals;
  if (items.empty() || items[0].strata.kappa.size() == 0) return fields;
  const auto all = [&](Vector StratumReport::* field) {
    return join<double>(
        items, [&](const Item& item) -> const Vector& { return item.strata.*field; }, kItself);
  };
  fields["strata"] =
      py::dict("kappa"_a = all(&StratumReport::kappa), "scale"_a = all(&StratumReport::scale),
               "lam"_a = all(&StratumReport::lam));
  return fields;
}

}  // namespace

py::tuple export_columns(const std::vector<Coefficients>& columns) {
  return compress(columns, kItself);
}

py::dict export_records(const std::vector<Record>& records) {
  using namespace py::literals;
  using std::mem_fn;
  const auto history = mem_fn(&Record::history);
  const py::dict fields(
      "x"_a = compress(records, mem_fn(&Record::x)),
      "mu"_a = compress(records, mem_fn(&Record::mu)),
      "ratio"_a = join<double>(records, mem_fn(&Record::ratio), kItself),
      "history"_a = py::make_tuple(starts(records, history),
                                   join<double>(records, history, mem_fn(&Iteration::objective)),
                                   join<double>(records, history, mem_fn(&Iteration::step)),
                                   join<Index>(records, history, mem_fn(&Iteration::support_size))),
      "objective"_a = gather<double>(records, mem_fn(&Record::objective)),
      "stop"_a = gather<std::int8_t>(records, [](const Record& s) { return std::int8_t(s.stop); }),
      "sigma"_a = gather<double>(records, mem_fn(&Record::sigma)),
      "relative_lam"_a = gather<double>(records, mem_fn(&Record::relative_lam)),
      "power"_a = gather<double>(records, [](const Record& s) { return s.tilt.power; }),
      "base_norm"_a = gather<double>(records, [](const Record& s) { return s.tilt.reference; }),
      "kappa"_a = gather<double>(records, mem_fn(&Record::kappa)),
      "rho_offset"_a = gather<double>(records, mem_fn(&Record::rho_offset)),
      "doubt"_a =
          gather<std::int8_t>(records, [](const Record& s) { return std::int8_t(s.doubt); }),
      "route"_a = names(records, mem_fn(&Record::route)),
      "start"_a = names(records, mem_fn(&Record::start)));
  return with_strata(records, fields);
}

py::dict export_posteriors(const std::vector<Posterior>& posteriors) {
  using namespace py::literals;
  using std::mem_fn;
  const auto method = [](const Posterior& one) -> std::string_view {
    if (one.verdict == Verdict::kPooled) return "pooling";
    return one.is_sampled ? "sampling" : "passing";
  };
  const auto verdict = [](const Posterior& one) { return std::int8_t(one.verdict); };
  py::list purities;
  for (const Posterior& one : posteriors)
    purities.append(join<double>(one.sets, mem_fn(&NestedSets::purities), kItself));
  const py::dict fields(
      "mean"_a = join<double>(posteriors, mem_fn(&Posterior::mean), kItself),
      "std"_a = join<double>(posteriors, mem_fn(&Posterior::std), kItself),
      "inclusion"_a = join<double>(posteriors, mem_fn(&Posterior::inclusion), kItself),
      "sigma"_a = gather<double>(posteriors, mem_fn(&Posterior::sigma)),
      "kappa"_a = gather<double>(posteriors, mem_fn(&Posterior::kappa)),
      "verdict"_a = gather<std::int8_t>(posteriors, verdict),
      "doubtful"_a = gather<bool>(posteriors, mem_fn(&Posterior::is_doubtful)),
      "method"_a = names(posteriors, method), "sets"_a = nested(posteriors, &Posterior::sets),
      "purities"_a = purities, "draws"_a = nested(posteriors, &Posterior::draws),
      "is_drawn"_a = join<bool>(posteriors, mem_fn(&Posterior::is_drawn), kItself));
  return with_strata(posteriors, fields);
}

}  // namespace icrfast::bindings

// The whole of `icr` for one signal, by products with A and Aᵀ alone.
//
// It has the stages of recovery/route.hpp, but fetches no column, forms no Gram matrix, and needs
// only rough norms. Each stage has a ceiling on its products, whatever k and p are.
#pragma once

#include "recovery/route.hpp"

namespace icrfast {

// It always starts the loop itself, whatever settings.init is.
Recovery recover_by_products(Regression& regression, const Model& model, const Settings& settings,
                             const Watcher& watcher);

}  // namespace icrfast

#include "blocklik/prediction/vecchia_factor.hpp"
#include "common.hpp"

namespace blocklik::bindings {

void bind_prediction(py::module_& m) {
  py::class_<VecchiaFactor> factor(m, "VecchiaFactor");
  factor.def(py::init([](const Points& points, const Points& search,
                         const CovarianceFunction& covariance, int neighbors, Index ordered) {
    return released([&](const Execution& e) {
      return new VecchiaFactor(points, search, covariance, neighbors, e, ordered);
    });
  }));
  factor.def_property_readonly("neighbors", &VecchiaFactor::neighbors);
  factor.def_property_readonly(
      "weights", [](const VecchiaFactor& self) -> auto& { return self.steps().weights; });
  factor.def_property_readonly(
      "variance", [](const VecchiaFactor& self) -> auto& { return self.steps().variance; });
  for (const auto& [name, product] : {std::pair{"color", &VecchiaFactor::color},
                                      {"color_transposed", &VecchiaFactor::color_transposed},
                                      {"whiten", &VecchiaFactor::whiten},
                                      {"whiten_transposed", &VecchiaFactor::whiten_transposed}}) {
    factor.def(name,
               [product = product](const VecchiaFactor& self, const VecchiaFactor::Operand& x) {
                 return released([&](const Execution& e) { return (self.*product)(x, e); });
               });
  }
}

}  // namespace blocklik::bindings

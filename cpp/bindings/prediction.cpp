#include "blocklik/prediction/surrounding.hpp"
#include "blocklik/prediction/vecchia_factor.hpp"
#include "common.hpp"

namespace blocklik::bindings {

void bind_prediction(py::module_& m) {
  m.def("conditionals",
        [](const Points& points, const Points& targets, Eigen::Ref<const NeighborTable> neighbors,
           const CovarianceFunction& covariance) {
          Conditionals out = released([&](const Execution& e) {
            return conditionals(points, targets, neighbors, covariance, e);
          });
          return std::pair{std::move(out.weights), std::move(out.variance)};
        });

  py::class_<SurroundingNeighbors>(m, "SurroundingNeighbors")
      .def(py::init([](const Points& search) {
        return released([&](const Execution& e) { return new SurroundingNeighbors(search, e); });
      }))
      .def("find",
           [](const SurroundingNeighbors& self, const Points& targets, int count, Index own) {
             return released([&](const Execution& e) { return self.find(targets, count, own, e); });
           });

  py::class_<VecchiaFactor> factor(m, "VecchiaFactor");
  factor.def(py::init([](const Points& points, const Points& search,
                         const CovarianceFunction& covariance, int neighbors) {
    return released([&](const Execution& e) {
      return new VecchiaFactor(points, search, covariance, neighbors, e);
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
    factor.def(name, [product = product](const VecchiaFactor& self, RowMatrix x) {
      return released([&](const Execution& e) { return (self.*product)(std::move(x), e); });
    });
  }
}

}  // namespace blocklik::bindings

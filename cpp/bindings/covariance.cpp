#include "blocklik/covariance/matern.hpp"
#include "blocklik/covariance/matrix.hpp"
#include "blocklik/covariance/space_time.hpp"
#include "blocklik/covariance/spatial.hpp"
#include "blocklik/covariance/tabulate.hpp"
#include "common.hpp"

namespace blocklik::bindings {
namespace {

// pybind11 cannot hold a shared_ptr to const; nothing here mutates through these.
using ProfilePtr = std::shared_ptr<Profile>;
using CorrelationPtr = std::shared_ptr<Correlation>;

ProfilePtr held(std::shared_ptr<const Profile> profile) {
  return std::const_pointer_cast<Profile>(std::move(profile));
}

/// Binds a function that makes a formula's profile from its shape parameters.
template <class Formula, class... Shapes>
void bind_formula(py::module_& m, const char* name) {
  m.def(name, [](Shapes... shapes) { return held(make_profile(Formula{shapes...})); });
}

template <class Model, class... Arguments>
void bind_correlation(py::module_& m, const char* name) {
  m.def(name, [](Arguments... arguments) -> CorrelationPtr {
    return std::make_shared<Model>(arguments...);
  });
}

}  // namespace

void bind_covariance(py::module_& m) {
  py::class_<Profile, ProfilePtr>(m, "Profile").def_property_readonly("shapes", &Profile::shapes);
  bind_formula<Exponential>(m, "exponential");
  bind_formula<Cauchy>(m, "cauchy");
  bind_formula<Wave>(m, "wave");
  bind_formula<Gaussian>(m, "gaussian");
  bind_formula<Spherical>(m, "spherical");
  bind_formula<Wendland>(m, "wendland");
  bind_formula<Bohman>(m, "bohman");
  bind_formula<PoweredExponential, double>(m, "powered_exponential");
  bind_formula<GeneralizedCauchy, double, double>(m, "generalized_cauchy");
  m.def("matern", [](double smoothness, bool free) { return held(make_matern(smoothness, free)); });
  m.def("table_nodes", &Table::nodes);
  m.def("table", [](int top, const RowMatrix& f) { return held(make_profile(Table(top, f))); });

  py::class_<LagLayout>(m, "LagLayout")
      .def(py::init<bool, bool>())
      .def_readonly("directional", &LagLayout::directional)
      .def_readonly("temporal", &LagLayout::temporal);
  py::class_<Correlation, CorrelationPtr>(m, "Correlation")
      .def("at_lags",
           [](const Correlation& self, const Eigen::Ref<const RowMatrix>& lags) {
             return released(
                 [&](const Execution& e) { return detail::correlate_lags(lags, self, e); });
           })
      .def("at_pairs",
           [](const Correlation& self, const Points& points, const Array<Index>& first,
              const Array<Index>& second) {
             require(first.size() == second.size(), "the two lists of sites differ in length");
             for (const auto* side : {&first, &second})
               detail::check_sites(side->data(), side->size(), points.size());
             return released([&](const Execution& e) {
               return detail::correlate_pairs(points, first.data(), second.data(), first.size(),
                                              self, e);
             });
           })
      .def("matrix",
           [](const Correlation& self, const Points& rows, const Points& columns, int output) {
             return released([&](const Execution& e) {
               return correlation_matrix(rows, columns, self, output, e);
             });
           });
  using Optional2 = std::optional<std::array<double, 2>>;
  bind_correlation<Isotropic, ProfilePtr, double>(m, "isotropic");
  bind_correlation<Anisotropic, ProfilePtr, double, double, double>(m, "anisotropic");
  bind_correlation<Product, CorrelationPtr, ProfilePtr, double>(m, "product");
  bind_correlation<Gneiting, double, double, double, Optional2, Optional2>(m, "gneiting");
  bind_correlation<SpaceTimeWendland, double, double, double>(m, "space_time_wendland");

  py::class_<Covariance>(m, "Covariance")
      .def(py::init<double, double, CorrelationPtr>())
      .def_readonly("nugget", &Covariance::nugget)
      .def_readonly("variance", &Covariance::variance)
      .def_property_readonly("correlation",
                             [](const Covariance& self) {
                               return std::const_pointer_cast<Correlation>(self.correlation);
                             })
      .def("times", [](const Covariance& self, const Points& points, const Eigen::MatrixXd& x) {
        return released([&](const Execution& e) { return covariance_product(points, self, x, e); });
      });
}

}  // namespace blocklik::bindings

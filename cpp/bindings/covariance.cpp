#include "blocklik/covariance/combination.hpp"
#include "blocklik/covariance/ellipsoid.hpp"
#include "blocklik/covariance/matern.hpp"
#include "blocklik/covariance/matrix.hpp"
#include "blocklik/covariance/paired_matern.hpp"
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

/// The plain kind of covariance, which Python can take apart again.
struct PlainCovariance : CovarianceFunction {
  PlainCovariance(double nugget, double variance, CorrelationPtr correlation)
      : CovarianceFunction(nugget, variance, correlation), parts{nugget, variance, correlation} {}
  Covariance parts;
};

/// `outputs` has the entry's contributions, then each slope's, as (part, output, factor).
CovarianceFunction combine_lists(const std::vector<CorrelationPtr>& parts,
                                 const std::vector<double>& nuggets, const py::list& outputs) {
  std::vector<Contributions> sums(outputs.size());
  require(!sums.empty(), "a combination needs an entry");
  for (std::size_t k = 0; k < sums.size(); ++k) {
    for (const py::handle item : outputs[k]) {
      const auto one = item.cast<py::tuple>();
      sums[k].push_back({one[0].cast<int>(), one[1].cast<int>(), one[2].cast<Eigen::MatrixXd>()});
    }
  }
  return combine({parts.begin(), parts.end()}, nuggets, sums[0], {sums.begin() + 1, sums.end()});
}

Eigen::MatrixXd at_lags(const CovarianceFunction& self, const Eigen::Ref<const RowMatrix>& lags) {
  return released([&](const Execution& e) { return detail::covariance_at_lags(lags, self, e); });
}

Eigen::MatrixXd at_pairs(const CovarianceFunction& self, const Points& points,
                         const Array<Index>& first, const Array<Index>& second) {
  require(first.size() == second.size(), "the two lists of sites differ in length");
  for (const auto* side : {&first, &second})
    detail::check_sites(side->data(), side->size(), points.size());
  return released([&](const Execution& e) {
    return detail::covariance_at_pairs(points, first.data(), second.data(), first.size(), self, e);
  });
}

auto at_each_site(double (CovarianceFunction::*quantity)(const Points&, Index) const) {
  return [quantity](const CovarianceFunction& self, const Points& points) {
    detail::check_covariance(points, self);
    Array<double> out(points.size());
    double* data = out.mutable_data();
    for (Index i = 0; i < points.size(); ++i) data[i] = (self.*quantity)(points, i);
    return out;
  };
}

void bind_operations(py::module_& m) {
  using Self = const CovarianceFunction&;
  py::class_<CovarianceFunction>(m, "CovarianceFunction")
      .def_property_readonly("parameters", &CovarianceFunction::parameters)
      .def_property_readonly("variables", &CovarianceFunction::variables)
      .def_property_readonly("layout", &CovarianceFunction::layout)
      .def("diagonal", at_each_site(&CovarianceFunction::variance))
      .def("noise", at_each_site(&CovarianceFunction::noise))
      .def("at_lags", &at_lags)
      .def("at_pairs", &at_pairs)
      .def(
          "matrix",
          [](Self self, const Points& points) {
            return released([&](const Execution& e) { return covariance_matrix(points, self, e); });
          })
      .def("slope",
           [](Self self, const Points& points, int p) {
             return released(
                 [&](const Execution& e) { return covariance_slope(points, self, p, e); });
           })
      .def("cross",
           [](Self self, const Points& rows, const Points& columns) {
             return released(
                 [&](const Execution& e) { return cross_covariance(rows, columns, self, e); });
           })
      .def("times", [](Self self, const Points& points, const Eigen::MatrixXd& x) {
        return released([&](const Execution& e) { return covariance_product(points, self, x, e); });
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
      .def(py::init<bool, bool, bool, bool>(), py::arg("directional"), py::arg("temporal"),
           py::arg("vertical") = false, py::arg("variables") = false)
      .def_readonly("directional", &LagLayout::directional)
      .def_readonly("temporal", &LagLayout::temporal)
      .def_readonly("vertical", &LagLayout::vertical)
      .def_readonly("variables", &LagLayout::variables);
  py::class_<Correlation, CorrelationPtr>(m, "Correlation")
      .def("at_lags",
           [](const Correlation& self, const Eigen::Ref<const RowMatrix>& lags) -> Eigen::MatrixXd {
             return at_lags(detail::as_covariance(self), lags).rightCols(self.outputs());
           })
      .def("at_pairs",
           [](const Correlation& self, const Points& points, const Array<Index>& first,
              const Array<Index>& second) -> Eigen::MatrixXd {
             return at_pairs(detail::as_covariance(self), points, first, second)
                 .rightCols(self.outputs());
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
  bind_correlation<Layered, ProfilePtr, double, double>(m, "layered");
  bind_correlation<Ellipsoid, ProfilePtr, double, double, double, double, double, double>(
      m, "ellipsoid");
  bind_correlation<PairedMatern, Eigen::MatrixXd, Eigen::MatrixXd, bool>(m, "paired_matern");
  bind_correlation<Product, CorrelationPtr, ProfilePtr, double>(m, "product");
  bind_correlation<Gneiting, double, double, double, Optional2, Optional2>(m, "gneiting");
  bind_correlation<SpaceTimeWendland, double, double, double>(m, "space_time_wendland");

  bind_operations(m);
  m.def("combine", &combine_lists);
  using Plain = const PlainCovariance&;
  py::class_<PlainCovariance, CovarianceFunction>(m, "Covariance")
      .def(py::init<double, double, CorrelationPtr>())
      .def_property_readonly("nugget", [](Plain self) { return self.parts.nugget; })
      .def_property_readonly("variance", [](Plain self) { return self.parts.variance; })
      .def_property_readonly("correlation", [](Plain self) {
        return std::const_pointer_cast<Correlation>(self.parts.correlation);
      });
}

}  // namespace blocklik::bindings

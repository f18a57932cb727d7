// The one class that every prediction goes through.
#include "blocklik/kriging/kriging.hpp"

#include "common.hpp"

namespace blocklik::bindings {
namespace {

/// `lattices` is (regions, 2, kMaxWidth): the counts, then the spacing.
Regions regions_of(const Targets& points, RowMatrix weights, const Array<double>& lattices) {
  constexpr int kWidth = Points::kMaxWidth;
  require(lattices.size() % (2 * kWidth) == 0, "give counts and a spacing for each region");
  Regions out{points, std::move(weights), std::vector<Lattice>(lattices.size() / (2 * kWidth))};
  const double* given = lattices.data();
  for (Lattice& lattice : out.lattices) {
    std::copy_n(given, kWidth, lattice.counts.begin());
    std::copy_n(given + kWidth, kWidth, lattice.spacing.begin());
    given += 2 * kWidth;
  }
  return out;
}

void bind_requests(py::module_& m) {
  py::class_<KrigingOptions>(m, "KrigingOptions")
      .def(py::init([](int neighbors, Index most_exact, bool strict,
                       std::optional<KrigingOptions::Metric> metric, bool sorted) {
             return KrigingOptions{{}, {}, neighbors, most_exact, strict, metric, sorted};
           }),
           py::arg("neighbors"), py::arg("most_exact"), py::arg("strict") = false,
           py::arg("metric") = py::none(), py::arg("sorted") = false)
      .def("is_exact", &KrigingOptions::is_exact);
  py::class_<Targets>(m, "Targets")
      .def(py::init([](const Points& points, RowMatrix design, bool latent, bool local) {
        Targets out(points, std::move(design));
        out.latent = latent, out.local = local;
        return out;
      }));
  py::class_<Regions>(m, "Regions").def(py::init(&regions_of));
  py::class_<Prediction>(m, "Prediction")
      .def_readonly("mean", &Prediction::mean)
      .def_readonly("variance", &Prediction::variance)
      .def_readonly("shortfall", &Prediction::shortfall);

  // Its argument is the list of rows.
  static const py::handle singular =
      py::exception<SingularSites>(m, "SingularSitesError", PyExc_ValueError).release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const SingularSites& error) {
      py::set_error(singular, to_array(error.rows));
    }
  });
}

/// A method that takes an Execution last, as one that runs without the GIL.
template <class... Arguments, class Method>
auto unlocked(Method method) {
  return [method](const Kriging& self, const Arguments&... arguments) {
    return released([&](const Execution& e) { return (self.*method)(arguments..., e); });
  };
}

}  // namespace

void bind_kriging(py::module_& m) {
  bind_requests(m);
  m.attr("jitters") = detail::kJitters;
  using Trend = std::pair<Eigen::VectorXd, Eigen::MatrixXd>;
  py::class_<Kriging>(m, "Kriging")
      .def(py::init([](const Points& sites, const Eigen::Ref<const Eigen::VectorXd>& values,
                       const CovarianceFunction& covariance, std::optional<RowMatrix> design,
                       std::optional<Trend> trend, KrigingOptions options) {
        options.design = std::move(design);
        if (trend) options.trend = TrendEstimate{trend->first, trend->second};
        return released(
            [&](const Execution& e) { return new Kriging(sites, values, covariance, options, e); });
      }))
      .def_property_readonly("trend",
                             [](const Kriging& self) {
                               return Trend{self.trend().coefficients, self.trend().covariance};
                             })
      .def("of_part", &Kriging::of_part)
      .def("with_ordinary_trend", unlocked<>(&Kriging::with_ordinary_trend))
      .def("neighbors", unlocked<>(&Kriging::neighbors))
      .def("observations_used", unlocked<>(&Kriging::observations_used))
      .def("predict", unlocked<Targets>(&Kriging::predict))
      .def("simulate",
           [](const Kriging& self, const Targets& targets, int size, std::uint64_t seed) {
             double shortfall = 0;
             RowMatrix draws = released([&](const Execution& e) {
               return self.simulate(targets, size, seed, e, &shortfall);
             });
             return std::pair{std::move(draws), shortfall};
           })
      .def("leave_one_out", unlocked<bool>(&Kriging::leave_one_out))
      .def("average", unlocked<Regions>(&Kriging::average))
      .def("local_factors", unlocked<Points>(&Kriging::local_factors))
      .def("count_near", unlocked<Points, Index>(&Kriging::count_near))
      .def("variance_of", [](const Kriging& self, const Regions& regions, RowMatrix terms,
                             Eigen::VectorXd spread, Eigen::VectorXd variance) {
        const HermiteSeries series{std::move(terms), std::move(spread), std::move(variance)};
        return released([&](const Execution& e) { return self.variance_of(regions, series, e); });
      });
}

}  // namespace blocklik::bindings

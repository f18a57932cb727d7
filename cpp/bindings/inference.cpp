#include "blocklik/inference/term_products.hpp"
#include "blocklik/inference/variability.hpp"
#include "common.hpp"

namespace blocklik::bindings {
namespace {

void check_small(const Points& points, const Terms& terms, const CovarianceFunction& covariance) {
  detail::check_covariance(points, covariance);
  detail::check_terms(terms, points.size());
}

detail::Forms forms_of(const Array<std::int64_t>& starts, const Array<Index>& columns,
                       const Array<double>& values, Index sites, int count) {
  require(starts.size() == sites + 1 && values.ndim() == 2 && values.shape(0) == columns.size() &&
              starts.at(sites) == columns.size() && count >= 0 && count <= values.shape(1),
          "the arrays are not those of sparse matrices over the sites");
  return {starts.data(), columns.data(), values.data(), int(values.shape(1)), count};
}

/// The arrays (A_p x, Q y) that write(products, exec) fills.
template <class Write>
py::tuple form_products(const Array<double>& x, const Array<double>& y, py::ssize_t sites,
                        py::ssize_t parameters, Write write) {
  require(x.ndim() == 2 && y.ndim() == 2 && x.shape(0) == sites && y.shape(0) == sites &&
              x.shape(1) % (2 * kLanes) == 0 && y.shape(1) % kLanes == 0,
          "x and y need a row for each site, and whole lanes of columns");
  Array<double> ax({sites, parameters, x.shape(1)}), qy({sites, y.shape(1)});
  const detail::FormProducts products{
      x.data(),          y.data(),         std::size_t(x.shape(1)), std::size_t(y.shape(1)),
      ax.mutable_data(), qy.mutable_data()};
  released([&](const Execution& e) { write(products, e); });
  return py::make_tuple(ax, qy);
}

}  // namespace

void bind_inference(py::module_& m) {
  py::register_local_exception<detail::SingularTerm>(m, "SingularTermError", PyExc_ValueError);
  const auto bind_term_function = [&](const char* name, auto function) {
    m.def(name, [=](const Points& points, const Terms& terms, const CovarianceFunction& covariance,
                    const Array<double>& residuals, const Array<double>& covariates) {
      check_small(points, terms, covariance);
      const Observations data = observations(points.size(), residuals, covariates);
      return released(
          [&](const Execution& e) { return function(points, terms, covariance, data, e); });
    });
  };
  bind_term_function("sensitivity", &detail::sensitivity);
  bind_term_function("term_scores", &detail::term_scores);

  m.def("score_forms",
        [](const Points& points, const std::vector<const Terms*>& design,
           const CovarianceFunction& covariance, const std::vector<int>& parameters) {
          for (const Terms* terms : design) check_small(points, *terms, covariance);
          detail::check_sites(parameters, covariance.parameters());
          const detail::SparseSum sum = released([&](const Execution& e) {
            return detail::score_forms(points, design, covariance, parameters, e);
          });
          const py::ssize_t entries = sum.starts.back();
          Array<Index> columns(entries);
          Array<double> values({entries, py::ssize_t(parameters.size()) + 1});
          Index* to_columns = columns.mutable_data();
          double* to_values = values.mutable_data();
          released([&](const Execution& e) { sum.write(to_columns, to_values, e); });
          return py::make_tuple(to_array(sum.starts), columns, values);
        });
  m.def("term_products",
        [](const Points& points, const std::vector<const Terms*>& design,
           const CovarianceFunction& covariance, const std::vector<int>& parameters,
           const Array<double>& x, const Array<double>& y) {
          for (const Terms* terms : design) check_small(points, *terms, covariance);
          detail::check_sites(parameters, covariance.parameters());
          Eigen::MatrixXd sensitivity;
          const py::tuple products =
              form_products(x, y, points.size(), parameters.size(), [&](auto& out, const auto& e) {
                sensitivity = detail::term_products(points, design, covariance, parameters, out, e);
              });
          return py::make_tuple(products[0], products[1], sensitivity);
        });
  m.def("multiply_forms", [](const Array<std::int64_t>& starts, const Array<Index>& columns,
                             const Array<double>& values, const Array<double>& x,
                             const Array<double>& y) {
    const Index sites = Index(starts.size()) - 1;
    const detail::Forms forms = forms_of(starts, columns, values, sites, int(values.shape(1)) - 1);
    return form_products(x, y, sites, forms.count, [&](auto& out, const auto& e) {
      detail::multiply_forms(forms, sites, out, e);
    });
  });
  m.def("exact_variability",
        [](const Points& points, const CovarianceFunction& covariance,
           const Array<std::int64_t>& starts, const Array<Index>& columns,
           const Array<double>& values, int count, const Array<double>& weights) {
          detail::check_covariance(points, covariance);
          require(weights.ndim() == 2 && weights.shape(0) == points.size(),
                  "the weights need a row for each site");
          const detail::Forms forms = forms_of(starts, columns, values, points.size(), count);
          const Eigen::Map<const RowMatrix> linear(weights.data(), points.size(), weights.shape(1));
          return released([&](const Execution& e) {
            return detail::exact_variability(points, covariance, forms, linear, e);
          });
        });
}

}  // namespace blocklik::bindings

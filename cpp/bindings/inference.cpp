#include "blocklik/inference/score_forms.hpp"
#include "blocklik/inference/variability.hpp"
#include "common.hpp"

namespace blocklik::bindings {
namespace {

void check_small(const Points& points, const Terms& terms, const CovarianceFunction& covariance) {
  detail::check_covariance(points, covariance);
  detail::check_terms(terms, points.size());
}

/// Joins ranges of rows into (starts, columns, values), freeing each as it goes.
py::tuple joined(std::vector<detail::FormRows> parts, Index sites, py::ssize_t matrices) {
  py::ssize_t entries = 0, row = 0, at = 0;
  for (const auto& part : parts) entries += py::ssize_t(part.columns.size());
  Array<std::int64_t> starts(sites + 1);
  Array<Index> columns(entries);
  Array<double> values({entries, matrices});
  for (auto& part : parts) {
    for (const std::int64_t start : part.starts) starts.mutable_data()[row++] = at + start;
    std::copy(part.columns.begin(), part.columns.end(), columns.mutable_data() + at);
    std::copy_n(part.values.data(), part.values.size(), values.mutable_data() + at * matrices);
    at += py::ssize_t(part.columns.size());
    --row;
    part = {};
  }
  return py::make_tuple(starts, columns, values);
}

detail::Forms forms_of(const Array<std::int64_t>& starts, const Array<Index>& columns,
                       const Array<double>& values, Index sites, int count) {
  require(starts.size() == sites + 1 && values.ndim() == 2 && values.shape(0) == columns.size() &&
              starts.at(sites) == columns.size() && count >= 0 && count <= values.shape(1),
          "the arrays are not those of sparse matrices over the sites");
  return {starts.data(), columns.data(), values.data(), int(values.shape(1)), count};
}

}  // namespace

void bind_inference(py::module_& m) {
  m.attr("panel") = detail::kPanel;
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
        [](const Points& points, const std::vector<Terms>& design,
           const CovarianceFunction& covariance, const std::vector<int>& parameters) {
          for (const Terms& terms : design) check_small(points, terms, covariance);
          detail::check_sites(parameters, covariance.parameters());
          auto parts = released([&](const Execution& e) {
            return detail::score_forms(points, design, covariance, parameters, e);
          });
          return joined(std::move(parts), points.size(), py::ssize_t(parameters.size()) + 1);
        });
  m.def("multiply_form", [](const Array<std::int64_t>& starts, const Array<Index>& columns,
                            const Array<double>& values, int which, Eigen::Ref<const RowMatrix> x) {
    require(which >= 0 && x.cols() % detail::kPanel == 0, "x must be a whole number of panels");
    const detail::Forms forms = forms_of(starts, columns, values, Index(x.rows()), which + 1);
    return released([&](const Execution& e) { return detail::multiply_form(forms, which, x, e); });
  });
  m.def("exact_variability", [](const Points& points, const CovarianceFunction& covariance,
                                const Array<std::int64_t>& starts, const Array<Index>& columns,
                                const Array<double>& values, int count) {
    detail::check_covariance(points, covariance);
    const detail::Forms forms = forms_of(starts, columns, values, points.size(), count);
    return released([&](const Execution& e) {
      return detail::exact_variability(points, covariance, forms, e);
    });
  });
}

}  // namespace blocklik::bindings

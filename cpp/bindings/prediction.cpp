#include "blocklik/prediction/cells.hpp"
#include "blocklik/prediction/surrounding.hpp"
#include "blocklik/prediction/vecchia_factor.hpp"
#include "blocklik/prediction/whiten_few.hpp"
#include "common.hpp"

namespace blocklik::bindings {
namespace {

using detail::Cells;
using detail::Tree;
using Rows = Eigen::Ref<const RowMatrix>;
using Table = Eigen::Ref<const NeighborTable>;

/// An empty array stands for none.
template <class T>
const T* one_for_each(const Array<T>& array, const Points& targets) {
  require(array.size() == 0 || array.size() == targets.size(), "give a number for each target");
  return array.size() ? array.data() : nullptr;
}

void bind_groups(py::module_& m) {
  py::class_<Cells>(m, "Cells")
      .def(py::init([](const Points& search) {
        return released([&](const Execution& e) { return new Cells(search, e); });
      }))
      .def("find",
           [](const Cells& self, const Points& targets, int variable, int count) {
             detail::Groups groups = released(
                 [&](const Execution& e) { return self.find(targets, variable, count, e); });
             return py::make_tuple(to_array(groups.targets), to_array(groups.starts),
                                   std::move(groups.sites));
           })
      .def("count_within",
           [](const Cells& self, const Points& centres, const Array<double>& radii) {
             require(radii.size() == centres.size(), "give a radius for each centre");
             return to_array(released(
                 [&](const Execution& e) { return self.count_within(centres, radii.data(), e); }));
           });

  m.def("krige_groups",
        [](const Points& points, const CovarianceFunction& covariance, const Points& targets,
           const Array<Index>& members, const Array<Index>& starts, Table sites,
           const CovarianceFunction& wanted, Rows columns, const Array<Index>& own,
           const Array<double>& shares, bool keep_white) {
          const detail::Groups groups{to_vector(members), to_vector(starts), sites};
          const detail::GroupRequest request{wanted, columns, one_for_each(own, targets),
                                             one_for_each(shares, targets), keep_white};
          detail::Kriged out = released([&](const Execution& e) {
            return detail::krige_groups(points, covariance, targets, groups, request, e);
          });
          return py::make_tuple(std::move(out.values), std::move(out.variance),
                                std::move(out.white), std::move(out.pooled), to_array(out.failed));
        });

  py::class_<Tree>(m, "NearestSites")
      .def(py::init([](const Points& search) {
        return released([&](const Execution& e) { return new Tree(search, e); });
      }))
      .def("find", [](const Tree& self, const Points& targets, int count) {
        require(0 < count && count <= self.size(), "there are not so many sites");
        return released(
            [&](const Execution& e) { return detail::nearest_sites(self, targets, count, e); });
      });
}

}  // namespace

void bind_prediction(py::module_& m) {
  bind_groups(m);
  // Both are given transposed, and so row-major. It returns a copy.
  m.def("whiten_few", [](const Array<double>& factor, const Array<double>& b) {
    require(b.ndim() == 2 && factor.size() == b.shape(1) * b.shape(1), "the shapes do not match");
    Array<double> x({b.shape(0), b.shape(1)}, b.data());
    double* const out = x.mutable_data();
    released([&](const Execution& e) {
      detail::whiten_few(factor.data(), b.shape(1), out, b.shape(0), e);
    });
    return x;
  });
  m.def("conditionals", [](const Points& points, const Points& targets, Table neighbors,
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

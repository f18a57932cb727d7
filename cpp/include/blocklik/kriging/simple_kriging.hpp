// Kriging of fields whose mean is 0, from the observations of one replicate.
#pragma once

#include <algorithm>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include "blocklik/kriging/left_out.hpp"
#include "blocklik/kriging/nearest.hpp"
#include "blocklik/kriging/regions.hpp"
#include "blocklik/kriging/trend_products.hpp"

namespace blocklik::detail {

/// Which observations a target is kriged from
struct Route {
  bool exact = false;   ///< all of them, in one system
  int neighbors = 0;    ///< or else so many, or with 0 as many as it needs
  bool strict = false;  ///< whether an exact system that is singular is refused, not mended
  NearestKriging::Search search = {};  ///< for the neighbours, of observations in spatial order
};

/// Copies share what they have built, and threads may share them.
class SimpleKriging {
 public:
  SimpleKriging(Observed observed, std::shared_ptr<const ModelSpace> space, const Route& route,
                const Execution& exec)
      : data_(std::make_shared<Data>(std::move(observed), std::move(space), route, exec)),
        plans_(std::make_shared<Plans>(data_->observed.covariance)),
        whole_(data_->whole),
        nearest_(data_->nearest.get()) {}

  /// From the same data, it predicts a part of the field that has this covariance.
  SimpleKriging of_part(const CovarianceFunction& part) const {
    SimpleKriging out = *this;
    out.plans_ = std::make_shared<Plans>(part), out.nearest_ = nullptr;
    return out;
  }
  /// It uses none of the data, as suits a replicate that has none.
  SimpleKriging unobserved() const {
    SimpleKriging out = of_part(plans_->wanted);
    const auto none = std::make_shared<Patch>(observed());
    none->whiten_values(), out.whole_ = none;
    return out;
  }

  const Observed& observed() const { return data_->observed; }
  const SiteTree& tree() const { return data_->tree; }
  /// The inputs of a typical target, or 0 if it has all the observations
  int inputs(const Execution& exec) const { return whole_ ? 0 : patches(exec).inputs(); }

  Index observations_used(const Execution& exec) const { return patches(exec).observations_used(); }

  Kriged krige(const Points& targets, bool variances, const Execution& exec) const {
    if (!nearest_) return krige_points(patches(exec), targets, variances, exec);
    std::vector<Index> in_gaps;
    Kriged out = nearest_->krige(targets, in_gaps, exec);
    if (!in_gaps.empty())
      out.put(in_gaps, krige_points(measured(exec), targets.take(in_gaps), variances, exec));
    return out;
  }

  /// Each observation from the others. The variances hold their noise.
  Kriged left_out(const Execution& exec) const {
    if (nearest_) return nearest_->left_out(exec);
    return krige_left_out(patches(exec), consecutive(0, observed().points.size()), exec);
  }
  /// The same for some `rows`, from as many observations as each needs
  Kriged left_out(const std::vector<Index>& rows, const Execution& exec) const {
    return krige_left_out(whole_ ? patches(exec) : measured(exec), rows, exec);
  }

  /// It must not outlive this.
  ErrorFactor error_factor(const Points& targets, const Execution& exec) const {
    return {for_errors(targets.size(), exec), targets, exec};
  }

  /// The variance of each sum and, of those that are linear, the kriged fields
  Kriged krige(const Sums& sums, const Execution& exec) const {
    Kriged out(sums.size(), observed().fields());
    const std::vector<Index> large = krige_small_sums(patches(exec), sums, out, exec);
    std::vector<double> shortfalls(large.size());
    parallel_jobs(exec, large.size(), [&](std::size_t i, const Execution& own) {
      const Index s = large[i];
      const Kriged each =
          krige_points(patches(own), sums.run(s), !sums.linear(), own, Patches::Use::closer);
      for (Index j = 0; j < sums.length && sums.linear(); ++j)
        out.values.row(s) += sums.terms(s * sums.length + j, 0) * each.values.row(j);
      out.variance[s] = large_sum_variance(for_errors(sums.length, own), sums, s, each, own);
      shortfalls[i] = each.shortfall / sums.length;
    });
    for (const double shortfall : shortfalls) out.shortfall += shortfall;
    return out;
  }

  /// The products of the fields in the inverse of their covariance matrix
  Eigen::MatrixXd products(const Execution& exec) const {
    if (whole_) return data_->products;
    return nearest_ ? nearest_->products(exec) : trend_products(tree(), exec);
  }

 private:
  struct Data {
    Data(Observed own, std::shared_ptr<const ModelSpace> own_space, const Route& route,
         const Execution& exec)
        : observed(std::move(own)),
          space(std::move(own_space)),
          neighbors(route.exact ? 0 : route.neighbors),
          tree(observed, *space, true) {
      if (neighbors) unpooled.emplace(observed, *space, false);
      if (neighbors && observed.covariance.variables() == 1)
        nearest = std::make_unique<NearestKriging>(observed, route.search, neighbors, exec);
      if (!route.exact) return;
      for (Index row = 0; row < observed.points.size(); ++row) inputs.emplace_back(observed, row);
      whole = std::make_shared<Patch>(observed);
      whole->factorize(
          int(inputs.size()), [&](int i) -> const Input& { return inputs[i]; }, route.strict, exec);
      products.setZero(observed.fields(), observed.fields());
      whole->whiten_values(), whole->add_products(0, products), whole->solve_values();
    }

    Observed observed;
    std::shared_ptr<const ModelSpace> space;
    int neighbors;
    SiteTree tree;
    std::optional<SiteTree> unpooled;  // These two are for a given number of neighbours.
    std::unique_ptr<NearestKriging> nearest;
    std::vector<Input> inputs;  // These three are for exact kriging.
    std::shared_ptr<Patch> whole;
    Eigen::MatrixXd products;
  };

  /// The patches for one wanted covariance, each made when it is first needed
  struct Plans {
    explicit Plans(const CovarianceFunction& own) : wanted(own) {}

    CovarianceFunction wanted;
    std::mutex lock;
    std::optional<Patches> exact, counted, measured;
  };

  template <class... Arguments>
  const Patches& kept(std::optional<Patches>& slot, const SiteTree& from,
                      const Arguments&... arguments) const {
    const std::lock_guard<std::mutex> held(plans_->lock);
    if (!slot) slot.emplace(from, plans_->wanted, arguments...);
    return *slot;
  }
  const Patches& measured(const Execution& exec) const {
    return kept(plans_->measured, tree(), 0, exec);
  }
  const Patches& patches(const Execution& exec) const {
    if (whole_) return kept(plans_->exact, tree(), *whole_);
    return data_->neighbors ? kept(plans_->counted, *data_->unpooled, data_->neighbors, exec)
                            : measured(exec);
  }
  /// The errors at many points are never exact, and need not pay for a large exact patch.
  const Patches& for_errors(Index points, const Execution& exec) const {
    const bool costly = whole_ && whole_->size() > 200 && points > ErrorFactor::kMostJoint;
    return costly ? measured(exec) : patches(exec);
  }

  std::shared_ptr<const Data> data_;
  std::shared_ptr<Plans> plans_;
  std::shared_ptr<const Patch> whole_;
  const NearestKriging* nearest_;
};

}  // namespace blocklik::detail

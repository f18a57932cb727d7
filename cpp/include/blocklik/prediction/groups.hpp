// Simple kriging of groups of targets that share their neighbours.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "blocklik/geometry/neighbors.hpp"
#include "blocklik/prediction/shared_factor.hpp"

namespace blocklik::detail {

/// Group g has targets[starts[g] .. starts[g + 1]), and row g of `sites`, padded with kNoSite.
struct Groups {
  std::vector<Index> targets, starts;
  NeighborTable sites;
};

/// What to krige, besides where. Each pointer is (targets) or null.
struct GroupRequest {
  const CovarianceFunction& wanted;  ///< between targets and sites: the sites' own, or a part of it
  Eigen::Ref<const RowMatrix> columns;  ///< (sites, k): the fields to krige
  const Index* own = nullptr;           ///< the site that each target is, and must do without
  const double* shares = nullptr;       ///< each target's weight in `Kriged::pooled`
  bool keep_white = false;
};

struct Kriged {
  RowMatrix values;          ///< (targets, k)
  Eigen::VectorXd variance;  ///< (targets), with their noise
  RowMatrix white;   ///< (targets, neighbours) or empty: L^-1 times the target's covariances
  RowMatrix pooled;  ///< (groups, neighbours) or empty: the sum of its targets' kriging weights
  std::vector<Index> failed;  ///< the groups whose covariance matrix is not positive definite
};

/// Kriges one group at a time, into a result that the threads share.
class GroupKriger {
 public:
  GroupKriger(const Points& points, const CovarianceFunction& covariance, const Points& targets,
              const Groups& groups, const GroupRequest& request, Kriged& out)
      : factor_(points, covariance),
        targets_(targets),
        groups_(groups),
        request_(request),
        out_(out) {}

  bool krige(std::size_t g) {
    if (!factor_.factorize(groups_.sites.row(g).data(), groups_.sites.cols())) return false;
    whiten_columns();
    const std::size_t end = groups_.starts[g + 1];
    pooled_.assign(factor_.padded(), 0);
    for (std::size_t first = groups_.starts[g]; first < end; first += kLanes)
      krige_lanes(load_indices(groups_.targets.data(), first, end),
                  int(std::min<std::size_t>(kLanes, end - first)));
    if (request_.shares) {
      factor_.whiten_transposed(pooled_.data());
      std::copy_n(pooled_.data(), factor_.size(), out_.pooled.row(g).data());
    }
    return true;
  }

 private:
  void whiten_columns() {
    const std::size_t count = request_.columns.cols(), padded = factor_.padded();
    columns_.assign(ceil_div(count, kLanes) * padded, Lane(0));
    for (std::size_t c = 0; c < count; c += kLanes) {
      Lane* own = &columns_[c / kLanes * padded];
      for (int k = 0; k < factor_.size(); ++k)
        std::copy_n(request_.columns.row(factor_.sites()[k]).data() + c,
                    std::min<std::size_t>(kLanes, count - c), own[k].data());
      factor_.whiten(own);
    }
  }

  /// A site is left out by way of its row of the inverse (Zhang and Wang, 2010), for which its
  /// covariances are replaced by a unit vector. Returns whether it is among the neighbours at all.
  bool leave_out(Index site, int lane) {
    const std::vector<Index>& sites = factor_.sites();
    if (!holds(sites.data(), sites.size(), site)) return false;
    for (std::size_t k = 0; k < sites.size(); ++k) white_[k][lane] = sites[k] == site;
    return true;
  }

  void krige_lanes(const LaneIndex& rows, int used) {
    const int size = factor_.size();
    white_.assign(factor_.padded(), Lane(0));
    factor_.cross(LanePoint(targets_, rows), request_.wanted, size, white_.data());
    bool left_out[kLanes] = {};
    for (int l = 0; l < used && request_.own; ++l)
      left_out[l] = leave_out(request_.own[rows[l]], l);
    factor_.whiten(white_.data());

    Lane explained = 0;
    for (int k = 0; k < size; ++k) explained += white_[k].square();
    for (Eigen::Index c = 0; c < request_.columns.cols(); ++c) {
      const Lane* column = &columns_[c / kLanes * factor_.padded()];
      Lane value = 0;
      for (int k = 0; k < size; ++k) value += white_[k] * column[k][c % kLanes];
      for (int l = 0; l < used; ++l)
        out_.values(rows[l], c) =
            left_out[l] ? request_.columns(request_.own[rows[l]], c) - value[l] / explained[l]
                        : value[l];
    }
    for (int l = 0; l < used; ++l) {
      const Index row = rows[l];
      const double rest = request_.wanted.variance(targets_, row) - explained[l];
      out_.variance[row] =
          std::max(request_.wanted.noise(targets_, row), left_out[l] ? 1 / explained[l] : rest);
      for (int k = 0; k < size && request_.keep_white; ++k) out_.white(row, k) = white_[k][l];
      for (int k = 0; k < size && request_.shares; ++k)
        pooled_[k] += request_.shares[row] * white_[k][l];
    }
  }

  SharedFactor factor_;
  const Points& targets_;
  const Groups& groups_;
  const GroupRequest& request_;
  Kriged& out_;
  std::vector<Lane> columns_, white_;
  std::vector<double> pooled_;
};

/// The sites and the targets must be of one replicate, and each target in one group.
inline Kriged krige_groups(const Points& points, const CovarianceFunction& covariance,
                           const Points& targets, const Groups& groups, const GroupRequest& request,
                           const Execution& exec) {
  check_covariance(points, covariance);
  check_layout(targets, request.wanted.layout());
  const Eigen::Index count = targets.size(), width = groups.sites.cols();
  const auto is_target = [&](Index t) { return 0 <= t && t < count; };
  if (targets.width() != points.width() || request.columns.rows() != points.size() ||
      (request.wanted.variables() > 1 && targets.variables() > request.wanted.variables()) ||
      Eigen::Index(groups.starts.size()) != groups.sites.rows() + 1 ||
      Eigen::Index(groups.targets.size()) != count || groups.starts.front() != 0 ||
      groups.starts.back() != count ||
      !std::is_sorted(groups.starts.begin(), groups.starts.end()) ||
      !std::all_of(groups.targets.begin(), groups.targets.end(), is_target) ||
      (groups.sites.array() >= points.size() || groups.sites.array() < kNoSite).any())
    throw std::invalid_argument("krige_groups: the sites, targets and groups do not match");

  Kriged out{RowMatrix(count, request.columns.cols()),
             Eigen::VectorXd(count),
             RowMatrix::Zero(request.keep_white ? count : 0, width),
             RowMatrix::Zero(request.shares ? groups.sites.rows() : 0, width),
             {}};
  std::vector<char> done(groups.sites.rows());
  run_workers(exec, done.size(), [&] {
    return [&, kriger = GroupKriger(points, covariance, targets, groups, request, out)](
               std::size_t g) mutable { done[g] = kriger.krige(g); };
  });
  for (std::size_t g = 0; g < done.size(); ++g)
    if (!done[g]) out.failed.push_back(Index(g));
  return out;
}

}  // namespace blocklik::detail

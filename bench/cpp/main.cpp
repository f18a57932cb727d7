// Times the kernels on 21,440 uniform sites. Usage: blocklik_bench [threads]
#include <blocklik/blocklik.hpp>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <random>

#include "baseline.hpp"

namespace bl = blocklik;

namespace {

constexpr int kSites = 21'440;
constexpr double kCutoff = 0.1, kNugget = 0.1, kVariance = 1, kScale = 0.1 / 3;

/// The least time of several runs, which is the one least disturbed by other work.
template <class Work>
double seconds(int runs, Work work) {
  double least = HUGE_VAL;
  for (int run = 0; run < runs; ++run) {
    const auto start = std::chrono::steady_clock::now();
    work();
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    least = std::min(least, taken.count());
  }
  return least;
}

/// The one-thread cost of a vectorised function, on data in the first-level cache.
template <class Function>
double nanoseconds_per_call(Function function) {
  constexpr int kCount = 1024, kRepeats = 1000;
  std::vector<bl::Lane> x(kCount / bl::kLanes, 1.0);
  const double taken = seconds(50, [&] {
    for (int repeat = 0; repeat < kRepeats; ++repeat)
      for (bl::Lane& lane : x) lane = function(lane);
  });
  volatile double sink = x.back().sum();
  static_cast<void>(sink);
  return 1e9 * taken / (kCount * kRepeats);
}

bl::Covariance covariance_of(std::shared_ptr<const bl::Profile> profile) {
  return {kNugget, kVariance, std::make_shared<bl::Isotropic>(std::move(profile), kScale)};
}

}  // namespace

int main(int argc, char** argv) {
  const bl::Execution one{1}, many{argc > 1 ? std::max(1, std::atoi(argv[1])) : 2};
  std::mt19937_64 random(1);
  std::vector<double> coords(2 * kSites), z(kSites);
  for (double& c : coords) c = std::uniform_real_distribution<double>()(random);
  for (double& value : z) value = std::normal_distribution<double>()(random);
  const bl::Points scattered(coords.data(), kSites, 2);
  const bl::Points points = scattered.take(bl::spatial_order(scattered));
  const bl::Observations data{z.data()};
  const bl::Covariance exponential = covariance_of(bl::make_profile(bl::Exponential{}));

  const bl::BiConditionalOptions paper{0, {kCutoff}, 1, bl::Pairing::random_nodes};
  std::optional<bl::BiConditionalLikelihood> bicl;
  const double set_up = seconds(
      3, [&] { bicl.emplace(points, bl::bi_conditional_design(points, points, paper, many)); });
  double slow_value = 0, fast_value = 0;
  const double slow = seconds(2, [&] {
    slow_value = scalar_double_loop(points, bicl->configuration(0).blocks, z.data(), kCutoff,
                                    kNugget, kVariance, kScale);
  });
  const double fast =
      seconds(100, [&] { fast_value = bicl->evaluate(exponential, data, many).value; });
  std::printf("bi-CL on %d sites, cutoff %g, one configuration; %d lanes\n", kSites, kCutoff,
              bl::kLanes);
  std::printf("  scalar double loop, value        %9.1f ms   %.10e\n", 1e3 * slow, slow_value);
  std::printf("  %d threads, value and gradient    %9.2f ms   %.10e\n", many.threads, 1e3 * fast,
              fast_value);
  std::printf("  speed-up                         %9.0f     (set-up, once per fit: %.0f ms)\n\n",
              slow / fast, 1e3 * set_up);

  const double exp_cost = nanoseconds_per_call([](bl::Lane x) { return bl::detail::decay(x); });
  std::printf("one vectorised exp: %.2f ns in the kernels, %.2f ns by a series, %.2f ns by Eigen\n",
              exp_cost,
              nanoseconds_per_call([](bl::Lane x) { return bl::detail::decay_by_series(x); }),
              nanoseconds_per_call([](bl::Lane x) { return (-x).exp(); }));
  std::printf("ns per term, value and gradient\n");
  std::printf("  %-32s %9s %10s %7d threads %12s\n", "kernel", "terms", "1 thread", many.threads,
              "exp alone");
  const auto report = [&](const char* name, const bl::Likelihood& likelihood, std::size_t terms,
                          int exps, auto make_covariance) {
    const auto cost = [&](const bl::Execution& exec) {
      const auto work = [&] { likelihood.evaluate(make_covariance(), data, exec); };
      return 1e9 * seconds(20, work) / double(terms);
    };
    std::printf("  %-32s %9zu %10.1f %15.1f %12.1f\n", name, terms, cost(one), cost(many),
                exps * exp_cost);
  };
  const auto fixed = [&] { return exponential; };
  const auto tabulated = [] { return covariance_of(bl::make_matern(0.9, true)); };
  const auto links_of = [](const bl::BiConditionalLikelihood& likelihood) {
    std::size_t links = 0;
    for (std::size_t c = 0; c < likelihood.configurations(); ++c)
      links += likelihood.configuration(c).links.size();
    return links;
  };
  report("bi-CL, cutoff", *bicl, links_of(*bicl), 4, fixed);
  report("  Matern, smoothness estimated", *bicl, links_of(*bicl), 4, tabulated);
  const bl::BiConditionalLikelihood nearest(points, bl::bi_conditional_design(points, points));
  report("bi-CL, nearest blocks", nearest, links_of(nearest), 4, fixed);
  const std::vector<double> errors(kSites, kNugget);
  const bl::Points with_errors = points.marked({nullptr, nullptr, errors.data()});
  report("  known errors",
         bl::BiConditionalLikelihood(with_errors, bl::bi_conditional_design(points, points)),
         links_of(nearest), 4, fixed);
  for (const auto& [name, kind] : {std::pair{"marginal pairs", bl::PairKind::marginal},
                                   {"conditional pairs", bl::PairKind::conditional},
                                   {"difference pairs", bl::PairKind::difference}}) {
    const bl::PairwiseLikelihood pairs(points, bl::links_within(points, {kCutoff / 2}), kind);
    report(name, pairs, pairs.links().size(), 1, fixed);
  }
  const bl::TermLikelihood vecchia(points, bl::vecchia_terms(points));
  report("Vecchia, 30 neighbours", vecchia, kSites, 465, fixed);
  const bl::TermLikelihood blocks(points, bl::block_terms(bl::balanced_clusters(points, 134)));
  report("blocks of 160", blocks, 134, 160 * 159 / 2, fixed);
  return std::abs(fast_value / slow_value - 1) < 1e-10 ? EXIT_SUCCESS : EXIT_FAILURE;
}

#include "policy/prices.h"

#include "base/rough_log.h"

namespace sinter_peel {
namespace {

// The fitted prices are for an experiment like this, in units of its failure rate.
constexpr float kUsualSlices = 10, kUsualRate = 0x1p-10f;

}  // namespace

Prices::Prices(const RiskModel& risk, const Tuning& tuning, double effort, bool defers) {
  const auto& price = tuning.price;
  const RiskModel::Measures& measures = risk.measures();
  const float length = static_cast<float>(risk.num_slices()) / kUsualSlices;
  const double load = std::min<double>(measures.load, price.most_load);
  // The bits by which noise below the usual has lowered the failure rate.
  const double quiet_bits = std::max(0.0, price.quiet_noise - measures.noise);
  const double quietness =
      quiet_bits *
      std::max(0.0, tuning.rate.noise + tuning.rate.distance_by_noise * measures.distance);
  // The bits by which a detector has fewer likely faults than in a circuit.
  const Traits& traits = risk.traits();
  const float sparsity =
      defers ? 0
             : std::clamp(
                   rough_log(static_cast<float>(price.least_variety / (traits.variety() + 1e-9))),
                   0.0f, 1.0f);
  const auto rate_of = [&](bool uses_both) {
    return std::min(risk.failure_rate(uses_both), static_cast<float>(price.most_rate));
  };
  const auto unit_of = [&](bool uses_both) {
    const double power = uses_both ? price.joint_rate_power : price.rate_power;
    const double bits = power * rough_log(rate_of(uses_both) / kUsualRate) -
                        price.load_power * load - price.length_power * rough_log(length) -
                        price.quiet_power * quietness - price.sparse_power * sparsity;
    return kUsualRate * rough_exp(static_cast<float>(bits)) / effort / effort;
  };
  const auto set = [&](Solver solver, double units) {
    by_solver[static_cast<size_t>(solver)] =
        static_cast<float>(std::min(1e30, unit_of(solver >= Solver::kInformedLeg) * units));
  };
  set(Solver::kShortLeg, defers ? price.matching : price.short_leg);
  set(Solver::kLongLeg, price.long_leg);
  set(Solver::kSearch, price.search);
  set(Solver::kInformedLeg, price.informed_leg);
  set(Solver::kJointSearch, price.joint_search);

  most_expected = static_cast<size_t>(2 * risk.distance() + 3 * traits.faults_per_shot);
  surcharge = rough_exp(static_cast<float>(price.quiet_power * quietness));
  if (quiet_bits > 0)
    spare =
        std::min(rough_exp(static_cast<float>(quiet_bits)), static_cast<float>(price.most_spare));

  const double most = price.most_to_go_on * rate_of(false) / effort / effort;
  const double unit = unit_of(false);
  if (most < unit * price.search) discount = static_cast<float>(most / unit / price.search);
}

}  // namespace sinter_peel

#include "policy/thresholds.h"

#include "base/rough_log.h"

namespace sinter_peel {
namespace {

// The fitted thresholds are for an experiment like this, in units of its failure rate.
constexpr float kUsualSlices = 10, kUsualRate = 0x1p-10f;

}  // namespace

Thresholds::Thresholds(const RiskModel& risk, const Tuning& tuning, double effort, bool defers) {
  const auto& threshold = tuning.threshold;
  const RiskModel::Measures& measures = risk.measures();
  const float length = static_cast<float>(risk.num_slices()) / kUsualSlices;
  const double load = std::min<double>(measures.load, threshold.most_load);
  // The bits by which noise below the usual has lowered the failure rate.
  const double quiet_bits = std::max(0.0, threshold.quiet_noise - measures.noise);
  const double quietness =
      quiet_bits *
      std::max(0.0, tuning.rate.noise + tuning.rate.distance_by_noise * measures.distance);
  // The bits by which a detector has fewer likely errors than in a circuit.
  const Traits& traits = risk.traits();
  const float sparsity =
      defers
          ? 0
          : std::clamp(
                rough_log(static_cast<float>(threshold.least_variety / (traits.variety() + 1e-9))),
                0.0f, 1.0f);
  const auto rate_of = [&](bool uses_both) {
    return std::min(risk.failure_rate(uses_both), static_cast<float>(threshold.most_rate));
  };
  const auto unit_of = [&](bool uses_both) {
    const double power = uses_both ? threshold.joint_rate_power : threshold.rate_power;
    const double bits = power * rough_log(rate_of(uses_both) / kUsualRate) -
                        threshold.load_power * load - threshold.length_power * rough_log(length) -
                        threshold.quiet_power * quietness - threshold.sparse_power * sparsity;
    return kUsualRate * rough_exp(static_cast<float>(bits)) / effort / effort;
  };
  const auto set = [&](Solver solver, double units) {
    by_solver[static_cast<size_t>(solver)] =
        static_cast<float>(std::min(1e30, unit_of(solver >= Solver::kCorrelatedBp) * units));
  };
  set(Solver::kBp, defers ? threshold.fallback : threshold.bp);
  set(Solver::kMemoryBp, threshold.memory_bp);
  set(Solver::kSearch, threshold.search);
  set(Solver::kCorrelatedBp, threshold.correlated_bp);
  set(Solver::kJointSearch, threshold.joint_search);

  most_expected = static_cast<size_t>(2 * risk.distance() + 3 * traits.errors_per_shot);
  surcharge = rough_exp(static_cast<float>(threshold.quiet_power * quietness));
  if (quiet_bits > 0)
    spare = std::min(rough_exp(static_cast<float>(quiet_bits)),
                     static_cast<float>(threshold.most_spare));

  const double most = threshold.most_to_go_on * rate_of(false) / effort / effort;
  const double unit = unit_of(false);
  if (most < unit * threshold.search) discount = static_cast<float>(most / unit / threshold.search);
}

}  // namespace sinter_peel

// What the other basis's correction says of one basis's weights.
#include "decoder/basis_decoder.h"

namespace sinter_peel {

// Given that the other basis has none of its partners.
Weight BasisDecoder::informed_weight(Error error) const {
  const int rise = setup_.coupling->weights_alone[number_][error] - weights_[error];
  const int weight =
      weights_[error] + std::min(basis_.traits.typical_weight, rise) * tuning_.rise_percent / 100;
  return static_cast<Weight>(std::min<int>(weight, kImpossibleWeight));
}

BasisDecoder::Informed::Informed(BasisDecoder& decoder, std::optional<Row> others,
                                 std::optional<Row> own)
    : weights(others ? decoder.informed_weights_ : decoder.weights_), decoder_(decoder) {
  if (others) own ? look_for(*others, *own) : follow(*others);
}

void BasisDecoder::Informed::look_for(Row others, Row own) {
  const Coupling& coupling = *decoder_.setup_.coupling;
  const size_t basis = decoder_.number_;
  int16_t* savings = decoder_.savings_.data();
  for (Error other : others) savings[other] = coupling.own_weight(!basis, other);
  if (decoder_.overwritten_.size() < own.size()) decoder_.overwritten_.resize(2 * own.size());
  for (Error error : own) {
    int least = kImpossibleWeight;
    coupling.for_each_link(basis, error, [&](Error other, int link) {
      least = std::min(least, link - savings[other]);
    });
    decoder_.overwritten_[num_saved_++] = {error, weights[error]};
    weights[error] = static_cast<Weight>(
        std::min<int>(weights[error], std::max(0, least) + decoder_.tuning_.partner_weight));
  }
  for (Error other : others) savings[other] = kNoSaving;
  decoder_.interrupt_->spend(16 * own.size());
}

// Given that the other basis has an error, each error that it is linked to is far likelier.
void BasisDecoder::Informed::follow(Row others) {
  const Coupling& coupling = *decoder_.setup_.coupling;
  const size_t basis = !decoder_.number_;
  const int least = decoder_.tuning_.partner_weight;
  size_t count = 0;
  for (Error other : others) count += coupling.partners[basis][other].size();
  if (decoder_.overwritten_.size() < count) decoder_.overwritten_.resize(2 * count);
  std::pair<Error, Weight>* saved = decoder_.overwritten_.data();
  for (Error other : others) {
    const int own = coupling.own_weight(basis, other);
    coupling.for_each_link(basis, other, [&](Error error, int link) {
      const int given = link == kImpossibleWeight ? link : std::max(0, link - own) + least;
      *saved++ = {error, weights[error]};
      weights[error] = static_cast<Weight>(std::min<int>(weights[error], given));
    });
  }
  decoder_.interrupt_->spend(2 * (num_saved_ = count));
}

BasisDecoder::Informed::~Informed() {
  for (size_t i = num_saved_; i-- > 0;)
    weights[decoder_.overwritten_[i].first] = decoder_.overwritten_[i].second;
}

}  // namespace sinter_peel

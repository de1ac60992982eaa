#include "bindings/bindings.h"

PYBIND11_MODULE(_core, module) {
  sinter_peel::track_main_thread();
  sinter_peel::bind_stop_signal(module);
  sinter_peel::bind_error_table(module);
  sinter_peel::bind_decoder(module);
  sinter_peel::bind_projection(module);
  sinter_peel::bind_paper(module);
  sinter_peel::bind_one_shot(module);
  sinter_peel::bind_priors(module);
  sinter_peel::bind_sampling(module);
  sinter_peel::bind_stream(module);
}

#include "model/projection.h"

#include "bindings/bindings.h"
#include "decoder/decoder.h"
#include "model/copies.h"
#include "model/distance.h"
#include "model/information_sets.h"
#include "model/plan.h"
#include "solvers/star_index.h"

namespace sinter_peel {
namespace {

// A projection, and the sizes of the table that it came from.
struct View {
  std::shared_ptr<const Projection> projection;
  uint32_t num_errors, num_observables;
};

View project(const ErrorTable& table, const Array<uint8_t>& bases, uint8_t basis) {
  const std::vector<uint8_t> labels = to_vector(bases);
  check_bases(labels, table);
  if (basis > 1) throw std::invalid_argument("`basis` needs to be 0 or 1.");
  return without_gil([&](Interrupt& interrupt) {
    return View{std::make_shared<Projection>(table, labels, basis, interrupt), table.num_errors(),
                table.num_observables};
  });
}

// The pointer owns nothing. Python keeps the decoder alive.
View borrow(const Decoder& decoder, size_t basis) {
  return {{std::shared_ptr<void>(), &decoder.setup().bases.at(basis).projection},
          decoder.num_errors(),
          decoder.num_observables()};
}

Distance search(const View& self, Reach reach = Reach::kBrief) {
  return without_gil(
      [&](Interrupt& interrupt) { return estimate_distance(*self.projection, interrupt, reach); });
}

Array<Error> map_errors(const View& self, Error (Projection::*map)(Error) const, size_t count) {
  std::vector<Error> errors(count);
  for (Error f = 0; f < count; ++f) errors[f] = (*self.projection.*map)(f);
  return to_array(errors);
}

}  // namespace

void bind_projection(py::module_& module) {
  using namespace py::literals;

  py::class_<View>(module, "Projection")
      .def(py::init(&project), "table"_a, "bases"_a, "basis"_a)
      .def_static("of", &borrow, py::keep_alive<0, 1>())
      .def("table",
           [](const View& self) { return self.projection->to_table(self.num_observables); })
      .def("images",
           [](const View& self) { return map_errors(self, &Projection::image, self.num_errors); })
      .def("originals",
           [](const View& self) {
             return map_errors(self, &Projection::original, self.projection->model().num_errors());
           })
      .def("usually_flips_observables",
           [](const View& self) { return self.projection->usually_flips_observables(); })
      // As `Basis` has it: a model too dense for the early stages is not searched.
      .def("distance",
           [](const View& self) {
             return StarIndex::suits(self.projection->model()) ? search(self).errors : 1;
           })
      .def(
          "logical_errors",
          [](const View& self, bool wide) {
            const SparseRows rows = search(self, wide ? Reach::kWide : Reach::kFar).logical_errors;
            py::list found;
            for (size_t i = 0; i < rows.size(); ++i)
              found.append(to_array(std::vector(rows[i].begin(), rows[i].end())));
            return found;
          },
          py::kw_only(), "wide"_a = true)
      .def("search_information_sets",
           [](const View& self, size_t num_regions) {
             return to_array(without_gil([&](Interrupt& interrupt) {
               return search_information_sets(self.projection->model(), num_regions, interrupt);
             }));
           })
      .def("with_copies", [](const View& self, const SparseRows& rows) {
        const ErrorModel& model = self.projection->model();
        check_errors(rows, model.num_errors());
        return without_gil(
            [&](Interrupt& interrupt) { return with_copies(model, rows, interrupt); });
      });
}

}  // namespace sinter_peel

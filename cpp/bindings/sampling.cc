#include <pybind11/stl.h>

#include <utility>

#include "bindings/bindings.h"
#include "sampling/chains.h"
#include "sampling/paths.h"

namespace sinter_peel {
namespace {

using Indices = const Array<uint32_t>&;

ErrorSets take(const ErrorSets& sets, Indices rows) {
  ErrorSets taken;
  for (uint32_t row : to_vector(rows)) {
    if (row >= sets.size()) throw std::out_of_range("There is no such set.");
    taken.add_row(sets[row]);
  }
  return taken;
}

// At most one case of a channel happens in a shot. `sites` numbers the channels from 1, by error.
ErrorSets first_of_each(const ErrorSets& sets, Indices sites) {
  check_errors(sets, static_cast<uint32_t>(sites.size()));
  const uint32_t* const site_of = sites.data();
  ErrorSets kept = sets;
  std::vector<uint32_t> last_set(static_cast<size_t>(sites.size()) + 1, kNone);
  uint32_t count = 0;
  for (uint32_t set = 0; set < sets.size(); ++set) {
    for (Error error : sets[set]) {
      kept.items[count] = error;
      const uint32_t site = site_of[error];
      count += uint32_t{std::exchange(last_set.at(site), set) != set} | uint32_t{site == 0};
    }
    kept.starts[set + 1] = count;
  }
  kept.items.resize(count);
  return kept;
}

py::tuple symptoms(const Noise& noise, const ErrorSets& sets) {
  check_errors(sets, noise.table().num_errors());
  const size_t count = sets.size();
  Array<uint8_t> events({count, noise.event_bytes()}), flips({count, noise.flip_bytes()});
  uint8_t *events_out = events.mutable_data(), *flips_out = flips.mutable_data();
  without_gil([&](Interrupt& interrupt) { noise.write(sets, events_out, flips_out, interrupt); });
  return py::make_tuple(events, flips);
}

void bind_error_sets(py::module_& module) {
  py::class_<ErrorSets>(module, "FaultSets")
      .def(py::init([](const std::vector<std::vector<Error>>& rows) {
        ErrorSets sets;
        for (const auto& row : rows) sets.add_row(row);
        return sets;
      }))
      .def(py::init([](Indices starts, Indices errors) {
        ErrorSets sets{to_vector(starts), to_vector(errors)};
        if (sets.starts.empty() || sets.starts.back() != sets.items.size() ||
            !std::ranges::is_sorted(sets.starts))
          throw std::invalid_argument("The starts must rise to the number of faults.");
        return sets;
      }))
      .def("__len__", &ErrorSets::size)
      .def("take", take)
      .def("first_of_each", first_of_each)
      .def("followed_by",
           [](ErrorSets sets, const ErrorSets& more) {
             for (size_t i = 0; i < more.size(); ++i) sets.add_row(more[i]);
             return sets;
           })
      .def("tolist",
           [](const ErrorSets& sets) {
             std::vector<std::vector<Error>> rows;
             for (size_t i = 0; i < sets.size(); ++i) {
               rows.emplace_back(sets[i].begin(), sets[i].end());
             }
             return rows;
           })
      .def("faults", [](const ErrorSets& sets) { return to_array(sets.items); })
      .def("sizes", [](const ErrorSets& sets) {
        std::vector<uint32_t> sizes(sets.size());
        for (size_t i = 0; i < sizes.size(); ++i) sizes[i] = sets.starts[i + 1] - sets.starts[i];
        return to_array(sizes);
      });
}

// Chains hold the GIL, which guards their state. They work for microseconds between two batches.
void bind_chains(py::module_& module) {
  py::class_<Moves, std::shared_ptr<Moves>>(module, "Moves")
      .def(py::init([](std::shared_ptr<Noise> noise, Indices sites) {
             return Moves(std::move(noise), to_vector(sites));
           }),
           py::arg("noise").none(false), py::arg("sites"));
  py::class_<Chains>(module, "Chains")
      .def(py::init<std::shared_ptr<Moves>, uint64_t, const RandomBits::Seed&>(),
           py::arg("moves").none(false), py::arg("num_steps"), py::arg("seed"))
      .def("start", &Chains::start)
      .def("advance",
           [](Chains& self) {
             Interrupt interrupt(check_signals);
             return ErrorSets(self.advance(interrupt));
           })
      .def("answer",
           [](Chains& self, const Array<bool>& fails) {
             self.answer({fails.data(), static_cast<size_t>(fails.size())});
           })
      .def("sets", &Chains::sets);
}

Paths make_paths(Indices arcs, const Array<double>& groups, const ErrorSets& members,
                 const Noise& noise) {
  std::vector<Paths::Arc> own_arcs;
  for (py::ssize_t i = 0; i < arcs.shape(0); ++i) {
    own_arcs.push_back({arcs.at(i, 0), arcs.at(i, 1), arcs.at(i, 2)});
  }
  std::vector<Paths::Group> own_groups;
  for (py::ssize_t i = 0; i < groups.shape(0); ++i) {
    own_groups.push_back({groups.at(i, 0), groups.at(i, 1)});
  }
  return {std::move(own_arcs), std::move(own_groups), members, noise};
}

void bind_paths(py::module_& module) {
  py::class_<Paths>(module, "Paths")
      .def(py::init(&make_paths))
      .def_property_readonly("total", &Paths::total)
      .def("plant",
           [](const Paths& self, const ErrorSets& shots, const RandomBits::Seed& seed) {
             return without_gil([&](Interrupt& interrupt) {
               RandomBits random(seed);
               return self.plant(shots, random, interrupt);
             });
           })
      .def("worth", [](const Paths& self, const ErrorSets& sets) {
        return to_array(
            without_gil([&](Interrupt& interrupt) { return self.worth(sets, interrupt); }));
      });
}

}  // namespace

void bind_sampling(py::module_& module) {
  using namespace py::literals;

  bind_error_sets(module);
  py::class_<Noise, std::shared_ptr<Noise>>(module, "Noise")
      .def(py::init([](std::shared_ptr<ErrorTable> table, std::optional<Array<double>> rates) {
             return rates ? Noise(table, to_vector(*rates))
                          : without_gil([&](Interrupt&) { return Noise(table); });
           }),
           "table"_a.none(false), "rates"_a = py::none())
      .def(
          "draw",
          [](const Noise& self, size_t num_shots, const RandomBits::Seed& seed, bool nonempty) {
            return without_gil([&](Interrupt& interrupt) {
              RandomBits random(seed);
              return self.draw(num_shots, nonempty, random, interrupt);
            });
          },
          "num_shots"_a, "seed"_a, py::kw_only(), "nonempty"_a = false)
      .def("symptoms", symptoms)
      .def_property_readonly("rates", [](const Noise& self) { return to_array(self.rates()); })
      .def_property_readonly("total_rate", &Noise::total_rate);
  bind_chains(module);
  bind_paths(module);
}

}  // namespace sinter_peel

#include "model/dem_parser.h"

#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

#include "model/limits.h"

namespace sinter_peel {
namespace {

enum class Kind { kBlank, kError, kDeclaration, kShift, kRepeat, kEndRepeat };

// Indices and counts are doubles until they are known to be within the limits.
struct Line {
  Kind kind = Kind::kBlank;
  double probability = 0;
  double count = 0;
  std::vector<double> detectors;
  std::vector<double> observables;
};

class LineReader {
 public:
  LineReader(std::string_view text, Interrupt& interrupt) : text_(text), interrupt_(interrupt) {}

  bool read(Line& line) {
    if (text_.empty()) return false;
    interrupt_.step();
    const size_t end = std::min(text_.find('\n'), text_.size());
    whole_ = rest_ = text_.substr(0, end);
    text_.remove_prefix(std::min(end + 1, text_.size()));
    line.detectors.clear();
    line.observables.clear();

    skip_spaces();
    line.kind = read_kind();
    if (take("[")) take_through(']');  // stim escapes every ']' inside a tag.
    if (line.kind == Kind::kError) {
      if (!take("(")) fail();
      line.probability = read_number();
      if (!take(")") || line.probability > 1) fail();
    } else if (take("(")) {
      take_through(')');
    }
    skip_spaces();
    if (line.kind == Kind::kShift || line.kind == Kind::kRepeat) {
      line.count = read_integer();
      skip_spaces();
      if (line.kind == Kind::kRepeat && !take("{")) fail();
    } else if (line.kind == Kind::kError || line.kind == Kind::kDeclaration) {
      read_targets(line);
    }
    skip_spaces();
    if (!rest_.empty()) fail();
    return true;
  }

  [[noreturn]] void fail() const {
    std::string shown(whole_.substr(0, 200));
    std::ranges::replace_if(shown, [](char c) { return c < ' ' || c > '~'; }, '?');
    throw std::invalid_argument("Not a line of a detector error model: '" + shown +
                                "'. Save the model as stim prints it, in UTF-8.");
  }

 private:
  Kind read_kind() {
    if (take("error")) return Kind::kError;
    if (take("detector") || take("logical_observable")) return Kind::kDeclaration;
    if (take("shift_detectors")) return Kind::kShift;
    if (take("repeat")) return Kind::kRepeat;
    return take("}") ? Kind::kEndRepeat : Kind::kBlank;
  }
  void read_targets(Line& line) {
    for (; !rest_.empty(); skip_spaces()) {
      if (take("D")) {
        line.detectors.push_back(read_integer());
      } else if (take("L")) {
        line.observables.push_back(read_integer());
      } else if (!take("^")) {
        fail();
      }
    }
  }
  bool take(std::string_view prefix) {
    if (!rest_.starts_with(prefix)) return false;
    rest_.remove_prefix(prefix.size());
    return true;
  }
  void take_through(char last) {
    const size_t end = rest_.find(last);
    if (end == rest_.npos) fail();
    rest_.remove_prefix(end + 1);
  }
  void skip_spaces() {
    while (take(" ") || take("\t") || take("\r")) continue;
    if (take("#")) rest_ = {};
  }
  // Appends decimal digits to `value` and returns how many there were.
  int read_digits(double& value) {
    int count = 0;
    for (; !rest_.empty() && rest_[0] >= '0' && rest_[0] <= '9'; rest_.remove_prefix(1)) {
      value = value * 10 + (rest_[0] - '0');
      if (++count > kMaxDigits) fail();
    }
    return count;
  }
  double read_integer() {
    double value = 0;
    if (read_digits(value) == 0) fail();
    return value;
  }
  // strtod follows the locale, and not every standard library has from_chars for doubles.
  double read_number() {
    if (rest_.starts_with("-0)")) take("-");
    double digits = read_integer();
    double exponent = take(".") ? -read_digits(digits) : 0;
    if (take("e-")) exponent -= read_integer();
    return digits / std::pow(10.0, std::min(-exponent, 300.0));
  }

  static constexpr int kMaxDigits = 40;
  std::string_view text_, whole_, rest_;
  Interrupt& interrupt_;
};

struct Extent {
  double num_detectors = 0, num_observables = 0, num_errors = 0, num_targets = 0, shift = 0;

  // Appends `count` copies of a block, each shifted past the one before.
  void append(const Extent& body, double count) {
    num_observables = std::max(num_observables, body.num_observables);
    if (count == 0) return;
    if (body.num_detectors > 0) {
      const double last_shift = shift + (count > 1 ? (count - 1) * body.shift : 0);
      num_detectors = std::max(num_detectors, last_shift + body.num_detectors);
    }
    num_errors += count * body.num_errors;
    num_targets += count * body.num_targets;
    shift += count * body.shift;
  }

  bool fits() const {
    return num_detectors <= kMaxDetectors && num_observables <= kMaxObservables &&
           num_errors <= kMaxErrors && num_targets <= kMaxTargets;
  }
};

Extent extent_of(const Line& line) {
  Extent own;
  for (double d : line.detectors) own.num_detectors = std::max(own.num_detectors, d + 1);
  for (double o : line.observables) own.num_observables = std::max(own.num_observables, o + 1);
  if (line.kind == Kind::kShift) own.shift = line.count;
  if (line.kind == Kind::kError) {
    own.num_errors = 1;
    own.num_targets = static_cast<double>(line.detectors.size() + line.observables.size());
  }
  return own;
}

void add_targets(const std::vector<double>& targets, double shift, std::vector<uint32_t>& scratch,
                 SparseRows& rows) {
  scratch.clear();
  for (double target : targets) scratch.push_back(static_cast<uint32_t>(target + shift));
  cancel_pairs(scratch);
  rows.add_row(scratch);
}

void repeat_errors(ErrorTable& table, Error first, double count, double shift,
                   Interrupt& interrupt) {
  const Error end = table.num_errors();
  if (first == end) return;
  std::vector<uint32_t> row;
  for (double copy = 1; copy < count; ++copy) {
    for (Error error = first; error < end; ++error) {
      interrupt.step();
      row.clear();
      for (Detector d : table.detectors[error]) {
        row.push_back(static_cast<Detector>(d + copy * shift));
      }
      table.detectors.add_row(row);
      row.assign(table.observables[error].begin(), table.observables[error].end());
      table.observables.add_row(row);
      table.probabilities.push_back(table.probabilities[error]);
    }
  }
}

}  // namespace

// Past the limits it stores nothing more, but reads on, so that the message has the whole size.
ErrorTable parse_dem(std::string_view text, Interrupt& interrupt) {
  struct Block {
    double count;
    bool runs;  // False inside a block that repeats 0 times.
    Error first_error;
    Extent before, body;
  };
  std::vector<Block> open{{1, true, 0, {}, {}}};
  Extent whole;  // Of what has been read, with one iteration of each open block.
  ErrorTable table;
  std::vector<uint32_t> scratch;
  if (text.starts_with("\xEF\xBB\xBF")) text.remove_prefix(3);  // UTF-8's byte order mark.
  LineReader reader(text, interrupt);
  for (Line line; reader.read(line);) {
    const bool runs = open.back().runs;
    if (line.kind == Kind::kRepeat) {
      open.push_back({line.count, runs && line.count > 0, table.num_errors(), whole, {}});
    } else if (line.kind == Kind::kEndRepeat) {
      if (open.size() == 1) reader.fail();
      const auto [count, _, first_error, before, body] = open.back();
      open.pop_back();
      open.back().body.append(body, count);
      (whole = before).append(body, runs ? count : 0);
      if (whole.fits()) repeat_errors(table, first_error, count, body.shift, interrupt);
    } else {
      const Extent own = extent_of(line);
      open.back().body.append(own, 1);
      whole.append(own, runs);
      if (line.kind != Kind::kError || !runs || !whole.fits()) continue;
      add_targets(line.detectors, whole.shift, scratch, table.detectors);
      add_targets(line.observables, 0, scratch, table.observables);
      table.probabilities.push_back(line.probability);
    }
  }
  if (open.size() > 1) throw std::invalid_argument("A repeat block has no closing '}'.");
  check_limits(whole.num_detectors, whole.num_observables, whole.num_errors, whole.num_targets);
  table.num_detectors = static_cast<uint32_t>(whole.num_detectors);
  table.num_observables = static_cast<uint32_t>(whole.num_observables);
  return table;
}

}  // namespace sinter_peel

#include <algorithm>

#include "model/base/abandon.h"
#include "model/base/file.h"
#include "model/base/text.h"
#include "model/circuit/blif.h"
#include "model/circuit/blif_parser.h"
#include "model/circuit/circuit_builder.h"

namespace nanoate {
namespace {

using blif::Instance;
using blif::Model;

class Flattener {
 public:
  Flattener(std::vector<Model> models, absl::string_view file)
      : models_(std::move(models)), file_(file), builder_(file) {}

  absl::StatusOr<Circuit> Run() && {
    for (Model& model : models_) {
      const auto [first, is_new] = by_name_.try_emplace(model.name, &model);
      if (is_new) continue;
      return InvalidAt(file_, model.line, "model ", Quote(model.name),
                       " is defined twice (first on line ", first->second->line, ")");
    }
    Model& top = models_[0];
    RETURN_IF_ERROR(Measure(top, 0).status());
    const bool ended = models_.back().ended;
    if (top.outputs.empty() && top.latches.empty() && !ended) {
      return InvalidAt(file_, top.line, "the file is cut short: no .outputs and no .end");
    }
    if (top.inputs.empty() && top.outputs.empty()) {
      return InvalidAt(file_, top.line, "the model has neither .inputs nor .outputs");
    }

    builder_.Reserve(top.names.size(), top.gates.size());
    std::vector<Signal> signals;
    for (const auto& name : top.names) signals.push_back(builder_.Named(name.value, name.line));
    for (const auto& port : top.inputs) RETURN_IF_ERROR(builder_.AddInput(port.value, port.line));
    for (const auto& port : top.outputs) builder_.AddOutput(port.value, port.line);
    RETURN_IF_ERROR(Expand(top, signals));
    return std::move(builder_).Finish(top.name.empty() ? FileStem(file_) : std::string(top.name),
                                      ended ? "" : "; there is no .end, so is the file cut short?");
  }

 private:
  struct Size {
    size_t elements = 0;
    size_t bytes = 0;
    int depth = 0;
    bool known = false;
  };

  // The size that a model flattens to, found before any memory is spent on it.
  absl::StatusOr<Size> Measure(const Model& model, int depth) {
    if (const Size& known = sizes_[&model]; known.known) return known;
    Size size{std::max(model.gates.size() + model.latches.size(), model.names.size() / 2)};
    for (const auto& name : model.names) size.bytes += name.value.size() + model.name.size();
    for (const auto& gate : model.gates) {
      size.bytes += gate.value.cubes.size() + sizeof(Signal) * gate.value.inputs.size();
    }
    for (const auto& use : model.instances) {
      const auto found = by_name_.find(use.value.model);
      if (found == by_name_.end() || found->second->blackbox) {
        return InvalidAt(file_, use.line, "unknown cell ", Quote(use.value.model),
                         ": no model in the file gives its function");
      }
      if (const auto open = sizes_.find(found->second);
          open != sizes_.end() && !open->second.known) {
        return InvalidAt(file_, use.line, "model ", Quote(use.value.model), " contains itself");
      }
      Size inner{.depth = limits::kSubcircuitDepth};
      if (depth < limits::kSubcircuitDepth) {
        ASSIGN_OR_RETURN(inner, Measure(*found->second, depth + 1));
      }
      size = {size.elements + inner.elements + 1 + use.value.connections.size() / 2,
              size.bytes + inner.bytes, std::max(size.depth, inner.depth + 1)};
      if (size.depth > limits::kSubcircuitDepth) {
        return InvalidAt(file_, use.line, ".subckt is nested deeper than ",
                         limits::kSubcircuitDepth);
      }
      if (size.elements > limits::kCircuitElements || size.bytes > limits::kCircuitBytes) {
        return InvalidAt(file_, use.line, "the flattened circuit would have more than ",
                         Grouped(limits::kCircuitElements), " elements or ",
                         limits::kCircuitBytes >> 20, " MiB");
      }
    }
    size.known = true;
    return sizes_[&model] = size;
  }

  // Adds one copy of a model, whose signals are `signals` in the flat circuit.
  absl::Status Expand(Model& model, const std::vector<Signal>& signals) {
    const bool only_copy = &model == models_.data();
    for (const Signal clock : model.clocks) builder_.AllowClock(signals[clock]);
    for (auto& written : model.gates) {
      StopIfAbandoned();
      Gate gate = only_copy ? std::move(written.value) : written.value;
      gate.output = signals[gate.output];
      for (Signal& input : gate.inputs) input = signals[input];
      RETURN_IF_ERROR(builder_.AddGate(std::move(gate), written.line));
    }
    for (const auto& written : model.latches) {
      StopIfAbandoned();
      Latch latch = written.value;
      for (Signal* signal : {&latch.input, &latch.output, &latch.control}) {
        if (*signal != kNoSignal) *signal = signals[*signal];
      }
      RETURN_IF_ERROR(builder_.AddLatch(std::move(latch), written.line));
    }
    for (const auto& use : model.instances) {
      RETURN_IF_ERROR(Instantiate(use.value, use.line, signals));
    }
    return absl::OkStatus();
  }

  absl::Status Instantiate(const Instance& instance, size_t line,
                           const std::vector<Signal>& outer) {
    enum Role : uint8_t { kInternal, kInput, kOutput };
    Model& model = *by_name_.at(instance.model);
    std::vector<Role> roles(model.names.size(), kInternal);
    for (const auto& port : model.outputs) roles[port.value] = kOutput;
    for (const auto& port : model.inputs) roles[port.value] = kInput;
    for (const Signal clock : model.clocks) roles[clock] = kInput;

    std::vector<Signal> signals(model.names.size(), kNoSignal);
    for (const auto& [port, actual] : instance.connections) {
      const auto found = model.by_name.find(port);
      if (found == model.by_name.end() || roles[found->second] == kInternal) {
        return InvalidAt(file_, line, "model ", Quote(model.name), " has no port ", Quote(port));
      }
      if (std::exchange(signals[found->second], outer[actual]) != kNoSignal) {
        return InvalidAt(file_, line, "port ", Quote(port), " is connected twice");
      }
    }
    const std::string prefix = absl::StrCat(model.name, "$", ++instances_, ".");
    for (size_t i = 0; i < signals.size(); ++i) {
      if (signals[i] != kNoSignal) continue;
      signals[i] = builder_.Fresh(absl::StrCat(prefix, model.names[i].value), model.names[i].line);
    }
    return Expand(model, signals);
  }

  std::vector<Model> models_;
  absl::string_view file_;
  CircuitBuilder builder_;
  absl::flat_hash_map<absl::string_view, Model*> by_name_;
  absl::flat_hash_map<const Model*, Size> sizes_;
  size_t instances_ = 0;
};

}  // namespace

absl::StatusOr<Circuit> ReadBlif(absl::string_view text, absl::string_view file) {
  ASSIGN_OR_RETURN(std::vector<Model> models, blif::Parse(text, file));
  return Flattener(std::move(models), file).Run();
}

}  // namespace nanoate

// A flawless chip behind its test port, written from docs/test-port.md and port.proto. It moves one
// bit at a time, and shares no code with model/port.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <deque>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "model/mesh/nanoblock.h"
#include "model/mesh/switchblock.h"
#include "model/port/scan.h"
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/port.pb.h"

namespace nanoate::port_test {

class TapChip {
 public:
  // The port has its defaults filled in.
  TapChip(const v1::Fabric& fabric, const v1::Port& port)
      : fabric_(fabric), pla_(fabric.pla()), mesh_(fabric.mesh()), port_(port) {}

  // Returns the bits that come out.
  std::string Play(const Scan& scan) {
    if (scan.kind == Scan::kReset) {
      instruction_ = "IDCODE";
      parallel_ = others_bypassed_ = false;
      return "";
    }
    if (scan.kind == Scan::kData) return ShiftData(scan);
    ShiftInstruction(scan);
    return "";
  }

  size_t Length(const std::string& name) const {
    const size_t k = mesh_.wires();
    const size_t edges = k * (mesh_.rows() + mesh_.cols());
    std::map<std::string, size_t> lengths = {
        {"SELECT", 4 * W(std::max(mesh_.rows(), mesh_.cols()))},
        {"PROGRAM", 4 * k * k},
        {"PATTERN", edges},
        {"RESPONSE", (mesh_.rows() * mesh_.cols() + 1) / 2 + edges}};
    if (fabric_.has_pla()) {
      lengths = {{"SELECT", 2 * W(pla_.blocks())},
                 {"PROGRAM", 2 * W(pla_.products()) + pla_.inputs() + pla_.outputs()},
                 {"PATTERN", pla_.inputs()},
                 {"RESPONSE", pla_.blocks() * pla_.outputs()},
                 {"ROUTE", 4 + TargetWidth() + NumberWidth() + W(pla_.outputs())},
                 {"SOURCES", port_.signals()},
                 {"SINKS", port_.signals()}};
    }
    lengths["IDCODE"] = 32;
    return lengths.contains(name) ? lengths[name] : 1;
  }

  // What the chip holds, as the section on the bitstream lays it out.
  std::string Contents() {
    Bits all;
    const auto append = [&](Bits bits, size_t count) {
      bits.resize(count);
      all.insert(all.end(), bits.begin(), bits.end());
    };
    for (size_t b = 0; b < mesh_.rows() * mesh_.cols(); ++b)
      append(programs_[{b / mesh_.cols(), b % mesh_.cols()}], Length("PROGRAM"));
    for (size_t i = 0; i < pla_.blocks() * pla_.products(); ++i)
      append(programs_[{i / pla_.products(), i % pla_.products()}], pla_.inputs() + pla_.outputs());
    const size_t route_bits = 3 + NumberWidth() + W(pla_.outputs());
    for (size_t i = 0; i < pla_.blocks() * pla_.inputs(); ++i)
      append(routes_[{i / pla_.inputs(), i % pla_.inputs()}], route_bits);
    for (size_t i = 0; fabric_.has_pla() && i < port_.signals(); ++i)
      append(sink_routes_[i], route_bits);
    std::string packed(WordBytes(all.size()), '\0');
    for (size_t i = 0; i < all.size(); ++i) {
      if (all[i]) SetBit(packed, i);
    }
    return packed;
  }

 private:
  using Bits = std::deque<bool>;
  using Place = std::pair<size_t, size_t>;

  static size_t W(uint64_t n) { return std::bit_width(n); }
  size_t TargetWidth() const { return W(std::max(pla_.inputs(), port_.signals())); }
  size_t NumberWidth() const { return W(std::max<uint64_t>(pla_.blocks(), port_.signals())); }

  // Removes the next field. Bits that were never written are 0, as at power-up.
  static size_t Take(Bits& bits, size_t width) {
    size_t number = 0;
    for (size_t i = 0; i < width && !bits.empty(); ++i) {
      if (bits.front()) number |= size_t{1} << i;
      bits.pop_front();
    }
    return number;
  }

  static void Put(Bits& bits, size_t number, size_t width) {
    for (size_t i = 0; i < width; ++i) bits.push_back((number >> i & 1) != 0);
  }

  static void Require(bool holds, const char* what) {
    if (!holds) throw std::logic_error(what);
  }

  // Shifting N positions in a cycle is the same as shifting the N bits one after the other.
  static std::string Shift(Bits& chain, const Scan& scan) {
    std::string out(WordBytes(scan.bits), '\0');
    for (size_t i = 0; i < scan.bits; ++i) {
      if (chain.front()) SetBit(out, i);
      chain.pop_front();
      chain.push_back(!scan.shifted_in.empty() && GetBit(scan.shifted_in, i));
    }
    return out;
  }

  void ShiftInstruction(const Scan& scan) {
    size_t after = 0;
    size_t before = 0;
    for (const uint32_t bits : port_.devices_after()) after += bits;
    for (const uint32_t bits : port_.devices_before()) before += bits;
    Bits chain(after + port_.instruction_bits() + before, false);
    Shift(chain, scan);
    others_bypassed_ = Take(chain, after) == LowBits(after);
    const size_t code = Take(chain, port_.instruction_bits());
    others_bypassed_ &= Take(chain, before) == LowBits(before);
    instruction_ = "BYPASS";
    for (const auto& entry : port_.instructions()) {
      if (std::stoul(entry.second, nullptr, 2) == code) instruction_ = entry.first;
    }
  }

  std::string ShiftData(const Scan& scan) {
    const bool wide = parallel_ && instruction_ != "PARALLEL" && instruction_ != "BYPASS";
    Require(scan.chains == (wide ? port_.parallel_chains() : 1U), "the wrong pins");
    Require(scan.bits % scan.chains == 0, "a part of a cycle");
    Require(others_bypassed_, "other devices are not in BYPASS");
    const size_t length = Length(instruction_);
    const size_t after = wide ? 0 : port_.devices_after_size();
    const size_t before = wide ? 0 : port_.devices_before_size();
    v1::ChainLayout layout;
    if (port_.chains().count(instruction_) != 0) layout = port_.chains().at(instruction_);
    const auto bit_at = [&](size_t p) {
      const size_t q = layout.reversed() ? length - 1 - p : p;
      const size_t n = layout.order_size();
      return n == 0 || q - q % n + n > length ? q
                                              : q - q % n + layout.order(static_cast<int>(q % n));
    };
    const auto flipped = [&](size_t p) {
      return !layout.inverted().empty() && layout.inverted()[p % layout.inverted().size()] == '1';
    };

    Bits bits = Capture();
    bits.resize(length);
    Bits chain(after + length + before, false);
    for (size_t p = 0; p < length; ++p) chain[after + p] = bits[bit_at(p)] != flipped(p);
    std::string out = Shift(chain, scan);
    for (size_t p = 0; p < length; ++p) bits[bit_at(p)] = chain[after + p] != flipped(p);
    Update(bits);
    return out;
  }

  Bits Capture() {
    Bits bits;
    if (instruction_ == "IDCODE") Put(bits, std::stoul(port_.idcode(), nullptr, 16), 32);
    if (instruction_ == "RESPONSE" && fabric_.has_mesh()) return MeshResponse();
    for (size_t i = 0; instruction_ == "RESPONSE" && i < selected_[1] * pla_.outputs(); ++i)
      bits.push_back(Output(selected_[0] + i / pla_.outputs(), i % pla_.outputs()));
    for (size_t i = 0; instruction_ == "SINKS" && i < port_.signals(); ++i)
      bits.push_back(Delivered(sink_routes_[i]));
    return bits;
  }

  void Update(Bits bits) {
    if (instruction_ == "PARALLEL") parallel_ = bits[0];
    if (instruction_ == "PATTERN" || instruction_ == "SOURCES") {
      routed_ = instruction_ == "SOURCES";
      levels_ = bits;
    }
    if (instruction_ == "SELECT") {
      const size_t width = bits.size() / (fabric_.has_mesh() ? 4 : 2);
      for (size_t& field : selected_) field = Take(bits, width);
    }
    if (instruction_ == "PROGRAM") fabric_.has_mesh() ? ProgramMesh(bits) : ProgramPla(bits);
    if (instruction_ != "ROUTE") return;
    const bool is_sink = Take(bits, 1) != 0;
    const size_t target = Take(bits, TargetWidth());
    if (is_sink) sink_routes_[target] = bits;
    for (size_t b = 0; !is_sink && b < selected_[1]; ++b)
      routes_[{selected_[0] + b, target}] = bits;
  }

  void ProgramPla(Bits bits) {
    const size_t first = Take(bits, W(pla_.products()));
    const size_t count = Take(bits, W(pla_.products()));
    for (size_t b = 0; b < selected_[1]; ++b) {
      for (size_t p = first; p < first + count; ++p) programs_[{selected_[0] + b, p}] = bits;
    }
  }

  void ProgramMesh(const Bits& bits) {
    const size_t row_step = selected_[2] == 0 ? mesh_.rows() : selected_[2];
    const size_t col_step = selected_[3] == 0 ? mesh_.cols() : selected_[3];
    for (size_t r = selected_[0]; r < mesh_.rows(); r += row_step) {
      for (size_t c = selected_[1]; c < mesh_.cols(); c += col_step) programs_[{r, c}] = bits;
    }
  }

  bool Delivered(Bits route) {
    const size_t kind = Take(route, 2);
    const bool inverted = Take(route, 1) != 0;
    const size_t number = Take(route, NumberWidth());
    const size_t line = Take(route, W(pla_.outputs()));
    return inverted != (kind == 1 ? levels_.at(number) : kind == 2 && Output(number, line));
  }

  bool Output(size_t block, size_t line) {
    for (size_t p = 0; p < pla_.products(); ++p) {
      const Bits& row = programs_[{block, p}];
      bool high = !row.empty() && row[pla_.inputs() + line];
      for (size_t i = 0; high && i < pla_.inputs(); ++i)
        high = !row[i] || (routed_ ? Delivered(routes_[{block, i}]) : levels_.at(i));
      if (high) return true;
    }
    return false;
  }

  Bits MeshResponse() {
    const int k = static_cast<int>(mesh_.wires());
    Bits pattern = levels_;
    std::vector<Wires> east(mesh_.rows());
    std::vector<Wires> south(mesh_.cols());
    for (Wires& word : east) word = Take(pattern, k);
    for (Wires& word : south) word = Take(pattern, k);
    Bits response;
    for (size_t r = 0; r < east.size(); ++r) {
      for (size_t c = 0; c < south.size(); ++c) {
        Bits bits = programs_[{r, c}];
        Outputs out;
        if ((r + c) % 2 == 0) {
          out = Settle(k, TakeNanoblock(bits, k), east[r], south[c]);
          const size_t reader = Take(bits, 2);
          response.push_back((reader == 1 && (out.south & 1) != 0) ||
                             (reader == 2 && (out.east & Wire(k - 1)) != 0));
        } else {
          v1::SwitchblockProgram packed;
          for (int h = 0; h < 2 * k; ++h)
            PackWord(Take(bits, 2 * k), 2 * k, *packed.mutable_crosspoints());
          out = SwitchProgram::Unpack(packed, k).value().Deliver(east[r], south[c], {});
        }
        east[r] = out.east;
        south[c] = out.south;
      }
    }
    for (const Wires word : east) Put(response, word, k);
    for (const Wires word : south) Put(response, word, k);
    return response;
  }

  static NanoProgram TakeNanoblock(Bits& bits, int k) {
    NanoProgram program;
    for (Drives* drives : {&program.horizontal, &program.vertical}) {
      for (int i = 0; i < k; ++i) {
        const size_t drive = Take(bits, 2);
        if (drive == 1) drives->down |= Wire(i);
        if (drive == 2) drives->up |= Wire(i);
        if (drive == 3) drives->input |= Wire(i);
      }
    }
    for (int h = 0; h < k; ++h) program.crosspoints[h] = Take(bits, k);
    return program;
  }

  const v1::Fabric fabric_;
  const v1::PlaArray pla_;
  const v1::Mesh mesh_;
  const v1::Port port_;
  std::string instruction_;
  bool others_bypassed_ = false;
  bool parallel_ = false;
  bool routed_ = false;
  Bits levels_;  // Of PATTERN or SOURCES, whichever was written last.
  std::array<size_t, 4> selected_{};
  std::map<Place, Bits> programs_;  // By block and product line, or by row and column.
  std::map<Place, Bits> routes_;    // By block and input line.
  std::map<size_t, Bits> sink_routes_;
};

}  // namespace nanoate::port_test

#pragma once

#include <string>
#include <vector>

#include "model/port/bit_fields.h"
#include "model/port/description.h"
#include "model/port/register_chain.h"
#include "model/port/scan.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// The size of a scan, and where the chip's part lies in it. The rest is padding: the registers of
// other devices, or what fills the last cycle of the parallel chains.
struct ScanFrame {
  // A scan of this size with nothing in it.
  Scan Blank() const { return {.kind = kind, .bits = bits, .chains = chains}; }
  uint64_t Cycles() const { return Blank().Cycles(); }

  Scan::Kind kind = Scan::kData;
  size_t bits = 0;
  size_t chains = 1;
  size_t offset = 0;  // The bit of the scan that stands for position 0.
};

// The registers of one chip design behind one port: their sizes and fields, as the tables of
// docs/test-port.md give them, and the scans that reach them.
class RegisterSet {
 public:
  static constexpr size_t kIdcodeBits = 32;

  // For a PLA array or a mesh, and a port with its defaults.
  RegisterSet(v1::Fabric fabric, v1::Port port, bool parallel);

  const v1::Fabric& fabric() const { return fabric_; }
  const v1::Port& port() const { return port_; }
  const RegisterChain& chain(PortOp op) const { return chains_[static_cast<size_t>(op)]; }
  // The chains that a data scan uses: 1, unless it is in parallel mode.
  size_t lanes() const { return lanes_; }
  uint32_t idcode() const { return idcode_; }

  // Gives the chip this instruction, and all other devices BYPASS.
  Scan InstructionScan(PortOp op) const;
  const ScanFrame& instruction_frame() const { return instruction_frame_; }
  // Fills a whole register.
  ScanFrame WriteFrame(PortOp op, size_t lanes) const;
  // Shifts out so many positions of a register, and no more.
  ScanFrame ReadFrame(size_t positions, size_t lanes) const;

  // The widths of the numbers in the registers.
  size_t select_width() const;
  size_t row_width() const;
  size_t target_width() const;

  // The fields of ROUTE that say what drives a line: `kind`, `inverted`, `number` and `line`.
  size_t driver_bits() const;
  void WriteDriver(const v1::PlaSignal& signal, BitFieldWriter& fields) const;

  // What PROGRAM holds for a block of a mesh. An idle block of either kind has all 0s.
  std::string MeshProgramBits(const v1::MeshProgram& program) const;

 private:
  size_t BitsOf(PortOp op) const;
  size_t number_width() const;
  size_t line_width() const;

  v1::Fabric fabric_;
  v1::Port port_;
  size_t lanes_;
  uint32_t idcode_;
  ScanFrame instruction_frame_;
  std::vector<RegisterChain> chains_;           // By PortOp.
  std::vector<std::string> instruction_words_;  // By PortOp, with the other devices' bits.
};

}  // namespace nanoate

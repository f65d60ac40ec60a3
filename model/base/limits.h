// Every limit on users' input. docs/limits.md states the same figures.
#pragma once

#include <cstddef>
#include <cstdint>

namespace nanoate::limits {

inline constexpr size_t kNameBytes = 200;
inline constexpr size_t kRequestBytes = size_t{128} << 20;  // Of a request that carries a file.
inline constexpr size_t kObservationBytes = size_t{16} << 20;
inline constexpr size_t kPlainRequestBytes = size_t{4} << 20;
inline constexpr size_t kEntriesOfList = 100'000;  // Messages or strings of one repeated field.
inline constexpr size_t kEntriesOfRequest = 1'000'000;
inline constexpr size_t kFileBytes = size_t{1} << 30;
inline constexpr size_t kFabricFileBytes = size_t{1} << 20;
inline constexpr int kCallsAtOnce = 4096;
inline constexpr int kCallsOfCaller = 2048;
inline constexpr size_t kTransportBytes = size_t{1} << 30;  // Of requests on their way in.
inline constexpr size_t kReflectionStreams = 16;

// Sites of one chip; the server holds a byte or two for each.
inline constexpr uint64_t kSites = uint64_t{1} << 29;
inline constexpr uint64_t kSitesPerRead = uint64_t{1} << 21;
inline constexpr uint64_t kPlaBlocks = uint64_t{1} << 22;
inline constexpr uint32_t kPlaLines = 256;  // Input lines, and output lines.
inline constexpr uint32_t kPlaProducts = 4096;
inline constexpr uint64_t kMeshSide = uint64_t{1} << 20;
inline constexpr uint32_t kMeshWires = 16;
inline constexpr uint64_t kPoolComponents = uint64_t{1} << 22;
// Components times tilings: what the server has to remember of one test.
inline constexpr uint64_t kPoolMemberships = uint64_t{1} << 30;
inline constexpr uint32_t kPoolCircuitSize = 4096;
inline constexpr uint32_t kPoolCountLimit = 254;

// The readings of all cells, at 4 bytes each, go in one request.
inline constexpr uint64_t kCrossbarCells = 30'000'000;
inline constexpr uint32_t kCrossbarSide = 65'536;
inline constexpr uint32_t kMatrixSide = 4096;
inline constexpr uint32_t kLevels = 256;  // That a matrix or a network is placed on.
inline constexpr int kNetworkLayers = 10'000;
inline constexpr size_t kNetworkPieces = 100'000;  // That the size of the arrays cuts it into.
// The newest mappings of a chip that a new placement is compared with, to warn of shared cells.
inline constexpr size_t kMappingsCheckedForOverlap = 20;
inline constexpr uint32_t kWriteAttempts = 250;
inline constexpr uint32_t kWriteCycles = 10'000;
inline constexpr size_t kTableLineBytes = size_t{8} << 20;

// A file with a neural network. The weights of its layers, at 4 bytes each, go in one request.
inline constexpr size_t kModelBytes = size_t{1} << 30;  // Unpacked, and with its external data.
inline constexpr size_t kModelHeaderBytes = size_t{16} << 20;  // Of a safetensors file.
inline constexpr size_t kModelWeights = 30'000'000;

// A circuit, after its hierarchy has been flattened.
inline constexpr size_t kCircuitElements = 5'000'000;  // Gates, latches and instances.
inline constexpr size_t kCircuitBytes = size_t{256} << 20;
inline constexpr int kSubcircuitDepth = 100;
inline constexpr size_t kPlaFileColumns = 100'000;

inline constexpr uint32_t kSitesOfTester = 255;  // STDF has one byte for a site.
inline constexpr int kFabricsOfTester = 1000;
inline constexpr int kDieCoordinate = 32767;
inline constexpr int kWafersOfLot = 1000;
inline constexpr int kDiesOfWafer = 100'000;
inline constexpr int kDiesOfCall = 100'000;
inline constexpr int kCircuitsOfBin = 100;
inline constexpr int kInsertions = 100;  // Of a lot, and of a chip.
inline constexpr int kSerialsOfChip = 16;
inline constexpr size_t kMetaEntries = 64;
inline constexpr size_t kLotsOfAnalysis = 100;

// A test port. A pattern file repeats its port in its header, which must stay below a mebibyte.
inline constexpr uint32_t kParallelChains = 32;
inline constexpr uint32_t kPortSignals = 1 << 20;
inline constexpr size_t kPortLayoutPeriod = 4096;  // Entries of `order` or `inverted`.
inline constexpr int kOtherJtagDevices = 100;      // On each side of the chip.
inline constexpr uint32_t kOtherInstructionBits = 256;

// The fail log of one import, which the server keeps on its disk.
inline constexpr uint64_t kLogBytes = uint64_t{16} << 30;

// A Verilog model. Simulators compile a statement for each fault, which is slow beyond this many.
inline constexpr size_t kFaultsOfModel = 1'000'000;
inline constexpr uint64_t kCrosspointsOfModel = 10'000'000;
inline constexpr uint64_t kMeshBlocksOfModel = 65'536;

// One call of ABC or Yosys.
inline constexpr int kToolSeconds = 900;
inline constexpr uint64_t kToolBytes = uint64_t{8} << 30;
inline constexpr uint64_t kToolStackBytes = uint64_t{1} << 30;

inline constexpr int kMappingSeconds = 900;

}  // namespace nanoate::limits

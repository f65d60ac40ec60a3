#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client/connection/client.h"
#include "client/simulator/online_chip.h"
#include "client/verilog/verilog.h"
#include "nanoate/v1/analysis.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "nanoate/v1/readings.pb.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate::cli {

// The options of `place`, as they were typed.
struct PlaceOptions {
  std::optional<uint32_t> array;
  double effort = 0;
  std::optional<uint32_t> levels;
  std::vector<std::string> keep;
  std::optional<std::string> window;
  std::optional<std::string> scale;
  std::string bias = "digital";
};

// All that a command line can say. syntax/ tells which command takes what.
struct Arguments {
  std::string server;
  std::string database = "nanoate.db";
  bool json = false;
  Credentials credentials;
  std::string token_file;

  std::string chip;
  std::vector<std::string> chip_serials;  // Filled in by OpenChip.
  std::string fabric;
  std::string file;  // To read.
  std::string out;
  std::string readback;
  std::string effective;
  std::string thresholds;
  CircuitSources circuit;
  std::string state;
  uint64_t id = 0;
  uint32_t version = 0;
  std::string partial;
  std::string window;
  double bloom = 0;
  bool drop_exact = false;
  bool estimate = false;
  std::string study;
  uint32_t samples = 0;
  std::string circuits;
  int priority = 0;
  bool no_wait = false;
  std::string name;  // Of a lot or a token.
  std::string role;
  std::vector<std::string> lots;
  std::string reason;
  uint32_t attempt = 0;
  bool yes = false;
  std::string other_chip;
  uint32_t other_version = 0;
  double days = 0;

  uint32_t wafers = 0;
  uint32_t dies = 0;
  std::string die_list;
  std::string recipe;
  std::string retest;
  std::string wafer;
  uint32_t testers = 4;
  double edge_ratio = 3;

  std::string insertion;
  std::string other_insertion;
  std::vector<std::string> meta_words;  // As typed. CompleteArguments turns them into `meta`.
  std::map<std::string, std::string> meta;
  std::string serial;
  std::string defects_file;  // An exported map, which stands in for the database and the chip.
  std::string by;            // The key of `meta` that an analysis splits the yield by.
  std::string after;         // A cursor of the stream of results.
  bool follow = false;

  std::string port;               // The file that describes the chip's test port.
  std::string patterns;           // A pattern file, or a folder of them.
  std::vector<std::string> logs;  // A tester's fail logs, or folders of them.
  bool simulated = false;
  bool last_round = false;

  std::string expect;
  std::optional<uint32_t> on_bit;
  bool assume_good = false;
  v1::ReadingsFormat readings_format;
  PlaceOptions place;
  std::optional<double> tolerance;
  std::optional<uint32_t> write_attempts;

  std::optional<std::string> sim;
  std::string sim_faults;

  v1::TestSpec test;
  v1::MappingSpec mapping;
  v1::ConfigureSpec configure;
  v1::OnlineSpec online;
  v1::VerifySpec verify;
  std::optional<v1::Checks> checks;
  WearAndTear wear;
  v1::EstimateBlockSizeRequest block_size;
  v1::EstimateOutputRowRequest output_row;
};

}  // namespace nanoate::cli

#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "client/simulator/online_chip.h"
#include "nanoate/v1/analysis.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate::cli {

// All that a command line can say. main.cc tells which command takes what.
struct Arguments {
  std::string server;
  std::string database;
  bool json = false;

  std::string chip;
  std::string fabric;
  std::string file;  // To read.
  std::string out;
  std::string readback;
  std::string top;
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

  std::optional<std::string> sim;
  std::string sim_faults;

  v1::TestSpec test;
  v1::MappingSpec mapping;
  v1::ConfigureSpec configure;
  v1::OnlineSpec online;
  WearAndTear wear;
  v1::EstimateBlockSizeRequest block_size;
  v1::EstimateOutputRowRequest output_row;
};

}  // namespace nanoate::cli

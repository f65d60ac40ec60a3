nanoate_sources(sources .)
add_library(nanoate_model ${sources})
target_link_libraries(nanoate_model
  PUBLIC nanoate_proto absl::status absl::statusor absl::strings absl::str_format absl::span
    absl::flat_hash_map absl::flat_hash_set absl::cleanup absl::time TBB::tbb PkgConfig::xxhash
  PRIVATE PNG::PNG ZLIB::ZLIB spdlog::spdlog)
# Their loops over cells are worth vectorising.
set_source_files_properties(crossbar/crossbar_kind.cc crossbar/readings.cc fabric_kind.cc
  tables/line_splitter.cc
  PROPERTIES COMPILE_OPTIONS -O3)
nanoate_own_code(nanoate_model)

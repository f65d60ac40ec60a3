nanoate_sources(sources .)
add_library(nanoate_storage ${sources})
target_link_libraries(nanoate_storage PUBLIC nanoate_model PRIVATE SQLite::SQLite3 PostgreSQL::PostgreSQL
  PkgConfig::zstd)
# Its loops over sites are worth vectorising.
set_source_files_properties(map_codes/gap_code.cc PROPERTIES COMPILE_OPTIONS -O3)
nanoate_own_code(nanoate_storage)

nanoate_sources(sources .)
add_library(nanoate_server ${sources})
target_link_libraries(nanoate_server PUBLIC nanoate_pictures gRPC::grpc++ gRPC::grpc++_reflection
  PRIVATE ZLIB::ZLIB hwy::hwy ${CADICAL} OpenSSL::SSL PkgConfig::httplib prometheus-cpp::core)
file(GLOB pages CONFIGURE_DEPENDS web/static/*)
nanoate_embed(nanoate_server dashboard_files.inc ${pages})
# Its loops over words are worth vectorising.
set_source_files_properties(diagnosis/mesh/block_plane.cc PROPERTIES COMPILE_OPTIONS -O3)
nanoate_own_code(nanoate_server)

add_executable(nanoate-server main.cc)
target_link_libraries(nanoate-server PRIVATE nanoate_server CLI11::CLI11)
target_compile_definitions(nanoate-server PRIVATE NANOATE_VERSION="${PROJECT_VERSION}")
# Reading the arguments needs no speed, and CLI11 is slow to optimise.
set_source_files_properties(main.cc PROPERTIES COMPILE_OPTIONS -O0)
nanoate_own_code(nanoate-server)

nanoate_sources(connection_sources connection)
add_library(nanoate_client ${connection_sources})
target_link_libraries(nanoate_client PUBLIC nanoate_model gRPC::grpc++)
nanoate_own_code(nanoate_client)

# It does not link to the server, so nothing of a chip's faults can reach a strategy.
nanoate_sources(simulator_sources simulator)
add_library(nanoate_simulator ${simulator_sources})
target_link_libraries(nanoate_simulator PUBLIC nanoate_client)
nanoate_own_code(nanoate_simulator)

# Only the CLI links to it, so the server needs neither ONNX nor libzip.
nanoate_sources(networks_sources networks)
add_library(nanoate_networks ${networks_sources})
target_link_libraries(nanoate_networks PUBLIC nanoate_model PRIVATE ${ONNX_PROTO} PkgConfig::zip)
# ONNX's headers must be read with the settings that its library was built with.
target_compile_definitions(nanoate_networks PRIVATE ONNX_ML=1 ONNX_NAMESPACE=onnx)
nanoate_own_code(nanoate_networks)

nanoate_sources(cli_sources cli pictures reports rtl studies verilog)
add_library(nanoate_cli ${cli_sources})
# The demo must run outside the checkout.
nanoate_embed(nanoate_cli demo_circuit.inc ${PROJECT_SOURCE_DIR}/examples/adder4.blif)
file(GLOB rtl_files CONFIGURE_DEPENDS rtl/*.v)
nanoate_embed(nanoate_cli rtl_files.inc ${rtl_files})
target_link_libraries(nanoate_cli PUBLIC nanoate_simulator nanoate_server nanoate_networks
  PRIVATE CLI11::CLI11 PkgConfig::cairo ZLIB::ZLIB)

target_compile_definitions(nanoate_cli PRIVATE NANOATE_VERSION="${PROJECT_VERSION}")
# Reading the arguments needs no speed, and CLI11 is slow to optimise.
file(GLOB syntax_sources cli/syntax/*.cc)
set_source_files_properties(${syntax_sources} PROPERTIES COMPILE_OPTIONS -O0)
nanoate_own_code(nanoate_cli)

add_executable(nanoate cli/main.cc)
target_link_libraries(nanoate PRIVATE nanoate_cli)
nanoate_own_code(nanoate)

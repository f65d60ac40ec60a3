nanoate_sources(connection_sources connection)
add_library(nanoate_client ${connection_sources})
target_link_libraries(nanoate_client PUBLIC nanoate_model gRPC::grpc++)
nanoate_own_code(nanoate_client)

# It does not link to the server, so nothing of a chip's faults can reach a strategy.
nanoate_sources(simulator_sources simulator)
add_library(nanoate_simulator ${simulator_sources})
target_link_libraries(nanoate_simulator PUBLIC nanoate_client)
nanoate_own_code(nanoate_simulator)

# The demo must run outside the checkout, so its circuit is compiled in.
set(demo_circuit ${PROJECT_SOURCE_DIR}/examples/adder4.blif)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${demo_circuit})
file(READ ${demo_circuit} demo_text)
file(CONFIGURE OUTPUT generated/demo_circuit.inc CONTENT "R\"blif(@demo_text@)blif\"\n" @ONLY)

nanoate_sources(cli_sources cli pictures studies)
add_library(nanoate_cli ${cli_sources})
target_include_directories(nanoate_cli PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
target_link_libraries(nanoate_cli PUBLIC nanoate_simulator nanoate_server PRIVATE PNG::PNG)
nanoate_own_code(nanoate_cli)

add_executable(nanoate cli/main.cc)
target_link_libraries(nanoate PRIVATE nanoate_cli CLI11::CLI11)
target_compile_definitions(nanoate PRIVATE NANOATE_VERSION="${PROJECT_VERSION}")
nanoate_own_code(nanoate)
# Reading the arguments needs no speed, and CLI11 is slow to optimise.
set_source_files_properties(cli/main.cc PROPERTIES COMPILE_OPTIONS -O0)

find_package(GTest CONFIG REQUIRED)
find_package(rapidcheck CONFIG REQUIRED)
find_package(benchmark CONFIG REQUIRED)
include(GoogleTest)

nanoate_sources(support_sources support)
add_library(nanoate_test_support ${support_sources})
target_link_libraries(nanoate_test_support PUBLIC nanoate_cli)
target_compile_definitions(nanoate_test_support PRIVATE
  NANOATE_BIN="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}" NANOATE_SOURCE="${PROJECT_SOURCE_DIR}")
nanoate_own_code(nanoate_test_support)

nanoate_sources(test_sources model storage server end_to_end)
add_executable(nanoate_tests ${test_sources})
target_link_libraries(nanoate_tests PRIVATE nanoate_test_support GTest::gmock GTest::gtest_main
  rapidcheck hwy::hwy)
nanoate_own_code(nanoate_tests)
# The work is done in the libraries; the tests themselves had better compile quickly.
target_compile_options(nanoate_tests PRIVATE -O0)
gtest_discover_tests(nanoate_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
  PROPERTIES TIMEOUT 600 ENVIRONMENT RC_PARAMS=seed=1)

nanoate_sources(benchmark_sources benchmarks)
add_executable(nanoate_benchmarks ${benchmark_sources})
target_link_libraries(nanoate_benchmarks PRIVATE nanoate_test_support benchmark::benchmark_main)
nanoate_own_code(nanoate_benchmarks)

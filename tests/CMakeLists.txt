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
  nanoate_grpc rapidcheck hwy::hwy)
nanoate_own_code(nanoate_tests)
# The work is done in the libraries; the tests themselves had better compile quickly.
target_compile_options(nanoate_tests PRIVATE -O0)
gtest_discover_tests(nanoate_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
  PROPERTIES TIMEOUT 600 ENVIRONMENT RC_PARAMS=seed=1)

add_test(NAME postgresql.nanoate_tests
  COMMAND nanoate_tests --gtest_filter=Database*:Floor*:Protocol*:Threads*:Replay*)
set_tests_properties(postgresql.nanoate_tests PROPERTIES TIMEOUT 600
  ENVIRONMENT "RC_PARAMS=seed=1;NANOATE_ENGINE=postgresql")

if(NANOATE_RACES)
  add_executable(nanoate_race_tests server/threads_test.cc storage/database_test.cc
    support/basics.cc support/databases.cc support/programs.cc)
  target_link_libraries(nanoate_race_tests PRIVATE nanoate_server GTest::gmock GTest::gtest_main)
  target_compile_definitions(nanoate_race_tests PRIVATE
    NANOATE_BIN="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}" NANOATE_SOURCE="${PROJECT_SOURCE_DIR}")
  nanoate_own_code(nanoate_race_tests)
endif()

nanoate_sources(benchmark_sources benchmarks)
add_executable(nanoate_benchmarks ${benchmark_sources})
target_link_libraries(nanoate_benchmarks PRIVATE nanoate_test_support benchmark::benchmark_main)
nanoate_own_code(nanoate_benchmarks)

add_executable(nanoate_echo benchmarks/echo/main.cc)
target_link_libraries(nanoate_echo PRIVATE nanoate_grpc nanoate_storage)
nanoate_own_code(nanoate_echo)
add_dependencies(nanoate_benchmarks nanoate_echo)

# Without libFuzzer it is only compiled and linted.
if(NANOATE_SANITIZE)
  add_executable(nanoate_fuzz fuzz/parsers.cc)
  target_link_options(nanoate_fuzz PRIVATE -fsanitize=fuzzer)
else()
  add_library(nanoate_fuzz OBJECT fuzz/parsers.cc)
endif()
target_link_libraries(nanoate_fuzz PRIVATE nanoate_test_support)
nanoate_own_code(nanoate_fuzz)

# A test builds it against the installed library; here it is for the linter.
add_library(nanoate_consumer OBJECT install/consumer/main.cc)
target_link_libraries(nanoate_consumer PRIVATE nanoate_client)
nanoate_own_code(nanoate_consumer)

# These import the package from its wheel, which `./dev wheel` makes.
set(wheel ${PROJECT_BINARY_DIR}/nanoate-${PROJECT_VERSION}-py3-none-any.whl)
file(GLOB python_tests CONFIGURE_DEPENDS python/test_*.py)
set(on_both_engines test_access test_failures test_lots test_origins test_overload test_testers
  test_undo test_yield test_evidence test_evidence_property test_insertions test_result_stream
  test_lot_import test_aliases test_yield_insertions)
set(environment
  PYTHONPATH=${wheel} NANOATE_BUILD=${PROJECT_BINARY_DIR} NANOATE_SANITIZE=${NANOATE_SANITIZE})
foreach(file IN LISTS python_tests)
  get_filename_component(name ${file} NAME_WE)
  add_test(NAME python.${name} COMMAND /usr/bin/python3 -m pytest ${file})
  set_tests_properties(python.${name} PROPERTIES TIMEOUT 600 ENVIRONMENT "${environment}")
  if(name IN_LIST on_both_engines)
    add_test(NAME postgresql.${name} COMMAND /usr/bin/python3 -m pytest ${file})
    set_tests_properties(postgresql.${name} PROPERTIES TIMEOUT 600
      ENVIRONMENT "${environment};NANOATE_ENGINE=postgresql")
  endif()
endforeach()

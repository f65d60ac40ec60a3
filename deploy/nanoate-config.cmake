# find_package(nanoate) gives the target nanoate::client.
include(CMakeFindDependencyMacro)
enable_language(C)  # For the packages below.
find_dependency(Protobuf)
find_dependency(PNG)
foreach(package absl gRPC TBB spdlog)
  find_dependency(${package} CONFIG)
endforeach()
find_dependency(PkgConfig)
pkg_check_modules(xxhash REQUIRED QUIET IMPORTED_TARGET libxxhash)
include(${CMAKE_CURRENT_LIST_DIR}/nanoate-targets.cmake)

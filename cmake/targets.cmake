# `ninja tidy` runs clang-tidy on every source that has changed since it last passed.
add_custom_target(tidy)

# Applies the project's warnings to a target of our own code, and adds its sources to `tidy`.
function(nanoate_own_code target)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  # No fused multiply-add: a seed must give the same result on every processor.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-missing-field-initializers
    -ffp-contract=off $<$<BOOL:${NANOATE_WERROR}>:-Werror>)
  # GCC 12 reports overlaps inside std::string that cannot happen (GCC bug 105651).
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)

  get_target_property(sources ${target} SOURCES)
  set(stamps)
  foreach(source IN LISTS sources)
    # The object file is rebuilt whenever a header changes, so it stands in for them all.
    set(object ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/${target}.dir/${source}.o)
    add_custom_command(OUTPUT ${object}.tidy
      COMMAND clang-tidy --quiet -p ${PROJECT_BINARY_DIR} --extra-arg=-Wno-unknown-warning-option
        --extra-arg=-fno-caret-diagnostics ${CMAKE_CURRENT_SOURCE_DIR}/${source}
      COMMAND ${CMAKE_COMMAND} -E touch ${object}.tidy
      DEPENDS ${object} ${PROJECT_SOURCE_DIR}/.clang-tidy
      COMMENT "clang-tidy ${source}" VERBATIM)
    list(APPEND stamps ${object}.tidy)
  endforeach()
  add_custom_target(${target}_tidy DEPENDS ${stamps})
  add_dependencies(tidy ${target}_tidy)
endfunction()

# Sets `out` to the .cc files below the given folders, relative to the current one.
function(nanoate_sources out)
  list(TRANSFORM ARGN APPEND "/*.cc" OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE found CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${patterns})
  list(FILTER found EXCLUDE REGEX "(^|/)main\\.cc$")
  list(TRANSFORM found REPLACE "^\\./" "")
  set(${out} ${found} PARENT_SCOPE)
endfunction()

# `ninja tidy` runs clang-tidy on every source that has changed since it last passed.
add_custom_target(tidy)

# Applies the project's warnings to a target of our own code, and adds its sources to `tidy`. Call it
# after the options of single files have been set.
function(nanoate_own_code target)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  # No fused multiply-add: a seed must give the same result on every processor.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-missing-field-initializers
    -ffp-contract=off $<$<BOOL:${NANOATE_WERROR}>:-Werror>)
  # GCC 12 reports overlaps inside std::string that cannot happen (GCC bug 105651).
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
  # GCC takes a file that a unit includes for a header, and warns of its file-local types.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)

  if(NANOATE_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=address,undefined,fuzzer-no-link
      -fno-sanitize-recover=all -fno-sanitize-coverage=trace-cmp,stack-depth)
    target_link_options(${target} PRIVATE -fsanitize=address,undefined)
  endif()

  if(NANOATE_RACES)
    # Protobuf's maps grow two fields where that macro is defined, and then no longer match the
    # installed library. The C++ library must still know, or its shared_ptr is reported.
    target_compile_options(${target} PRIVATE -fsanitize=thread -U__SANITIZE_THREAD__
      -D_GLIBCXX_TSAN=1)
    target_link_options(${target} PRIVATE -fsanitize=thread)
  endif()

  # Most of the compiler's time, and nearly all of clang-tidy's, goes on the libraries' headers. So
  # both get the files of a folder as one unit, and file-local names must differ within a folder.
  # Files with options of their own, and those that include themselves, are units by themselves.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  set(built CMakeFiles/${target}.dir)
  set(units)
  foreach(source IN LISTS sources)
    file(STRINGS ${source} includes_itself REGEX "foreach_target")
    get_source_file_property(own_options ${source} COMPILE_OPTIONS)
    if(includes_itself OR own_options)
      set(file ${CMAKE_CURRENT_SOURCE_DIR}/${source})
      set(object ${built}/${source}.o)
    else()
      get_filename_component(group ./${source} DIRECTORY)
      string(MAKE_C_IDENTIFIER ${group} group)
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
      set(file ${CMAKE_CURRENT_BINARY_DIR}/${built}/Unity/unity_${group}_cxx.cxx)
      set(object ${built}/Unity/unity_${group}_cxx.cxx.o)
    endif()
    string(MAKE_C_IDENTIFIER ${object} unit)
    list(APPEND units ${unit})
    set(file_of_${unit} ${file})
    set(object_of_${unit} ${object})
  endforeach()
  list(REMOVE_DUPLICATES units)

  # The units lie in the build folder, where clang-tidy would not find its settings by itself.
  set(tidy_config ${PROJECT_SOURCE_DIR}/.clang-tidy)
  set(tidy_options --config-file=${tidy_config})
  if(CMAKE_CURRENT_SOURCE_DIR STREQUAL ${PROJECT_SOURCE_DIR}/tests)
    list(APPEND tidy_options --checks=-bugprone-exception-escape)  # A test that throws simply fails.
  endif()
  set(stamps)
  foreach(unit IN LISTS units)
    # An object file is rebuilt whenever a header changes, so it stands in for them all.
    set(stamp ${CMAKE_CURRENT_BINARY_DIR}/${unit}.tidy)
    add_custom_command(OUTPUT ${stamp}
      COMMAND clang-tidy --quiet -p ${PROJECT_BINARY_DIR} --extra-arg=-w
        ${tidy_options} ${file_of_${unit}}
      COMMAND ${CMAKE_COMMAND} -E touch ${stamp}
      DEPENDS ${CMAKE_CURRENT_BINARY_DIR}/${object_of_${unit}} ${tidy_config}
      COMMENT "clang-tidy ${object_of_${unit}}" VERBATIM)
    list(APPEND stamps ${stamp})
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

# Gives a target a file to include, with {"name", "contents"}, for each of the given text files.
function(nanoate_embed target output)
  set(entries)
  foreach(file IN LISTS ARGN)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
    get_filename_component(name ${file} NAME)
    file(READ ${file} text)
    string(APPEND entries "{\"${name}\", R\"embedded(${text})embedded\"},\n")
  endforeach()
  file(CONFIGURE OUTPUT generated/${output} CONTENT "@entries@" @ONLY)
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
endfunction()

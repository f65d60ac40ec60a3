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

  # Nearly all of clang-tidy's time goes on the libraries' headers, so it gets the files of a folder
  # as one unit. File-local names must therefore differ within a folder.
  get_target_property(sources ${target} SOURCES)
  set(units)
  foreach(source IN LISTS sources)
    get_filename_component(unit ./${source} DIRECTORY)
    file(STRINGS ${source} includes_itself REGEX "foreach_target")
    if(includes_itself)
      set(unit ${source})
    endif()
    string(MAKE_C_IDENTIFIER ${unit} unit)
    list(APPEND units ${unit})
    list(APPEND sources_of_${unit} ${source})
  endforeach()
  list(REMOVE_DUPLICATES units)

  set(stamps)
  foreach(unit IN LISTS units)
    # An object file is rebuilt whenever a header changes, so it stands in for them all.
    list(TRANSFORM sources_of_${unit} REPLACE "(.+)"
      "${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/${target}.dir/\\1.o" OUTPUT_VARIABLE objects)
    list(TRANSFORM sources_of_${unit} PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/ OUTPUT_VARIABLE others)
    list(POP_FRONT others first)
    list(TRANSFORM others PREPEND --extra-arg=-include)
    set(stamp ${CMAKE_CURRENT_BINARY_DIR}/${target}${unit}.tidy)
    add_custom_command(OUTPUT ${stamp}
      COMMAND clang-tidy --quiet -p ${PROJECT_BINARY_DIR} --extra-arg=-w ${others} ${first}
      COMMAND ${CMAKE_COMMAND} -E touch ${stamp}
      DEPENDS ${objects} ${PROJECT_SOURCE_DIR}/.clang-tidy
      COMMENT "clang-tidy ${target}${unit}" VERBATIM)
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

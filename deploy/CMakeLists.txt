include(CMakePackageConfigHelpers)
set(root ${PROJECT_SOURCE_DIR})
set(data ${CMAKE_INSTALL_DATADIR})

# The programs, and what goes with them.
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME programs)
install(TARGETS nanoate nanoate-server)
install(DIRECTORY ${root}/proto/nanoate/v1 DESTINATION ${data}/nanoate/proto/nanoate)
install(DIRECTORY ${root}/examples DESTINATION ${data}/nanoate)
install(DIRECTORY ${root}/docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES ${root}/README.md server.conf DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES completion.bash DESTINATION ${data}/bash-completion/completions RENAME nanoate)
set(summary_of_nanoate "test nanoscale crossbar chips, and map circuits around their defects")
set(summary_of_nanoate-server "the controller for testers of nanoscale crossbar chips")
foreach(program nanoate nanoate-server)
  install(CODE "execute_process(COMMAND_ERROR_IS_FATAL ANY COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/manual.sh
    $<TARGET_FILE:${program}> \"${summary_of_${program}}\" ${CMAKE_CURRENT_BINARY_DIR}/${program}.1.gz)")
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${program}.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endforeach()

# Only in the package, since these have fixed places.
install(FILES server.conf DESTINATION /etc/nanoate COMPONENT system EXCLUDE_FROM_ALL)
install(FILES nanoate.service DESTINATION /lib/systemd/system COMPONENT system EXCLUDE_FROM_ALL)
set(python /usr/lib/python3/dist-packages)
install(DIRECTORY ${root}/client/python/nanoate DESTINATION ${python} COMPONENT system EXCLUDE_FROM_ALL
  PATTERN __pycache__ EXCLUDE PATTERN *_pb2* EXCLUDE)
install(CODE "execute_process(COMMAND_ERROR_IS_FATAL ANY COMMAND /usr/bin/python3
  ${root}/client/python/generate.py \$ENV{DESTDIR}${python})" COMPONENT system EXCLUDE_FROM_ALL)

# The C++ client library.
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME library)
set(headers ${CMAKE_INSTALL_INCLUDEDIR}/nanoate)
set(config ${CMAKE_INSTALL_LIBDIR}/cmake/nanoate)
foreach(name client model proto)
  set_target_properties(nanoate_${name} PROPERTIES EXPORT_NAME ${name})
  install(TARGETS nanoate_${name} EXPORT nanoate-targets INCLUDES DESTINATION ${headers})
endforeach()
target_compile_features(nanoate_client PUBLIC cxx_std_20)
install(DIRECTORY ${root}/client/connection DESTINATION ${headers}/client FILES_MATCHING PATTERN *.h)
install(FILES ${root}/model/base/job.h ${root}/model/base/status.h DESTINATION ${headers}/model/base)
install(DIRECTORY ${PROJECT_BINARY_DIR}/proto/nanoate/v1 DESTINATION ${headers}/nanoate
  FILES_MATCHING PATTERN *.pb.h PATTERN *.grpc.pb.h EXCLUDE)
install(EXPORT nanoate-targets NAMESPACE nanoate:: DESTINATION ${config})
write_basic_package_version_file(nanoate-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES nanoate-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/nanoate-config-version.cmake
  DESTINATION ${config})

set(CPACK_GENERATOR DEB)
set(CPACK_OUTPUT_CONFIG_FILE ${PROJECT_BINARY_DIR}/CPackConfig.cmake)
set(CPACK_COMPONENTS_ALL programs system)
set(CPACK_COMPONENTS_GROUPING ALL_COMPONENTS_IN_ONE)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The nanoate project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY ${summary_of_nanoate-server})
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "Schedules tests, stores defect maps, and maps circuits around the defects.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION electronics)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
  "adduser, berkeley-abc, fonts-dejavu-core, python3, python3-grpcio, python3-protobuf")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS yosys)
file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA debian/*)
include(CPack)

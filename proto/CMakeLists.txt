file(GLOB_RECURSE protos CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.proto)
set(out ${CMAKE_CURRENT_BINARY_DIR})
set(messages)
set(services)
foreach(proto IN LISTS protos)
  string(REGEX REPLACE "\\.proto$" "" stem ${proto})
  add_custom_command(
    OUTPUT ${out}/${stem}.pb.cc ${out}/${stem}.pb.h ${out}/${stem}.grpc.pb.cc ${out}/${stem}.grpc.pb.h
    COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=${out} --grpc_out=${out}
      --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> ${CMAKE_CURRENT_SOURCE_DIR}/${proto}
    DEPENDS ${proto} VERBATIM)
  list(APPEND messages ${out}/${stem}.pb.cc)
  file(STRINGS ${proto} declares_service REGEX "^service ")
  if(declares_service)
    list(APPEND services ${out}/${stem}.grpc.pb.cc)
  endif()
endforeach()

add_library(nanoate_proto ${messages})
target_include_directories(nanoate_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${out}>)
target_link_libraries(nanoate_proto PUBLIC protobuf::libprotobuf)

# Apart from the messages, because gRPC's headers are slow to compile and belong at the edges.
add_library(nanoate_grpc ${services})
target_link_libraries(nanoate_grpc PUBLIC nanoate_proto gRPC::grpc++)
set_target_properties(nanoate_grpc PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

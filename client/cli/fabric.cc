#include "model/fabric.h"

#include "client/cli/commands.h"
#include "client/connection/calls.h"

namespace nanoate::cli {
namespace {

// The fields of the fabric's kind, as in its file.
Record RecordOf(const v1::Fabric& fabric) {
  using Field = google::protobuf::FieldDescriptor;
  const Field* kind = v1::Fabric::descriptor()->FindFieldByName(std::string(KindName(fabric)));
  const google::protobuf::Message& shape = v1::Fabric::GetReflection()->GetMessage(fabric, kind);
  const google::protobuf::Reflection& values = *shape.GetReflection();
  Record record;
  for (int i = 0; i < kind->message_type()->field_count(); ++i) {
    const Field* field = kind->message_type()->field(i);
    if (field->type() == Field::TYPE_DOUBLE) {
      record.Add(field->name(), values.GetDouble(shape, field));
    } else if (field->type() == Field::TYPE_UINT64) {
      record.Add(field->name(), values.GetUInt64(shape, field));
    } else {
      record.Add(field->name(), values.GetUInt32(shape, field));
    }
  }
  return Record().Add("name", fabric.name()).Add(KindName(fabric), record);
}

}  // namespace

absl::Status FabricAdd(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(arguments.file, limits::kFabricFileBytes));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, ParseFabric(bytes, arguments.file));
  ASSIGN_OR_RETURN(const Client client, console.Connect(Console::kCreate));
  RETURN_IF_ERROR(call::CreateFabric(client, fabric));
  console.Print(RecordOf(fabric),
                absl::StrCat("added ", fabric.name(), ": ", Describe(fabric), "\n"));
  return absl::OkStatus();
}

absl::Status FabricList(const Arguments& /*arguments*/, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListFabricsResponse>(v1::ListFabricsRequest()));
  std::vector<Record> records;
  std::vector<std::vector<std::string>> table = {{"NAME", "FABRIC"}};
  for (const v1::Fabric& fabric : list.fabrics()) {
    records.push_back(RecordOf(fabric));
    table.push_back({fabric.name(), Describe(fabric)});
  }
  console.Print(Record().Add("fabrics", records), AlignedTable(table));
  return absl::OkStatus();
}

absl::Status FabricShow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::GetFabric(client, arguments.fabric));
  console.Print(RecordOf(fabric));
  return absl::OkStatus();
}

}  // namespace nanoate::cli

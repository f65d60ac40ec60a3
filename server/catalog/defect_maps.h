// The calls of DefectMapService that do more than fetch a row.
#pragma once

#include "model/base/job.h"
#include "nanoate/v1/defect_map.pb.h"
#include "storage/database.h"

namespace nanoate {

absl::StatusOr<v1::ImportDefectMapResponse> ImportDefectMap(
    Database& database, const v1::ImportDefectMapRequest& request);

absl::StatusOr<v1::DefectMap> DescribeDefectMap(Sql& sql, const v1::GetDefectMapRequest& request);

// The bytes of an .ndm file.
absl::StatusOr<std::string> ExportDefectMap(Sql& sql, const v1::ExportDefectMapRequest& request);

absl::StatusOr<v1::ReadDefectMapResponse> ReadDefectMap(Database& database,
                                                        const v1::ReadDefectMapRequest& request);

absl::StatusOr<v1::CompressDefectMapResponse> CompressDefectMap(
    Database& database, const v1::CompressDefectMapRequest& request, const Job& job);

}  // namespace nanoate

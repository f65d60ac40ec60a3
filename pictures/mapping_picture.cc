#include "pictures/mapping_picture.h"

#include "model/crossbar/logic.h"
#include "model/fabric_kind.h"
#include "model/mesh/netlist.h"
#include "model/mesh/window.h"
#include "pictures/mesh_picture.h"
#include "pictures/pla_picture.h"

namespace nanoate {

absl::StatusOr<std::string> DrawMapping(const v1::Configuration& configuration,
                                        const PackedMap& packed) {
  switch (configuration.fabric().kind_case()) {
    case v1::Fabric::kMesh: {
      ASSIGN_OR_RETURN(const MeshWindow window, ReadWindow(packed, AreaOf(configuration)));
      return DrawMesh(configuration, window);
    }
    case v1::Fabric::kPla: {
      ASSIGN_OR_RETURN(const DefectMap defects, packed.Unpack());
      return DrawPla(configuration, defects);
    }
    case v1::Fabric::kCrossbar: {
      if (configuration.has_matrix()) return Invalid("the mapping of a matrix has no picture");
      if (configuration.has_network()) return Invalid("the mapping of a network has no picture");
      ASSIGN_OR_RETURN(const DefectMap cells, packed.Unpack());
      ASSIGN_OR_RETURN(const v1::Configuration narrow, Narrowed(configuration));
      return DrawPla(narrow, PlaDefectsOf(cells));
    }
    case v1::Fabric::kPool:
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  ThrowUnknownKind(configuration.fabric());
}

}  // namespace nanoate

#pragma once

#include <string>
#include "model/base/text.h"
#include "nanoate/v1/origin.pb.h"

namespace nanoate {

// "measured", "imported" or "simulated".
inline std::string OriginName(v1::Origin origin) {
  return EnumWord(v1::Origin_Name(origin), "ORIGIN_");
}

}  // namespace nanoate

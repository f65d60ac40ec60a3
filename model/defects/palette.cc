#include "model/defects/palette.h"

#include "absl/strings/str_format.h"

namespace nanoate {

std::string CssColour(uint32_t colour) { return absl::StrFormat("#%06X", colour); }

std::vector<LegendEntry> LegendOf(v1::Fabric::KindCase kind) {
  using namespace rgb;
  constexpr LegendEntry kGoodEntry{kGrey, "good"};
  constexpr LegendEntry kIntermittentEntry{kYellow, "intermittent"};
  switch (kind) {
    case v1::Fabric::kPla:
      return {kGoodEntry,
              {kNeverConnects, "open"},
              {kAlwaysConnects, "closed"},
              {kNotKnown, "unknown"},
              {kUseless, "broken line"},
              {kGreen, "bridged or stuck line"},
              kIntermittentEntry};
    case v1::Fabric::kMesh:
      return {kGoodEntry,           {kSky, "gates only"},   {kGreen, "AND only"},
              {kOrange, "OR only"}, {kUseless, "unusable"}, {kNotKnown, "proven in part"},
              kIntermittentEntry};
    case v1::Fabric::kPool:
      return {kGoodEntry, {kUseless, "unusable"}, kIntermittentEntry};
    case v1::Fabric::kCrossbar:
      return {kGoodEntry,
              {kNeverConnects, "stuck off"},
              {kAlwaysConnects, "stuck on"},
              {kGreen, "marginal"},
              {kNotKnown, "unreliable or unproven"},
              {kUseless, "fails both ways"},
              {kYellow, "never read"},
              {kFaint, "assumed"}};
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  return {};
}

}  // namespace nanoate

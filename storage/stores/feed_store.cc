#include "storage/stores/feed_store.h"

#include "model/base/text.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"

namespace nanoate::store {

void AddToFeed(Sql& sql, v1::ResultChange change) {
  LockFeed(sql);
  *change.mutable_time() = Now();
  sql.Execute("INSERT INTO result_feed (body) VALUES (?)", change);
  sql.Announce(kResultsTopic);
}

absl::StatusOr<v1::StreamResultsResponse> ResultsAfter(Sql& sql, const std::string& cursor) {
  constexpr int kEntriesAtOnce = 1000;
  const absl::StatusOr<Page> page = Page::Parse(kEntriesAtOnce, cursor);
  if (!page.ok()) return Invalid(Quote(cursor), " is not a cursor of the stream of results");
  if (page->after() > sql.Integer("SELECT max(id) FROM result_feed")) {
    return absl::OutOfRangeError(absl::StrCat(
        "the cursor ", Quote(cursor),
        " is past this database's newest result; it comes from another database, or from after "
        "the backup that this one was restored from"));
  }
  v1::StreamResultsResponse response;
  page->Fill(sql.Query("SELECT id, body FROM result_feed WHERE id > ? ORDER BY id LIMIT ?",
                       page->after(), page->rows()),
             *response.mutable_results(), [](const Rows& row, v1::ResultChange& change) {
               Rows::Parse(row.Bytes(1), change);
               change.set_cursor(absl::StrCat(row.Integer(0)));
             });
  response.set_cursor(response.results().empty() ? absl::StrCat(page->after())
                                                 : response.results().rbegin()->cursor());
  return response;
}

}  // namespace nanoate::store

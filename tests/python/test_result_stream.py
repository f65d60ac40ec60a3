"""The stream of results gives each change once and in order, to a consumer that comes and goes."""

from floors import graded, write_recipe
from test_insertions import insert, small_lot


def changes_after(client, cursor=""):
    """Returns the entries that there are now, and the cursor after them."""
    messages = list(client.call("StreamResults", after=cursor))
    return [each for message in messages for each in message.results], messages[-1].cursor


def kind_of(change):
    kinds = change.DESCRIPTOR.fields_by_name["kind"].enum_type.values_by_number
    return kinds[change.kind].name.removeprefix("RESULT_CHANGE_KIND_")


def test_the_stream_has_every_new_changed_and_voided_result_once_and_in_order(work):
    def news():
        nonlocal cursor
        graded(client)
        entries, cursor = changes_after(client, cursor)
        seen.extend(entries)
        return sorted((kind_of(each), each.result.chip, each.result.attempt, each.final_bin)
                      for each in entries)

    client, new_lot = small_lot(work, 2)
    seen, cursor = changes_after(client)
    insert(work, client, new_lot, d1=4)
    assert news() == [("NEW", "d0", 1, 1), ("NEW", "d1", 1, 2)]
    assert news() == []
    write_recipe(work, bins=[{"bin": 1, "name": "prime", "min_usable": 0.9}])
    work.ok("lot regrade L --recipe recipe.json")
    assert [each for each in news() if each[1] == "d1"] == [("CHANGED", "d1", 1, 99)]
    insert(work, client, "lot test L --insertion hot", d0=12)
    assert [each for each in news() if each[0] == "NEW"] == [("NEW", "d0", 2, 99)]
    work.ok("result void d0 --reason probe")
    assert [each[:3] for each in news() if each[0] != "CHANGED"] == [("VOIDED", "d0", 2)]
    assert (seen[-1].result.chip, seen[-1].final_bin) == ("d0", 1)

    assert changes_after(client)[0] == seen
    for i, entry in enumerate(seen):
        assert changes_after(client, entry.cursor)[0] == seen[i + 1:]
    listed = work.ok("results --after", seen[0].cursor)
    assert (len(listed["results"]), listed["cursor"]) == (len(seen) - 1, cursor)
    assert work.ok("results --after", listed["cursor"]) == {"results": [], "cursor": cursor}
    work.fails(2, "cursor", "results --after nonsense")


def test_a_consumer_that_reconnects_after_a_restart_misses_nothing(work):
    client, new_lot = small_lot(work, 3)
    stream = client.call("StreamResults", follow=True)
    assert not next(stream).results
    insert(work, client, new_lot)
    first = next(message for message in stream if message.results).results[0]
    stream.cancel()
    work.servers[0].stop()
    client = work.serve().client()
    insert(work, client, "lot test L --insertion hot")
    entries = [first, *changes_after(client, first.cursor)[0]]
    assert entries == changes_after(client)[0]
    assert sorted((each.result.chip, each.result.insertion) for each in entries
                  if kind_of(each) == "NEW") == [
        (f"d{i}", insertion) for i in range(3) for insertion in ("default", "hot")]


def test_a_consumer_misses_nothing_while_two_servers_commit_at_once(work, postgres):
    work.database = postgres.create()
    servers = work.serve(), work.serve()
    work.pla(1)
    lots = []
    for i in range(4):
        work.options = ["--server", servers[i % 2].address]
        lots.append(work.start(f"lot test L{i} --fabric pla --wafers 2 --dies 30 --sim open=0.2"))
    clients, seen, cursor, busy = [server.client() for server in servers], [], "", True
    while busy:
        busy = any(lot.poll() is None for lot in lots)
        for client in clients:
            entries, cursor = changes_after(client, cursor)
            seen += entries
    assert [lot.returncode for lot in lots] == [0] * 4
    assert seen == changes_after(clients[0])[0] == changes_after(clients[1])[0]
    new = [each.result.chip for each in seen if kind_of(each) == "NEW"]
    assert len(new) == len(set(new)) == 4 * 60

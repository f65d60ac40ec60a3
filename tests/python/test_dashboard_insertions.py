"""Insertions and `holds` on the dashboard, and the stream of results over HTTP."""

import json
from urllib.parse import urlencode

import test_dashboard
from conftest import EXAMPLES
from test_dashboard import ODD
from test_yield_insertions import import_parts, sort_and_hot

browser = test_dashboard.browser


def failing_dies(browser):
    return len(browser.all('.wafers rect[fill="#222222"]'))


def test_a_lot_with_its_insertions_and_a_chip_by_its_serial_number(work, browser):
    server = work.serve()
    sort_and_hot(work, server.client(), hot=ODD)
    work.ok("chip alias d10 SN-7")
    work.ok("lot close L")
    browser.driver.get(server.url + "#lot?name=L")
    browser.shows("Changed bins", "(3 of 6)", "(5 of 6)", "(3 of 5)", "The lot was closed")
    browser.until(lambda: failing_dies(browser) == 3)
    browser.picture("insertions")
    browser.click(ODD)
    browser.shows(f"Yield in insertion {ODD}")
    browser.until(lambda: failing_dies(browser) == 2)
    browser.click("Why is it so?")
    browser.shows(f"Yield of lot L in insertion {ODD}", "final 60.0%")
    browser.click("final results")
    browser.shows("final 50.0%")
    browser.all("form.choice input")[0].send_keys("temperature\n")
    browser.shows("Yield by temperature", "125")

    browser.all("#find input")[0].send_keys("SN-7\n")
    browser.shows("Chip d10", "Serial number SN-7", "Final bin 99", f"failed in insertion {ODD}",
                  "temperature: 125", "The lot is closed")
    browser.click("sort")
    browser.until(lambda: any(each.get_property("naturalWidth") > 0
                              for each in browser.all('.viewport img[src*="insertion=sort"]')))
    assert not browser.all("img[onerror]")
    assert not [line for line in browser.driver.get_log("browser") if line["level"] == "SEVERE"]

    view = {"chip": "SN-7", "version": 0, "left": 0, "top": 0, "scale": 1,
            "width": 50, "height": 50}
    merged, sort, cold = (server.get("map/picture?" + urlencode({**view, "insertion": name}))
                          for name in ("", "sort", "cold"))
    assert (merged[0], sort[0], cold[0]) == (200, 200, 404) and merged[1] != sort[1]


def test_imported_parts_and_a_mapping_that_no_longer_holds(work, browser):
    server = work.serve()
    work.pla(4)
    import_parts(server.client())
    browser.driver.get(server.url + "#lot?name=P")
    browser.shows("no recipe yet", "imported from another tester", "3 without a position")
    browser.click("Why is it so?")
    browser.shows("final 66.7%", "theirs")
    browser.driver.back()
    browser.click("parts")
    browser.shows("Parts without a position")
    browser.click("p1")
    browser.shows("Final bin 100", "passed, imported", "The chip has not been tested")

    work.write("few.csv", "block,fault,product\n0,broken,0\n")
    work.ok("defects import c few.csv --fabric pla")
    work.ok("map c", EXAMPLES / "half_adder.blif")
    listing = "api/mappings?" + urlencode({"request": json.dumps({"chip": "c"})})
    assert json.loads(server.get(listing)[1])["mappings"][0]["holds"]
    work.write("all.csv", "block,fault,product\n" + "".join(
        f"{block},broken,{product}\n" for block in range(4) for product in range(7)))
    work.ok("defects import c all.csv --insertion hot")
    mapping = json.loads(server.get(listing)[1])["mappings"][0]
    assert not mapping["holds"] and mapping["why_not_holds"]
    browser.driver.get(server.url + "#chip?name=c")
    browser.shows("Holds", "no: " + mapping["why_not_holds"])


def test_the_stream_of_results_over_http(work):
    work.pla(4)
    work.ok("lot test L --fabric pla --wafers 1 --dies 4 --sim open=0.05")
    server = work.serve()

    def page(path):
        status, body = server.get(path)
        assert status == 200, body
        return json.loads(body)

    first = page("results")
    assert len(first["results"]) == 4 and first == page("api/results") == work.ok("results")
    after = "api/results?" + urlencode({"after": first["cursor"]})
    assert page(after) == {"results": [], "cursor": first["cursor"]}
    import_parts(server.client())
    assert len(page(after)["results"]) == 3
    assert server.get("results?after=nonsense")[0] == 400
    assert server.get("results?cursor=1")[0] == 400
    assert server.get("results", data=b"")[0] == 405


def test_the_stream_needs_a_token_once_there_are_any(work):
    token = work.ok("token create mes --role viewer")["token"]
    server = work.serve()
    for path in ("results", "api/results"):
        assert server.get(path)[0] == 401
        assert server.get(path, {"Authorization": "Bearer " + token})[0] == 200

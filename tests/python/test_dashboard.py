"""The dashboard in headless Chromium. NANOATE_SCREENSHOTS names a folder for pictures of it."""

import os
import shutil
from urllib.parse import urlencode

import pytest
from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

from conftest import EXAMPLES

ODD = '<img src=x onerror="document.title=1"> &#?/é'
SIM = "--sim open=0.15,closed=0.02,line=0.02"


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def until(self, condition):
        wait = WebDriverWait(self.driver, 60, 0.05, [StaleElementReferenceException])
        return wait.until(lambda _: condition())

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def shows(self, *texts):
        self.until(lambda: all(text in self.all("body")[0].text for text in texts))

    def click(self, text):
        def try_once():
            targets = [each for each in self.all("a:not(svg a), button") if each.text == text]
            return targets and targets[0].click() is None
        self.until(try_once)

    def picture(self, name):
        if "NANOATE_SCREENSHOTS" in os.environ:
            self.driver.save_screenshot(f"{os.environ['NANOATE_SCREENSHOTS']}/{name}.png")


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
                 "disable-background-networking", "disable-component-update", "no-proxy-server",
                 "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "disable-dev-shm-usage",
                 "window-size=1200,1500", f"user-data-dir={tmp_path}/profile",
                 *(["no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument("--" + flag)
    driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
    yield Browser(driver)
    driver.quit()


def test_from_the_floor_to_a_die(work, browser):
    server = work.serve()
    work.pla()
    lot = work.ok(f"lot test --fabric pla --wafers 2 --dies 32 {SIM}", ODD)
    work.ok("test waiting --fabric pla --no-wait")
    client = server.client()
    client.call("RegisterTester", tester={"name": ODD, "sites": 2})
    claim = client.call("ClaimRun", tester=ODD, lease_seconds=600)
    browser.driver.get(server.url)
    browser.shows(ODD, "1 of 2", "No run is under way")
    client.call("GetStep", run_id=claim.run.id, lease_id=claim.lease.id)
    browser.shows("running", "No run waits")  # By itself.
    browser.shows("test, parallel: step 1", "4 not seen lately")
    browser.picture("floor")

    browser.click("Lots")
    browser.click(ODD)
    browser.shows(f"Lot {ODD}", f"({lot['passed']} of 64)")
    browser.until(lambda: len(browser.all('.wafers rect[fill="#222222"]')) == 64 - lot["passed"])
    browser.click("Why is it so?")
    browser.shows("First pass", "Misread rate")
    browser.until(lambda: [each.get_property("naturalWidth") > 0
                           for each in browser.all(".charts img")] == [True] * 6)
    browser.picture("analysis")
    browser.driver.back()
    browser.click("W02")
    browser.shows("Wafer W02")
    browser.until(lambda: browser.all(".wafer rect")[0].click() is None)
    browser.shows(f"Chip {ODD}-W02-1-0", "1, shown")
    assert not browser.all("img[onerror]")
    assert not [line for line in browser.driver.get_log("browser") if line["level"] == "SEVERE"]


def test_a_chip_with_its_map_its_mappings_and_its_timeline(work, browser):
    work.pla(60)
    work.ok(f"test c --fabric pla {SIM}")
    online = work.ok(f"online c --cycles 3000 --fault-period 300 {SIM}", EXAMPLES / "adder4.blif")
    token = work.ok("token create screen --role viewer")["token"]
    url = work.serve().url.replace("//", f"//anyone:{token}@")
    browser.driver.get(url + "#chip?name=c")
    browser.shows("adder4", "3,000 cycles committed", f"{online['version']}, shown")
    assert len(browser.all(".timeline circle")) == online["repairs"] > 0

    def scale():
        source = browser.all(".viewport img")[0].get_attribute("src")
        return source and float(source.split("scale=")[1].split("&")[0])

    whole = browser.until(scale)
    browser.picture("chip")
    browser.click("Zoom in")
    browser.until(lambda: scale() == whole / 2)
    browser.until(lambda: browser.all(".viewport img")[0].get_property("naturalWidth") > 500)
    assert "adder4 on c" in work.servers[0].get(
        "mapping.svg?id=1", {"Authorization": "Bearer " + token})[1].decode()

    # On a phone the tables scroll, and no word is broken.
    browser.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False})
    assert browser.driver.execute_script("return document.documentElement.scrollWidth") <= 390
    assert len({cell.size["height"] for cell in browser.all("th")}) <= 2
    browser.all("#find input")[0].send_keys("C\n")
    browser.shows("in their name", "pla")
    browser.driver.get(url + "#chip?name=nothing")
    browser.shows("there is no chip 'nothing'")


def test_metrics_and_refusals(work):
    server = work.serve()
    work.pla()
    steps = work.ok("test c --fabric pla --sim seed=1")["steps"]
    work.ok("test c --no-wait")
    lines = server.get("metrics")[1].decode().splitlines()
    assert f"nanoate_step_seconds_count {steps}" in lines
    assert 'nanoate_runs{state="queued"} 1' in lines
    assert 'nanoate_calls_total{code="OK",method="CreateRun"} 2' in lines
    view = {"chip": "c", "version": 1, "left": -1e300, "top": 0, "scale": 1, "height": 9}
    assert server.get("map/picture?" + urlencode({**view, "width": 9}))[1].startswith(b"\x89PNG")
    assert server.get("map/picture?" + urlencode({**view, "width": 10**9}))[0] == 400
    assert server.get("api/lots?request=%7B")[0] == 400
    assert server.get("..%2Fnanoate.db")[0] == 404
    assert server.get("api/lots", data=b"")[0] == 405
    assert server.get("api/lots", {"Host": "rebound.example"})[0] == 403

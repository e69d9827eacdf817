"""From a policy's number to a file's row, as a person gets there: by mouse, and by keyboard."""

import shutil

import pytest

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect


@pytest.fixture(scope="module")
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("no chromium is on PATH")
    with sync_api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program).new_page()


@pytest.fixture
def page(chromium, motor, browse):
    """The first page. Nothing may be asked of another server, or be refused by its policy."""
    home = str(browse(motor.warehouse).base_url)
    faults = []
    listeners = {
        "request": lambda request: (
            request.url.startswith((home, "data:")) or faults.append(request.url)
        ),
        "console": lambda message: faults.append(message.text),
    }
    for event, listener in listeners.items():
        chromium.on(event, listener)
    chromium.goto(home)
    yield chromium
    for event, listener in listeners.items():
        chromium.remove_listener(event, listener)
    assert faults == []


def assert_marked_row_is_the_files(page, path):
    expect(page.locator("h1")).to_contain_text(f"{path.name}, row")
    number, *cells = page.locator("tr[aria-current] > *").all_text_contents()
    assert ",".join(cells) == path.read_text().splitlines()[int(number) - 1]
    assert page.locator("#rows tbody tr").count() > 10
    return cells


def test_clicks_lead_from_a_policy_number_to_its_row_and_to_a_triangles(page, motor):
    folder = motor.warehouse.parent
    page.get_by_label("Policy number").fill("v0007")
    page.get_by_role("button", name="Find").click()
    premium = motor.view("premiums").set_index("policy_id")["final_premium"]["V0007"]
    expect(page.locator("h1")).to_have_text(f"Final premium of V0007: {premium:,.2f}")
    page.locator("#tree a:visible", has_text="policies.csv").first.click()
    assert assert_marked_row_is_the_files(page, folder / "policies.csv")[0] == "V0007"

    page.go_back()
    cell = page.locator("#tree .line", has_text="paid 2025 at 12 months").first
    expect(cell).to_be_hidden()
    closed = cell.locator("xpath=ancestor::details[not(@open)]/summary")
    while closed.count():
        closed.first.click()
    cell.get_by_role("link").click()
    assert assert_marked_row_is_the_files(page, folder / "triangles.csv")[:3] == [
        "van",
        "2025",
        "12",
    ]


def test_the_keyboard_alone_will_do(page, motor):
    def tab_to(text):
        for _ in range(40):
            page.keyboard.press("Tab")
            focused = "(document.activeElement.ariaLabel || document.activeElement.innerText)"
            if page.evaluate(focused).startswith(text):
                assert (
                    page.evaluate("getComputedStyle(document.activeElement).outlineStyle") != "none"
                )
                return
        pytest.fail(f"Tab does not reach {text}")

    tab_to("Policy number")
    page.keyboard.type("V0007\n")
    expect(page.locator("h1")).to_contain_text("V0007")
    for text in ("Skip to the page", "pure premium", "expected claims", "policies.csv"):
        tab_to(text)
        page.keyboard.press("Enter")
    assert (
        assert_marked_row_is_the_files(page, motor.warehouse.parent / "policies.csv")[0] == "V0007"
    )


def test_no_page_spills_over_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    home = page.url
    for address in ("", "policies/V0007?open=all", "triangle?segment=van"):
        page.goto(home + address)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, address

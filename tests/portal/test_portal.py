"""The portal in Chromium, against a real monitor. The tests share both, and leave the figures as they were."""

import re
import shutil
from pathlib import Path

import openpyxl
import orjson
import pytest
from daily_books import lived
from playwright.sync_api import Error, expect, sync_playwright
from portal_book import BN, EVENTS, MARKUP, purchase
from programs import needs
from reporting import report
from services import Server

from kronevagt.api.tokens import create_token, revoke_token
from kronevagt.models.products.catalogue import TRADE_KINDS
from kronevagt.reports.framework import making
from kronevagt.reports.framework.catalogue import REPORTS

pytestmark = needs("chromium")
expect.set_options(timeout=60_000)  # Only so that a broken run does not hang.

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PEOPLE = {
    "desk-1": (["dealer"], ["main"]),
    "risk-1": (["risk"], None),
    "risk-2": (["risk"], None),
    "audit-1": (["auditor"], None),
    "audit-2": (["auditor"], None),
    "scraper": (["metrics"], None),
    "loader": (["feed", "risk"], None),
}


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    directory = tmp_path_factory.mktemp("portal")
    secrets = {name: create_token(directory / "tokens.json", name, *rights) for name, rights in PEOPLE.items()}
    options = ("--data", directory / "data", "--clock", "events", "--tokens", directory / "tokens.json")
    server = Server(directory / "serve.log", *options)
    try:
        server.secrets, server.tokens = secrets, directory / "tokens.json"
        server.http.headers["Authorization"] = f"Bearer {secrets['loader']}"
        server.ready().post(*EVENTS)
        yield server
        assert "Traceback" not in server.output()
    finally:
        server.kill()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium") or "chromium", args=QUIET)
        context = chromium.new_context(viewport={"width": 1440, "height": 900})
        context.set_default_timeout(60_000)
        yield context
        chromium.close()


@pytest.fixture(scope="module")
def door(browser, monitor):
    """The page that asks for a token, in which the portal's modules can be called."""
    page = browser.new_page()
    page.goto(monitor.url)
    return page


@pytest.fixture
def visit(browser, monitor):
    """Opens a tab, and signs in. Any script error, dialog, breach of the policy or request elsewhere fails the test."""
    faults, tabs = [], []

    def open_tab(person, path="", url=monitor.url):
        tabs.append(page := browser.new_page())
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on(
            "console", lambda said: said.type == "error" and "Failed to load" not in said.text and faults.append(said)
        )
        page.on("request", lambda asked: asked.url.removeprefix("blob:").startswith(url) or faults.append(asked.url))
        page.goto(f"{url}/#/{path}")
        if person:
            sign_in(page, monitor.secrets[person])
            expect(page.get_by_role("button", name="Sign out")).to_be_visible()
        return page

    yield open_tab
    for page in tabs:
        page.close()
    assert faults == []


def sign_in(page, secret):
    page.get_by_label("Access token").fill(secret)
    page.keyboard.press("Enter")


def panel(page, title):
    return page.get_by_role("region", name=title, exact=True)


def tile(page, name):
    return page.locator(f'.tiles [data-key="{name}"] .large')


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def cells(row):
    return row.get_by_role("cell")


def row_of(region, text):
    return region.get_by_role("row").filter(has_text=text)


def ask(page, **fields):
    for name, text in fields.items():
        control = page.locator(f"[name={name}]").last
        control.select_option(text) if name == "side" else control.fill(text)
    press(page, "Check")


def test_the_overview_has_the_books_figures_and_asks_for_nothing_large(visit):
    page = visit("audit-1")
    expect(page.get_by_text("main (made up), ")).to_be_visible()
    expect(tile(page, "Market value")).to_have_text("DKK 50.15 bn")  # The reserve's 49.4, and a loan of 0.75.
    first = panel(page, "Fullest limits").get_by_role("row").nth(1)
    expect(cells(first)).to_have_text(["country · US", "30.00 bn", "max 33 bn", "", "90.9 %", "OK"])
    segments = panel(page, "Duration against its bands").get_by_role("link", name="segments")
    expect(segments).to_have_text(["segments · 0-6M", "segments · 6M-2Y", "segments · 2Y+"])
    expect(row_of(panel(page, "Currency exposure"), "dollars")).to_contain_text("8.40 bn")  # Gold and the SDR's part.
    expect(row_of(panel(page, "Age of data"), "Curves")).to_contain_text("25 h")
    expect(panel(page, "Liquidity")).to_contain_text("min 10 bn")
    asked = page.evaluate("performance.getEntriesByType('resource').map((entry) => new URL(entry.name).pathname)")
    assert {path for path in asked if "/v1/" in path} == {"/v1/caller", "/v1/books", "/v1/books/main/overview"}


def test_a_refused_check_by_keyboard_its_largest_amount_and_its_audit_trail(visit):
    page = visit("desk-1")
    page.get_by_role("link", name="Check a trade").press("Enter")
    expect(page.get_by_label("Portfolio")).to_be_visible()
    for typed in ("", "foreign/securities", "B", "IT-1Y", "", "1,5bn"):
        page.keyboard.press("Tab")
        page.keyboard.type(typed)
    expect(page.get_by_text("with a point and no commas")).to_be_visible()
    page.keyboard.press("Control+a")
    for typed, key in (("1bn", "Tab"), ("100", "Enter")):
        page.keyboard.type(typed)
        page.keyboard.press(key)

    answer = panel(page, "Answer")
    expect(answer.locator(".verdict")).to_have_text("Refused")
    expect(answer).to_contain_text("country for IT would be DKK 24.00 bn, above its maximum of 20.00 bn")
    moved = cells(row_of(panel(page, "Before and after"), "country · IT"))
    expect(moved).to_have_text(["country · IT", "16.50 bn", "24.00 bn", "max 20 bn", "", "120.0 %", "Blocks"])
    expect(answer.locator("strong")).to_contain_text("466.6 m")  # 3.5 bn / 7.5, and never rounded up.
    press(page, "Use this amount")
    expect(page.get_by_text("The form has changed since this answer.")).to_be_visible()
    page.keyboard.press("Enter")
    expect(answer.locator(".verdict")).to_have_text("Accepted")

    follow(page, "Decisions")
    row_of(panel(page, "Newest first"), "Reject").first.get_by_role("link").click()
    position = row_of(panel(page, "The arithmetic, lot by lot"), "country")
    expect(cells(position)).to_contain_text(["bond IT-1Y EUR", "1.00 bn", "1.00000000", "7.500000", "7.50 bn"])
    expect(panel(page, "In the journal")).to_contain_text("desk-1")


def test_a_breach_appears_without_a_reload_and_takes_two_people(visit, monitor):
    first = visit("risk-1")
    expect(panel(first, "Open breaches")).to_contain_text("None.")
    first.evaluate("window.isSamePage = true")
    monitor.post({"type": "trade", "id": "T2", **purchase("US-2Y", 1 * BN)})
    expect(first.locator("#announcer")).to_have_text(
        re.compile(r"Breach main/\d+ opened: country · US")
    )  # By the stream.
    expect(row_of(panel(first, "Fullest limits"), "country · US")).to_contain_text("109.1 %Breach")
    panel(first, "Open breaches").get_by_role("link", name="main/").click()
    assert first.evaluate("window.isSamePage")

    expect(first.get_by_role("button", name="Approve")).to_be_disabled()
    first.get_by_label("Note").fill(MARKUP)
    second = visit("risk-2", first.url.partition("#/")[2])
    press(second, "Acknowledge")
    expect(tile(first, "Handling")).to_have_text("Acknowledged")
    press(first, "Explain")  # What was typed has outlived that update.
    expect(tile(first, "Handling")).to_have_text("Explained")
    expect(first.get_by_role("button", name="Approve")).to_be_disabled()
    expect(row_of(panel(second, "Record"), "risk-1")).to_contain_text(MARKUP)
    press(second, "Approve")
    expect(tile(first, "Handling")).to_have_text("Approved")

    press(second, "Pause updates")
    monitor.post({"type": "cancel", "id": "T2", "version": 2})
    press(first, "Sign off")
    expect(tile(first, "Furthest past its bound")).to_have_text("DKK 3.00 bn")
    press(second, "Resume")  # The stream goes on from where it was left.
    expect(tile(second, "Handling")).to_have_text("Signed off")
    follow(second, "Breaches")
    expect(row_of(panel(second, "Closed breaches"), "country · US")).to_contain_text(f"Signed off{MARKUP}")
    done = [(taken["action"], taken["by"]) for taken in monitor.book()["breaches"][-1]["actions"]]
    assert done == [("acknowledge", "risk-2"), ("explain", "risk-1"), ("approve", "risk-2"), ("close", "risk-1")]


@pytest.mark.parametrize("measure", ["VaR", "CPIC"])
def test_an_effect_that_no_job_has_measured_refuses_the_check(visit, measure):
    dealer = visit("desk-1", "check")
    dealer.get_by_label(f"Show its effect on {measure}").check()
    ask(dealer, portfolio="foreign/securities", side="buy", instrument="IT-1Y", nominal="1m", price="100")
    expect(dealer.get_by_role("main")).to_contain_text(f"The added {measure.lower()}")


def test_an_override_is_approved_by_another_and_its_hold_shows_behind_the_row(visit):
    dealer, risk = visit("desk-1", "check"), visit("risk-1", "breaches")
    ask(dealer, portfolio="foreign/securities", side="buy", instrument="IT-1Y", nominal="600m", price="100")
    dealer.get_by_label("Why it should go ahead").fill("An auction")
    press(dealer, "Ask for an override")
    follow(dealer, "a second person")
    expect(panel(dealer, "For a second person")).to_contain_text("An auction")
    expect(dealer.get_by_role("button", name="Approve")).to_have_count(0)
    press(risk, "Approve")
    expect(panel(risk, "For a second person")).to_contain_text("Approved by risk-1")

    follow(dealer, "Check a trade")
    dealer.get_by_label("Hold the room").check()
    press(dealer, "Check")
    expect(dealer.locator(".verdict")).to_have_text("Accepted with a warning")
    expect(dealer.get_by_label("Approved override")).to_have_value("")  # It is used up.
    follow(risk, "Limits")
    risk.get_by_label("Find").fill("· it")
    expect(panel(risk, "Rows, fullest first").get_by_role("row")).to_have_count(2)
    follow(risk, "country · IT")
    expect(row_of(panel(risk, "Positions behind it"), "IT-1Y")).to_contain_text("16.50 bn")
    expect(row_of(panel(risk, "Holds on it"), "IT-1Y")).to_contain_text("4.50 bn")
    expect(row_of(panel(risk, "Day by day"), "2026-03-02")).to_contain_text("15.00 bn")
    expect(panel(risk, "History").get_by_role("img")).to_contain_text("20 bn")
    press(dealer, "Release it")
    expect(dealer.get_by_text("The hold is released.")).to_be_visible()


def test_a_past_date_goes_along_from_page_to_page(visit):
    page = visit("risk-1", "limits")
    page.get_by_text("Past date").click()
    page.get_by_label("Date", exact=True).fill("2026-03-02")
    press(page, "Look back")
    expect(row_of(page, "country · IT")).to_contain_text("15.00 bn")
    follow(page, "country · IT")
    expect(tile(page, "Value")).to_have_text("DKK 15.00 bn")
    follow(page, "Show it restated")
    expect(page.locator("main .heading")).to_contain_text("restated as of 2026-03-02")
    follow(page, "Back to the present")
    expect(tile(page, "Value")).to_have_text("DKK 16.50 bn")
    page.evaluate("location.hash = '#/?as_of=2020-01-01'")
    expect(page.get_by_role("alert")).to_have_text("The book main was not known then.")


def test_every_report_has_a_page_and_users_names_stay_text(visit):
    page = visit("audit-1", "reports")
    expect(page.locator(".cards a")).to_have_count(len(REPORTS))
    charts = {
        "var": "Loss distribution",
        "exposure": "Key-rate durations",
        "stress": "Scenarios",
        "cpic": "CPIC profile",
        "result": "The result so far",
        "operational-risk": "Risk before and after measures",
    }
    cash = '{"portfolio": "domestic", "kind": "cash", "currency": "DKK", "amount": 1}'
    required = {"row": "?limit=liquidity", "row-history": "?limit=liquidity", "what-if": f"?trade={cash}"}
    for name in REPORTS:
        page.evaluate("(name) => { location.hash = `#/report/${name}` }", name + required.get(name, ""))
        expect(page.locator(f'[data-report="{name}"] .heading')).to_contain_text("at journal entry")
        expect(page.get_by_role("alert")).to_have_count(0)
        if name in charts:
            assert panel(page, charts[name]).locator("rect.bar, path.line").count() > 1
        if name in ("cpic", "names", "operational-risk"):
            expect(page.get_by_role("cell", name=MARKUP).first).to_be_visible()
        assert page.locator("main img").count() == 0 and not re.search(
            "NaN|undefined", page.locator("main").inner_html()
        )


def test_the_browser_itself_refuses_to_read_text_as_markup(door, monitor):
    with pytest.raises(Error, match="TrustedHTML"):
        door.evaluate("document.body.innerHTML = '<b>text</b>'")
    assert monitor.http.get("/portal/__init__.py").status_code == 404


def test_a_reports_options_sorting_and_spreadsheet(visit):
    page = visit("audit-1", "report/exposure")
    page.get_by_text("Options").click()
    page.get_by_label("Currency", exact=True).fill("EUR")
    press(page, "Make the report")
    by_currency = panel(page, "By currency, in EUR")
    by_currency.get_by_role("button", name="Market value").click()
    page.get_by_label("Exact amounts").check()
    expect(row_of(by_currency, "USD")).to_contain_text("1,120,000,000.00")
    for _ in range(2):
        by_currency.get_by_role("button", name="Market value").press("Enter")
    expect(by_currency.locator("tbody td:first-child")).to_have_text(["DKK", "USD", "EUR"])
    with page.expect_download() as saved:
        press(page, "Spreadsheet")
    assert saved.value.suggested_filename == "exposure.xlsx"
    with Path(saved.value.path()).open("rb") as file:
        assert ("USD", 1.12 * BN) in [row[:2] for row in openpyxl.load_workbook(file)["by_currency"].values]


def test_a_report_that_the_portal_has_never_heard_of_gets_a_chart(door):
    columns = [{"key": "desk", "heading": "Desk", "kind": "text"}, {"key": "fee", "heading": "Fee", "kind": "amount"}]
    found = {
        "data": {"report": "fees"},
        "tables": [{"title": "Fees", "columns": columns, "rows": [["a", 2e6], ["b", 5e9]]}],
    }
    drawn = "async (found) => (await import('./portal/report-charts.js')).chartsOf(found)[0].textContent"
    assert door.evaluate(drawn, found) == "Fees: Feeb5.00\xa0bna2.0\xa0m"


def test_returns_are_drawn_against_the_benchmarks(door, tmp_path):
    benchmark = {"id": "euro", "portfolio": "foreign", "currency": "EUR", "modified_duration": 3, "fill_gaps": True}
    book, _ = lived(1, ["opening bond"], days=17, start=[{"type": "benchmarks", "benchmarks": [benchmark]}])
    (path := tmp_path / "log.jsonl").write_bytes(b"\n".join(book.log))
    data = report("performance", path)
    found = orjson.loads(orjson.dumps({"data": data, **vars(making.document(data))}))
    drawn = "async (found) => (await import('./portal/report-charts.js')).chartsOf(found).map((p) => p.outerHTML)"
    index, relative, parts, *others = door.evaluate(drawn, found)
    assert "Tactical benchmark" in index and "Relative to" in relative and "Market: parallel shift" in parts
    assert len(others) == 3 and not re.search("NaN|undefined", "".join([index, relative, parts, *others]))


def test_every_kind_of_trade_has_its_fields_and_nested_ones_are_sent(visit):
    page = visit("desk-1", "check")
    for kind, model in TRADE_KINDS.items():
        page.get_by_label("Kind").select_option(kind)
        shown = set(
            page.locator(".trade [name], .trade legend").evaluate_all(
                "(all) => all.map((e) => e.name ?? e.textContent.toLowerCase())"
            )
        )
        assert {name for name, field in model.model_fields.items() if field.is_required()} - shown == {"kind"}, kind
    page.get_by_label("Kind").select_option("reverse_repo")
    terms = {"counterparty": "BANK-B", "currency": "eur", "amount": "100m", "rate_pct": "0.2", "instrument": "DE-1Y"}
    ask(page, portfolio="foreign/money", start="2026-03-03", maturity="2026-04-01", nominal="110m", **terms)
    expect(page.locator(".verdict")).to_have_text("Accepted")
    press(page, "Add a trade, to check them as one")
    ask(page, portfolio="foreign/securities", side="buy", instrument="NO-SUCH", nominal="1m", price="100")
    expect(panel(page, "Answer")).to_contain_text(re.compile("Refused.*NO-SUCH"))


def test_tokens_are_asked_for_and_their_roles_and_books_obeyed(visit, monitor):
    page = visit(None, "check")
    sign_in(page, "kv_wrong")
    expect(page.get_by_role("alert")).to_have_text("That token is not in force.")
    sign_in(page, monitor.secrets["scraper"])
    expect(page.get_by_role("alert")).to_contain_text("needs one of the roles dealer, risk, auditor")
    sign_in(page, monitor.secrets["desk-1"])
    expect(page.get_by_label("Portfolio")).to_be_visible()
    expect(page.locator("#settings select")).to_have_count(0)
    page.evaluate("location.hash = '#/?book=debt'")
    expect(page.get_by_role("alert")).to_contain_text("does not cover the book debt")
    press(page, "Sign out")
    assert page.evaluate("sessionStorage.getItem('token')") is None

    sign_in(page, monitor.secrets["audit-2"])
    expect(page.get_by_text("No limits are in force")).to_be_visible()
    expect(page.get_by_role("link", name="Check a trade")).to_have_count(0)
    page.locator("#settings select").select_option("main")
    expect(page.get_by_text("main (made up), ")).to_be_visible()
    expect(tile(page, "Market value")).to_have_text("DKK 50.15 bn")
    revoke_token(monitor.tokens, "audit-2")
    expect(page.get_by_role("alert")).to_have_text("Your token is no longer in force.")
    expect(page.get_by_text("50.15")).to_have_count(0)


def test_without_tokens_a_person_types_a_name_and_a_lost_monitor_is_never_an_accept(visit, serve, tmp_path):
    server = serve("--data", tmp_path / "data", "--clock", "events").ready()
    server.post(*EVENTS, {"type": "trade", "id": "T2", **purchase("US-2Y", 1 * BN)})
    page = visit(None, "breach?id=main/1", server.url)
    press(page, "Acknowledge")
    expect(page.get_by_role("alert")).to_contain_text("Type your name")
    page.keyboard.type("risk-9")
    press(page, "Acknowledge")
    expect(row_of(panel(page, "Record"), "Acknowledged")).to_contain_text("risk-9")

    follow(page, "Check a trade")
    ask(page, portfolio="foreign/securities", side="buy", instrument="DE-1Y", nominal="1m", price="100")
    expect(page.locator(".verdict")).to_have_text("Accepted")
    server.kill()
    press(page, "Check")
    expect(page.get_by_role("alert")).to_contain_text("Not checked, so do not trade.")
    expect(page.locator(".verdict")).to_have_count(0)
    expect(page.locator("#banners")).to_contain_text("Not live.")


def test_amounts_as_they_are_written_and_read(door):
    def each(function, values):
        script = "([name, all]) => import('./portal/format.js').then((own) => all.map((x) => own[name](x)))"
        return [found and found.replace("\xa0", " ") for found in door.evaluate(script, [function, list(values)])]

    written = {1.234e9: "1.23 bn", 999.96e6: "1.00 bn", -52.44e6: "\u221252.4 m", 999_999.6: "1.0 m", -0.001: "0"}
    assert each("short", written) == list(written.values())
    read = {"1.1bn": "1100000000", "-.5 M": "-500000", "1 000.25": "1000.25", "1.00000001e6": "1000000.01"}
    read |= dict.fromkeys(("1,5", "1,000", "bn", "1.2.3", "1b", "0x10"))
    assert each("decimalOf", read) == list(read.values())
    close = "would be DKK 100,000,000.01, above its maximum of 100,000,000.00"
    assert each("shortened", [close]) == [close]

"""The page, in a real Chromium."""

import re
import shutil
from contextlib import asynccontextmanager, suppress

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import async_playwright, expect

from cube_clients import Client, Rejected, Side
from cube_service.admin.access import AdminAccess
from support.live import TOKEN, eventually, live_venue

CHROMIUM = shutil.which("chromium")
pytestmark = [pytest.mark.system, pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the path")]
expect.set_options(timeout=30_000)

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP site.example 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
VIEWS = "auctions", "books", "sessions", "rejects", "controls", "form"


@pytest.fixture
async def page():
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        yield await browser.new_page(viewport={"width": 1360, "height": 900})
        await browser.close()


@asynccontextmanager
async def console(page, folder, more="auction.min_ms = 500", token="", refusals=()):
    """It must ask nothing of any other origin, and log no error but for the HTTP statuses that the test expects."""
    async with live_venue(folder, more, token) as venue:
        origin, faults = f"http://{venue.admin}/", []
        page.on("request", lambda request: request.url.startswith(origin) or faults.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        await page.goto(origin)
        yield venue
        assert [re.sub(r".*status of (\d+).*", r"\1", fault) for fault in faults] == list(refusals)


async def tab_to(page, selector):
    for _ in range(60):
        await page.keyboard.press("Tab")
        if await page.locator(f"{selector}:focus-visible").count():
            return
    raise AssertionError(f"Tab never reaches {selector}")


async def ladder(page):
    return [" ".join(text.split()) for text in await page.locator(".ladder tr").all_inner_texts()]


async def test_by_keyboard_alone_one_unlocks_it_runs_auctions_and_reads_them(page, tmp_path):
    async with console(page, tmp_path, token=TOKEN, refusals=["401"]):
        await expect(page.get_by_label("Token")).to_be_focused()
        await page.keyboard.type("wrong\n")
        await expect(page.get_by_text("That is not this venue")).to_be_visible()
        await expect(page.locator("main")).to_be_hidden()
        await page.keyboard.type(f"{TOKEN}\n")
        await expect(page.get_by_text("None yet today.")).to_be_visible()
        for quantity in "50", "30":
            await tab_to(page, "nav [href='#form']")
            await page.keyboard.press("Enter")
            await expect(page.locator("#legs [name=series]")).to_have_value("XYZ 270115 C40")
            await tab_to(page, "#order [name=quantity]")
            await page.keyboard.type(f"{quantity}\n")
            await expect(page.get_by_role("heading", name=f"Buy {quantity} · XYZ 270115 C40")).to_be_focused()
        await tab_to(page, "#auction-list a[aria-current]")
        for key in "ArrowDown", "Enter":
            await page.keyboard.press(key)
        await expect(page.locator("#drawing h2")).to_have_text("Buy 50 · XYZ 270115 C40")
        assert await ladder(page) == [
            '1.20 BRKR Contra BROKER:900000003 "console" 10',
            '1.19 QUOT QUOTER:900000002 "console" 20 of 20',
            '1.18 MAKR MAKER:900000002 "console" 20 of 20',
        ]
        first, second = [await dot.bounding_box() for dot in await page.locator(".timeline circle").all()]
        assert (first["x"] <= second["x"], first["y"] > second["y"]) == (True, True)
        await expect(page.locator(".explanation")).to_contain_text("At 1.20, the contra gets 10: all that is left.")
        await expect(page.locator("#totals dd")).to_have_text(["2", "80", "100%", "$110"])
        await expect(page.locator("#improvement rect")).to_have_count(2)
        await tab_to(page, "#lock")
        await page.keyboard.press("Enter")
        await expect(page.get_by_label("Token")).to_be_focused()
        assert "900000002" not in await page.content()


async def test_a_book_marks_what_the_feed_does_not_show(page, tmp_path):
    async with console(page, tmp_path) as venue, venue.broker() as broker:
        await page.click("nav >> text=Controls")
        for name, value in {"series": "10000", "bid": "0.95", "ask": "1.30"}.items():
            await page.fill(f"#set-away [name={name}]", value)
        async with page.expect_response("**/api/away"):
            await page.click("#set-away > button")
        await broker.order(10000, Side.BUY, 2, "1.40", routable=False)
        await broker.order(10000, Side.BUY, 30, "1.00", max_floor=5)
        await broker.order(10000, Side.BUY, 3, None, stop="1.50")
        await page.click("nav >> text=Books")
        rows = r"1\.30.*non-routable Displayed at 1\.29", r"1\.00.*floor of 5 Hidden: 25", r"Market.*stop 1\.50 Hidden"
        await expect(page.locator("#book tbody tr")).to_have_text([re.compile(row) for row in rows])


async def test_it_follows_the_venue_and_the_operators_controls_reach_it(page, tmp_path):
    async def fill_in(form, **fields):
        for name, value in fields.items():
            await page.fill(f"#{form} [name={name}]", value)
        await page.click(f"#{form} > button")

    async with console(page, tmp_path, "auction.min_ms = 1000", refusals=["404"]) as venue, venue.broker() as broker:
        await expect(page.get_by_text("None yet today.")).to_be_visible()
        for _ in range(20):  # a page that is slow to ask can miss one
            order, _ = await broker.cube(10001, Side.BUY, 5, "1.20", stop="1.20")
            with suppress(AssertionError):
                await expect(page.locator("#auction-list a").first).to_contain_text("Running", timeout=900)
                break
        else:
            raise AssertionError("no auction was shown running")
        await expect(page.locator("#latency path").first).to_have_attribute("d", re.compile(r"^M[\d.]+ [\d.]+"))
        order = await broker.order(10000, Side.BUY, 7, "1.00")
        await page.click("nav >> text=Controls")
        await fill_in("set-away", series="xyz 270115 c40", bid="0.95", ask="1.30")
        await fill_in("set-limit", session="MAKER", quantity="12")
        await fill_in("set-status", target="NONE")
        await expect(page.get_by_text("Underlying 'NONE' is not listed; the underlyings are")).to_be_visible()
        await fill_in("set-status", target="XYZ   270115C00040000")
        await expect(page.locator("#statuses")).to_contain_text("XYZ 270115 C40 halted")
        await page.click("nav >> text=Books")
        await expect(page.locator("#book-list a").first).to_have_text(re.compile(r"Halted.*1\.00 .7.*0\.95 / 1\.30"))
        await expect(page.locator("#book tbody td")).to_contain_text(["1.00", "7", "BRKR"])
        await page.click("nav >> text=Controls")
        await page.get_by_label("Open XYZ 270115 C40").click()
        await expect(page.locator("#statuses li")).to_have_count(0)
        await fill_in("set-kill", mpid="MAKR")
        await page.keyboard.press("Escape")
        await fill_in("set-kill", mpid="BRKR")
        await page.click("text=Yes, do it")
        assert (await order.done(), order.cancel_reason) == ([], 226)
        await page.click("nav >> text=Sessions")
        await expect(page.locator("#sessions tbody tr")).to_contain_text(["Logged inBRKR killed", "MAKR 012"])
        await page.click("nav >> text=Controls")
        await fill_in("roll")
        await page.click("text=Yes, do it")
        await expect(page.locator("#status")).to_contain_text("Day 2")
    await expect(page.locator("#banner")).to_have_text("The venue does not answer. Trying again…")


async def test_the_form_prices_a_spread_from_its_legs_and_says_why_an_order_is_rejected(page, tmp_path):
    async with console(page, tmp_path) as venue, venue.operator() as operator:
        await operator.away({10000: ("5.00", "5.20"), 10001: ("3.00", "3.20")})
        await page.click("text=Start an auction")
        await expect(page.locator("#legs [name=series]")).to_have_value("XYZ 270115 C50")
        await page.fill("#legs [name=series]", "XYZ 270115C00040000")
        await expect(page.locator("#market")).to_have_text("The NBBO is 5.00 / 5.20.")
        await page.click("#add-leg")
        await page.keyboard.type("10001")
        await expect(page.locator("#market")).to_contain_text("1.80 / 2.20")
        await page.get_by_label("All or none").check()
        await page.click("#run")
        await expect(page.locator("#form .problem")).to_contain_text("all-or-none needs 500 contracts in every leg")
        await page.get_by_label("All or none").uncheck()
        await page.get_by_label("Remove this response").last.click()
        await page.click("#run")
        await expect(page.locator("#drawing h2")).to_have_text("Buy 50 · XYZ 270115 +1 C40 \N{MINUS SIGN}1 C45")
        assert [row.split()[:2] for row in await ladder(page)] == [["2.00", "BRKR"], ["1.98", "MAKR"]]


async def test_the_form_sends_what_it_shows_and_does_not_answer_its_own_auction(page, tmp_path):
    session, customer = page.locator("#order [name=session]"), page.locator("#order [name=customer]")
    responder = page.locator("#responses [name=session]").first
    async with console(page, tmp_path) as venue:
        async with venue.broker() as broker, venue.maker() as maker:
            for client in broker, maker:
                await client.order(20000, Side.BUY, 1, "1.00")
            await page.click("text=Start an auction")
            await expect(session).to_have_value("QUOTER")  # the only one that is free
            await expect(customer).not_to_be_checked()
            await expect(responder).to_have_value("")
        await expect(session.locator("option")).to_have_count(3)
        await expect(session).to_have_value("BROKER")
        await expect(customer).to_be_checked()
        await expect(responder).to_have_value("QUOTER")
        await session.select_option("QUOTER")
        await expect(customer).not_to_be_checked()
        await expect(responder).to_have_value("BROKER")
        await session.select_option("BROKER")
        await page.click("#run")
        await expect(page.locator(".explanation")).to_contain_text("(BRKR, customer), CUBE Order")
        assert [row.split()[1] for row in await ladder(page)] == ["BRKR", "QUOT", "QUOT"]


async def test_every_field_takes_a_vendors_symbol_and_an_unknown_one_gets_a_suggestion(page, tmp_path):
    async with console(page, tmp_path) as venue, venue.operator() as operator:
        await operator.away({10001: ("3.00", "3.20")})
        await page.click("nav >> text=Controls")
        for name, value in {"series": "XYZ 01/15/2027 40.00 C", "bid": "5.00", "ask": "5.20"}.items():
            await page.fill(f"#set-away [name={name}]", value)
        await page.click("#set-away > button")
        await page.click("nav [href='#form']")
        await page.fill("#legs [name=series]", ".XYZ270115C40")
        await expect(page.locator("#market")).to_have_text("The NBBO is 5.00 / 5.20.")
        spread = "XYZ 270115 +1 C40 \N{MINUS SIGN}1 C45"
        await page.fill("#legs [name=series]", spread)
        await page.fill("#order [name=price]", "2.00")
        await page.click("#run")
        await expect(page.locator("#drawing h2")).to_have_text(f"Buy 50 · {spread}")
        for view, rows in ("auctions", "#auction-list"), ("books", "#book-list"):
            await page.click(f"nav [href='#{view}']")
            for name, count in (spread, 1), ("O:XYZ270115C00045000", 1 + (view == "books")):
                await page.fill(f"#{view} input", "XYZ_011527C41")
                await expect(page.locator(rows)).to_contain_text("the nearest strikes are 40, 45, 50, 55, 60.")
                await page.fill(f"#{view} input", name)
                await expect(page.locator(f"{rows} a")).to_have_count(count)


async def test_names_and_user_data_stay_text_and_fit_a_narrow_window_light_or_dark(page, tmp_path):
    rows = ["3|7|<IMG/SRC=X>|8|1|N|6|C|0", "50|71|8|1|7|100|350119|C|7.5|4|<IMG/SRC=X>|<I>&LT|0|0|0"]
    (tmp_path / "series.txt").write_text("\n".join(rows))
    await page.set_viewport_size({"width": 320, "height": 640})
    await page.emulate_media(color_scheme="dark")
    async with console(page, tmp_path, 'venue.instruments = "series.txt"') as venue:
        async with venue.broker() as broker, Client(venue.gateway, "MAKER", "maker", mpid="<i>") as maker:
            await broker.order(71, Side.SELL, 999_999, "9999.99")
            order, _ = await broker.cube(71, Side.BUY, 5, "1.20", stop="1.20")
            await order.done()
            hostile = maker._new_order(71, Side.BUY, 1, "1.00", 2, 1)
            hostile.user_data = "<img src=x"
            with pytest.raises(Rejected):
                await maker._enter(hostile)
        async with venue.operator() as operator:
            await operator.status("<IMG/SRC=X>", "halted")
        wanted = ["Buy 5 · <I>&LT 350119 C7.5", "999,999", "QUOTER", '"<img src=x"', "<IMG/SRC=X> halted", "BROKER"]
        for view, text in zip(VIEWS, wanted, strict=True):
            await page.click(f"nav [href='#{view}']")
            await expect(page.locator(f"#{view}")).to_contain_text(text)
            assert await page.evaluate("document.documentElement.scrollWidth") == 320, view
            assert await page.locator("main img, main i:not(.swatch)").count() == 0
        await expect(page.locator("#reject-list")).to_contain_text("MPID '<i>' is not one of this session's")
        await expect(page.locator("body")).to_have_css("background-color", "rgb(15, 18, 24)")
        await page.click("#theme")
        await page.reload()
        await expect(page.locator("body")).to_have_css("background-color", "rgb(244, 245, 248)")


READ_AND_DRIVE = """async (venue) => {
  const attempt = (path, options) => fetch(venue + path, options).then((got) => got.status, () => "failed");
  const post = { method: "POST", body: "{}", mode: "no-cors" };
  return [
    await attempt("api/state"), await attempt("internal/view?show=books"),
    await attempt("api/roll", post), await attempt("internal/auction", post),
  ];
}"""


async def test_with_no_token_a_page_on_another_site_reads_nothing_and_drives_nothing(page, tmp_path, monkeypatch):
    verdicts, check = [], AdminAccess.check

    def noted(access, request):
        verdicts.append("refused")
        check(access, request)
        verdicts[-1] = "let in"

    monkeypatch.setattr(AdminAccess, "check", noted)
    async with live_venue(tmp_path, token="") as venue:
        url, size, messages = f"http://{venue.admin}/", venue.journal.stat().st_size, []
        html = f'<iframe src="{url}"></iframe><form method="post" action="{url}api/roll"><button>Go</button></form>'

        async def other_page(_):
            return web.Response(text=html, content_type="text/html")

        site = web.Application()
        site.router.add_get("/", other_page)
        page.on("console", lambda message: messages.append(message.text))
        async with TestServer(site, host="127.0.0.1") as server:
            await page.goto(str(server.make_url("/")))
            await eventually(lambda: any("frame-ancestors" in text for text in messages))
            assert await page.evaluate(READ_AND_DRIVE, url) == ["failed"] * 4
            await page.click("button")
            await expect(page.locator("body")).to_contain_text("no requests from other sites")
        assert verdicts == ["refused"] * 5
        rebound = url.replace("127.0.0.1", "site.example")  # now that site's origin is the venue's port
        assert (await page.goto(rebound)).status == 403
        assert await page.evaluate(READ_AND_DRIVE, rebound) == [403] * 4
        assert (venue.journal.stat().st_size, len(verdicts)) == (size, 5)
        await page.goto(url)
        assert await page.evaluate(READ_AND_DRIVE, url) == [200, 200, 204, 400]


async def test_a_trade_is_shown_and_then_corrected_and_busted(page, tmp_path):
    async def submit(form, **fields):
        for name, value in fields.items():
            await page.fill(f"#{form} [name={name}]", value)
        await page.click(f"#{form} > button")

    async with console(page, tmp_path, "", refusals=["404", "409"]) as venue, venue.broker() as broker:
        order, _ = await broker.cube(10001, Side.BUY, 5, "1.20", stop="1.20")
        (fill,) = await order.done()
        await page.click("nav >> text=Controls")
        await submit("bust", trade="9")
        await expect(page.locator("#bust .outcome")).to_contain_text("No trade on today's feed has the id 9")
        await submit("correct", trade=str(fill.deal_id), price="1.15")
        trade = "trade 1, 5 XYZ 270115 C45 at 1.20, which BRKR bought from BRKR"
        await expect(page.locator("#question")).to_have_text(f"Correct {trade}, to 5 at 1.15?")
        await page.click("text=Yes, do it")
        await expect(page.locator("#correct .outcome")).to_contain_text("It is now trade 2, 5 XYZ 270115 C45 at 1.15")
        await page.click("nav >> text=Auctions")
        await expect(page.locator("#totals")).to_contain_text("$25")
        await page.click("nav >> text=Controls")
        await submit("bust", trade="2")
        await page.click("text=Yes, do it")
        await eventually(lambda: not order.fills)
        await submit("bust", trade="2")
        await expect(page.locator("#bust .outcome")).to_have_text("Trade 2 has been busted already.")
        await page.click("nav >> text=Auctions")
        await expect(page.get_by_text("What stands: nothing.")).to_be_attached()

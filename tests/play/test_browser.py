"""The page, in headless Chromium."""

import re
import shutil
from contextlib import contextmanager

import pytest
from serving import TIMEOUT_SECONDS, served

import cpi

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

HOSTILE = "# <img src=x onerror=\"document.title='broken'\"> {{ 6 * 7 }} `${1}` </script>"
MINE = f"param n = 1\nrun new a in a().a<> {HOSTILE}\n"
KEEN = """
import cpi, multiprocessing, threading

class Keen(cpi.Collector):
    def frees(self, name, view):
        return threading.Event().wait(300) if multiprocessing.parent_process() else True  # it hangs in the background
"""


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    expect.set_options(timeout=TIMEOUT_SECONDS * 1000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])
        yield browser.new_context(viewport={"width": 1280, "height": 720}, reduced_motion="reduce")
        browser.close()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("play")
    (folder / "mine.cpi").write_text(MINE)
    return folder


@pytest.fixture(scope="module")
def address(browser, folder):
    with served(folder, "mine.cpi") as address:
        yield address


@contextmanager
def visited(browser, address):
    """The page must raise no error, and fetch nothing from elsewhere."""
    with browser.new_page() as page:
        errors, urls = [], []
        page.set_default_timeout(TIMEOUT_SECONDS * 1000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: urls.append(request.url))
        page.add_init_script("addEventListener('securitypolicyviolation', (e) => { throw Error(e.blockedURI) })")
        page.goto(address)
        page.wait_for_function("window.did_handshake")
        expect(page.locator(".stepping .node").first).to_be_visible()
        yield page
        assert page.title() == "cpi play"
    assert errors == []
    assert [url for url in urls if not url.startswith((address.partition("?")[0], "data:"))] == []


@pytest.fixture
def page(browser, address, folder):
    with visited(browser, address) as page:
        yield page
        assert "Traceback" not in (folder / "stderr.log").read_text()


def choose(page, menu, option):
    page.locator(menu).click()
    page.get_by_role("option", name=option, exact=True).click()
    expect(page.get_by_role("listbox")).to_have_count(0)


def open_scenario(page, name, thread):
    choose(page, ".models", name)
    expect(page.locator(".stepping .node", has_text=thread).first).to_be_visible()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def node(page, label):
    return page.locator(f'.stepping .node[data-label="{label}"]')


def places(page):
    nodes = page.locator(".stepping .node:not(.global)")
    return set(nodes.evaluate_all("(all) => all.map((node) => node.getAttribute('transform'))"))


def retype(page, text):
    page.locator(".cm-content").click()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.insert_text(text)


def test_step_to_the_leak_then_switch_to_tracing_and_see_it_go(page):
    open_scenario(page, "abandoned-reply", "Client")
    caption, used = page.locator(".stepping .caption"), page.locator(".stepping .gauge b")
    start, clicked = places(page), node(page, "new reply").nth(7)
    spot = clicked.get_attribute("transform")
    clicked.click()
    expect(node(page, "ask<reply#1>")).to_have_attribute("transform", spot)
    assert start < places(page)
    for number, text in enumerate(["ask<", "delay(patience)", "mark(gave_up)", "delay(exp(1))"], 2):
        page.locator(".step", has_text=text).click()
        expect(caption).to_contain_text(f"Step {number}:")

    expect(node(page, "reply#1<>")).to_have_class(re.compile("waiting"))
    expect(page.locator(".step.collect")).to_have_count(0)
    node(page, "reply#1").hover()
    expect(page.get_by_role("tooltip")).to_contain_text("kept by Server at abandoned-reply.cpi:8")
    expect(page.locator(".cm-line.pointed")).to_contain_text("def Client = new reply")

    leaking = places(page)
    choose(page, ".controls .collector", "tracing")
    expect(node(page, "reply#1")).to_have_class(re.compile("garbage"))
    assert places(page) == leaking
    page.locator(".step.collect").click()
    expect(used).to_have_text("0")
    expect(page.locator(".stepping .node", has_text="reply#1")).to_have_count(0)
    press(page, "Undo")
    expect(used).to_have_text("1")


def test_find_the_pools_hang_replay_it_and_ask_for_the_reports(page):
    open_scenario(page, "connection-pool", "Worker")
    press(page, "Find a problem")
    expect(page.locator(".guide")).to_contain_text("Witness of exhausted: step 0 of")
    page.locator(".step.suggested").click()
    expect(page.locator(".guide")).to_contain_text("step 1 of")
    press(page, "To the end")
    expect(page.locator(".stepping .caption")).to_contain_text("Exhausted")
    expect(page.locator(".node.blocked")).to_have_count(3)
    expect(page.locator(".gauge.full")).to_have_text(re.compile(r"connections\s*3\s*of 3"))

    press(page, "Smallest safe limit")
    expect(page.locator(".report tr", has_text="safe connections limit")).to_contain_text("4")
    page.get_by_label("limit connections").fill("4")
    expect(page.get_by_text("have changed since this report")).to_be_visible()
    press(page, "Compare collectors")
    expect(page.locator(".report img").first).to_be_visible()
    expect(page.locator(".report")).to_contain_text("tracing")

    press(page, "Size")
    expect(page.locator(".report")).to_contain_text("needs a goal")
    page.get_by_label("max runs").fill("2")
    page.get_by_label("goals").fill("served >= 0, time >= 0")
    page.keyboard.press("Enter")
    expect(page.locator(".report")).to_contain_text("connections limit that meets served >= 0 and time >= 0 is")


def test_two_collectors_play_side_by_side_and_a_large_state_is_folded(page):
    open_scenario(page, "abandoned-reply", "Client")
    page.get_by_role("tab", name="Timed run").click()
    choose(page, ".collector:has-text('beside')", "tracing")
    expect(page.locator(".boards .title")).to_have_text(["refcount", "tracing"])
    expect(page.locator(".usage")).to_contain_text("mem over time")
    choose(page, ".q-select:has-text('speed')", "100 steps/s")
    press(page, "Play")
    expect(page.locator(".boards .caption")).to_contain_text(["Finished with a leak", "Finished with no leak"])
    counted, traced = (cpi.simulate("abandoned-reply", gc=gc) for gc in ("refcount", "tracing"))
    counts = [str(run.marks[mark]) for mark in ("gave_up", "served") for run in (counted, traced)]
    expect(page.locator(".mark-table .number:not(.heading)")).to_have_text(counts)
    assert page.locator(".usage").bounding_box()["width"] > 500
    leaked = counted.resources["mem"].leaked
    assert leaked > 0
    expect(page.locator(".boards .gauge b")).to_have_text([str(leaked), "0"])
    page.locator(".scrubber .q-slider").click(position={"x": 1, "y": 8})
    expect(page.locator(".clock")).to_have_text("time 0.00")
    expect(page.locator(".mark-table .number:not(.heading)")).to_have_text(["0"] * 4)

    page.get_by_role("tab", name="Step").click()
    page.get_by_label("clients").fill("200")
    expect(page.locator(".stepping .count")).to_have_text("×200")


def test_a_typo_is_marked_text_stays_text_and_saving_spares_a_changed_file(page, folder):
    node(page, "new a").hover()
    expect(page.get_by_role("tooltip")).to_contain_text(HOSTILE)
    expect(page.locator(".is-keyword").first).to_have_text("new")

    retype(page, "# 𝜋\ndef Server = 0\nrun Sevrer")
    expect(page.locator(".marked-error")).to_have_text("Sevrer")
    expect(page.locator(".problems")).to_contain_text("did you mean `Server`?")
    expect(page.get_by_role("button", name="Find a problem")).to_be_disabled()
    misspelt = "run new reply in (replay<> | reply().mark(done)) # as it is checked"
    retype(page, misspelt[:-12])
    page.keyboard.type(misspelt[-12:], delay=205)  # each key comes just as the last is being checked
    expect(page.locator(".marked-warning").first).to_be_visible()
    expect(page.locator(".marked-error")).to_have_count(0)

    assert (folder / "mine.cpi").read_text() == MINE
    press(page, "Save")
    expect(page.get_by_text("Saved ")).to_be_visible()
    assert (folder / "mine.cpi").read_text() == misspelt
    (folder / "mine.cpi").write_text(MINE)
    press(page, "Save")
    expect(page.get_by_role("dialog")).to_contain_text("has changed on disk")
    press(page, "Save as a new file")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert [(folder / name).read_text() for name in ("mine.cpi", "mine-edited.cpi")] == [MINE, misspelt]


def save(page, path, text):
    """Ctrl-S must write just this text."""
    page.keyboard.press("ControlOrMeta+s")
    expect(page.locator(".editor.unsaved")).to_have_count(0)
    assert path.read_bytes() == text.encode()


def paste(page, text):
    script = """(editor, text) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData("text/plain", text);
      editor.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
    }"""
    page.keyboard.press("ControlOrMeta+a")
    page.locator(".cm-content").evaluate(script, text)


@pytest.fixture
def mine(folder):
    yield folder / "mine.cpi"
    (folder / "mine.cpi").write_text(MINE)


def test_what_is_saved_is_what_the_editor_holds_whatever_is_lost_or_pasted(page, mine):
    page.evaluate("socket.io.reconnectionDelay(1); socket.io.engine.write = () => {}; 0")  # the link swallows messages
    retype(page, typed := "run lost<> # 🙂")
    page.evaluate("socket.io.engine.close(); 0")
    expect(node(page, "lost<>")).to_be_visible()
    save(page, mine, typed)

    paste(page, "x" * 1_100_000)
    expect(page.locator(".editor [role=alert]")).to_contain_text("would have 1,100,000 characters")
    expect(page.locator(".cm-content")).to_have_text(typed)
    paste(page, longest := "run 0\r\n" + ("#" + "\x01" * 98 + "\n") * 1_999)  # as JSON it would not fit in a message
    save(page, mine, longest.replace("\r", ""))
    page.keyboard.press("ControlOrMeta+z")
    save(page, mine, typed)


def test_each_model_keeps_its_own_edits_and_undo_even_through_a_reload(page, mine):
    text, edited = page.locator(".cm-content"), "run edited<>"
    retype(page, edited)
    open_scenario(page, "philosophers", "Philosopher")
    expect(page.locator(".editor .others")).to_contain_text("mine.cpi")
    open_scenario(page, "mine.cpi", "edited<>")
    save(page, mine, edited)  # the focus is on the menu
    text.click()
    for _ in range(3):
        page.keyboard.press("ControlOrMeta+z")
    save(page, mine, MINE)

    open_scenario(page, "philosophers", "Philosopher")
    page.keyboard.press("ControlOrMeta+s")
    page.get_by_label("file name").fill("table")
    press(page, "Save as a new file")
    expect(page.locator(".models")).to_contain_text("table.cpi")
    open_scenario(page, "mine.cpi", "new a")
    retype(page, edited)
    expect(page.locator(".editor.unsaved")).to_be_visible()  # the draft is stored by now
    mine.write_text(theirs := "run theirs<>")
    page.on("dialog", lambda dialog: dialog.accept())
    page.reload()
    expect(node(page, "edited<>")).to_be_visible()
    press(page, "Save")
    expect(page.get_by_role("dialog")).to_contain_text("has changed on disk")
    press(page, "Cancel")
    assert mine.read_text() == theirs
    text.click()
    page.keyboard.press("ControlOrMeta+z")
    expect(text).to_have_text(theirs)
    open_scenario(page, "table.cpi", "Philosopher")


def test_only_the_command_line_loads_python_and_work_that_hangs_can_be_cancelled(browser, tmp_path):
    (tmp_path / "keen.py").write_text(KEEN)
    (tmp_path / "other.py").write_text(f"open('ran', 'w').close()\n{KEEN}")
    cpi.explore("connection-pool", params={"workers": 2}, limits={"connections": 2}, save=tmp_path / "w.json")
    args = "connection-pool", "--witness", "w.json", "--gc", "refcount", "--gc", "keen.py:Keen"
    with served(tmp_path, *args) as address, visited(browser, address) as page:
        expect(page.get_by_label("workers")).to_have_value("2")
        press(page, "To the end")
        expect(page.locator(".node.blocked")).to_have_count(2)
        choose(page, ".controls .collector", "keen.py:Keen")
        expect(page.locator(".node.garbage")).to_have_count(2)

        press(page, "Find a problem")
        expect(page.locator("nav .busy")).to_contain_text("Exploring")
        press(page, "Restart")
        expect(page.locator(".node.ready")).to_have_count(2)
        page.locator("nav .busy").get_by_role("button").click()
        expect(page.locator(".report")).to_contain_text(re.compile("Cancelled|interrupted"))

        page.locator(".controls .collector input").fill("other.py:Keen")
        page.keyboard.press("Enter")
        expect(page.locator(".problems")).to_contain_text("never loads a Python file")
    assert not (tmp_path / "ran").exists()

"""The built site in Chromium, opened from disk as a reader without a network would."""

import re
from urllib.parse import unquote, urldefrag

import pytest
from playwright.sync_api import expect

import idmbook as idm

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1400, "height": 900}
OPEN_EVERYTHING = "document.querySelectorAll('details').forEach(each => each.open = true)"
LOADED_FONTS = """document.fonts.ready.then(all =>
    [...all].filter(font => font.status == "loaded").map(font => font.family))"""
PROSE = """() => {
    const copy = document.querySelector('main').cloneNode(true);
    copy.querySelectorAll('code, math, script, #refs').forEach(each => each.remove());
    return copy.textContent;
}"""


@pytest.fixture
def tab(browser):
    """A tab that fails its test on any console error or request to another host."""
    tab, faults = browser.new_page(viewport=DESKTOP), []
    tab.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
    tab.on("console", lambda x: x.type == "error" and faults.append(f"{x.location} {x.text}"))
    tab.on("pageerror", lambda error: faults.append(error.message))
    tab.on("requestfailed", lambda request: faults.append(f"{request.url} {request.failure}"))
    yield tab
    tab.close()
    # Leaving a page aborts what it was still loading. From disk, a browser refuses Quarto's two
    # modules, which mark the current section and keep groups of tabs in step.
    harmless = r"ERR_ABORTED$|file:\S*/(quarto|tabsets)\.js"
    assert [fault for fault in faults if not re.search(harmless, fault)] == []


def visit_all(tab, built):
    for page in built.book.pages:
        tab.goto(built.url(page.name))
        yield page.name


def test_every_link_and_anchor_leads_somewhere(tab, built):
    anchors, links = {}, set()
    for name in visit_all(tab, built):
        ids = tab.eval_on_selector_all("main [id]:not(nav *)", "all => all.map(each => each.id)")
        assert len(ids) == len(set(ids)), name
        anchors[built.url(name)] = ids
        links.update(tab.eval_on_selector_all("a[href]", "all => all.map(each => each.href)"))
    files = {path.as_uri() for path in built.folder.rglob("*")}
    for link in links:
        if link.startswith("file:"):
            file, anchor = urldefrag(link)
            assert file in files, link
            assert not anchor or unquote(anchor) in anchors[file], link


def test_maths_and_figures_are_rendered(tab, built):
    for name in visit_all(tab, built):
        raw = re.search(r".{0,30}(\$|\\[a-zA-Z(\[]|@[a-z]+-|\{#|:::).{0,30}", tab.evaluate(PROSE))
        assert not raw, name
        assert tab.locator("merror").count() == 0, name
        if tab.locator("math:visible").count():
            assert {"Fira Sans", "Fira Math"} <= set(tab.evaluate(LOADED_FONTS)), name
        assert tab.evaluate("[...document.images].every(i => i.naturalWidth && i.alt)"), name
        assert tab.locator("figure:not(:has(figcaption))").count() == 0, name


@pytest.mark.parametrize("viewport", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_no_page_scrolls_sideways(tab, built, viewport):
    tab.set_viewport_size(viewport)
    for name in visit_all(tab, built):
        tab.evaluate(OPEN_EVERYTHING)
        width = tab.evaluate(
            "document.fonts.ready.then(() => document.documentElement.scrollWidth)"
        )
        assert width <= viewport["width"], name


def test_next_and_previous_walk_through_the_book(tab, built):
    urls = [built.url(page.name) for page in built.book.pages]
    tab.goto(urls[0])
    for url in urls[1:]:
        tab.click(".nav-page-next a")
        expect(tab).to_have_url(url)
    tab.click(".nav-page-previous a")
    expect(tab).to_have_url(urls[-2])


@pytest.mark.parametrize(
    ("words", "page"),
    [
        ("Keiding's formula", "keiding"),
        ("Voss", "coal-miners"),
        ("remissions", "projections"),
        ("shrinkage", "smoothing"),
        ("fit_incidence()", "package"),
    ],
)
def test_the_search_finds(tab, served, words, page):
    tab.goto(f"{served}/index.html")
    tab.locator(".aa-Input").press_sequentially(words)
    expect(tab.locator(f".aa-Panel a[href*='{page}.html']").first).to_be_attached()


def test_a_hit_in_the_glossary_lands_on_its_term(tab, served):
    tab.goto(f"{served}/index.html")
    tab.locator(".aa-Input").press_sequentially("washout period")
    first = tab.locator(".aa-Panel a").first
    expect(first).to_have_attribute("href", re.compile("period#term-"))
    first.click()
    expect(tab.locator("#term-washout-period")).to_be_in_viewport()


def test_a_reference_to_another_chapter_shows_its_equation(tab, served):
    tab.goto(f"{served}/chapters/keiding.html")
    tab.locator("a[href$='#eq-pde']").first.hover()
    expect(tab.locator(".tippy-content")).to_contain_text("(2.3)")
    expect(tab.locator(".tippy-content math").first).to_be_visible()


@pytest.mark.parametrize("viewport", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_a_figure_enlarges_and_a_page_lists_its_sections(tab, real, viewport):
    tab.set_viewport_size(viewport)
    tab.goto(real.url("chapters/keiding"))
    expect(tab.locator("nav a[href='#pitfalls']:visible")).to_have_count(1)
    figure = tab.locator("#fig-keiding-durations img")
    width = figure.bounding_box()["width"]
    figure.click()
    tab.wait_for_function(f"document.querySelector('.current img')?.offsetWidth > {1.5 * width}")


def test_printed_sentences_wrap_on_a_phone(tab, real):
    tab.set_viewport_size(PHONE)
    tab.goto(real.url("chapters/keiding"))
    outputs = tab.locator("#how-long-have-the-cases-been-ill .cell-output pre")
    assert outputs.evaluate_all("all => all.map(x => x.scrollWidth - x.clientWidth)") == [0, 0]


def test_all_text_can_be_read_in_the_dark(tab, real):
    tab.emulate_media(color_scheme="dark")
    for name in ["coal-miners", "illness-death-model", "package"]:
        tab.goto(real.url(f"chapters/{name}"))
        expect(tab.locator("body")).to_have_css("background-color", "rgb(20, 28, 36)")
        colours = tab.locator("main *").evaluate_all(
            "all => all.filter(x => x.firstChild?.data?.trim()).map(x => getComputedStyle(x).color)"
        )
        assert [x for x in set(colours) if max(map(float, re.findall(r"[\d.]+", x))) < 150] == []
    tab.goto(real.url("index"))
    expect(tab.locator("figure img")).to_have_css("background-color", "rgb(255, 255, 255)")


def test_names_in_code_and_in_prose_lead_to_the_reference(tab, real):
    for place in ["pre", "p"]:
        tab.goto(real.url("chapters/coal-miners"))
        tab.locator(f"{place} a:visible", has_text="idm.fit_incidence").first.click()
        expect(tab.locator("#api-idmbook-fit_incidence > h3")).to_be_in_viewport()


def test_the_index_leads_to_the_place(tab, real):
    tab.goto(real.url("chapters/subject-index"))
    link = tab.locator("li", has_text="shrinkage").locator("a")
    number = link.inner_text()
    link.click()
    expect(tab.locator("strong", has_text="shrinkage")).to_be_in_viewport()
    expect(tab.locator("section.level2:has(:target)")).to_have_attribute("data-number", number)


def test_a_button_copies_code(tab, trial):
    tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.goto(trial.url("chapters/second"))
    tab.locator("pre.bash").hover()
    tab.locator(".code-copy-outer-scaffold:has(pre.bash) button").click()
    copied = tab.evaluate("navigator.clipboard.readText()")
    assert copied.splitlines() == ["# Not a heading, and @not-a-citation", "idmbook fit survey.csv"]


def test_solutions_hints_and_folded_code_open_on_a_click(tab, trial):
    tab.goto(trial.url("chapters/first"))
    for summary, content in [
        ("Solution", "Multiply by two."),
        ("Plotting code", "np.exp"),
        ("Hint", "Think of"),
    ]:
        expect(tab.get_by_text(content)).to_be_hidden()
        tab.get_by_text(summary, exact=True).first.click()
        expect(tab.get_by_text(content)).to_be_visible()


def test_each_slider_redraws_the_curve_as_the_package_would(tab, real):
    tab.goto(real.url("chapters/illness-death-model"))
    curve = tab.locator("#explorer .chosen")
    for name, position in [("incidence_at_60", "7"), ("ratio", "5"), ("remission", "2")]:
        before = curve.get_attribute("points")
        tab.fill(f"#explorer [name={name}]", position)
        expect(curve).not_to_have_attribute("points", before)
    level, ratio, remission = map(float, tab.locator("#explorer b").all_inner_texts())
    model = idm.IllnessDeath(
        lambda age: level / 1000 * 2 ** ((age - 60) / 20),
        idm.Mortality(healthy=lambda age: 0.01 * 2 ** ((age - 60) / 7), ratio=ratio),
        remission=remission / 1000,
    )
    shown = re.findall(r"([\d.]+)% at", tab.inner_text("#explorer output"))
    expected = 100 * model.prevalence([40, 60, 80])
    assert list(map(float, shown)) == pytest.approx(expected, abs=0.06)


def test_the_sliders_axis_suits_its_curve(tab, real):
    tab.goto(real.url("chapters/illness-death-model"))
    highest_tick = tab.locator("#explorer text.end").last
    expect(highest_tick).to_have_text("40")
    tab.fill("#explorer [name=incidence_at_60]", "9")
    tab.fill("#explorer [name=ratio]", "0")
    expect(highest_tick).to_have_text("100")


def test_no_formula_of_the_keiding_chapter_scrolls_on_a_phone(tab, real):
    tab.set_viewport_size(PHONE)
    tab.goto(real.url("chapters/keiding"))
    tab.evaluate(OPEN_EVERYTHING)
    too_wide = tab.evaluate("""document.fonts.ready.then(() =>
        [...document.querySelectorAll("math[display=block]")]
            .filter(each => each.scrollWidth > each.clientWidth + 1)
            .map(each => `${each.scrollWidth}/${each.clientWidth} ${each.textContent}`))""")
    assert too_wide == []


def test_keidings_equation_is_broken_only_on_a_narrow_screen(tab, real):
    tab.goto(real.url("chapters/keiding"))
    for viewport, is_one_line in [(DESKTOP, True), (PHONE, False)]:
        tab.set_viewport_size(viewport)
        first, *_, last = (x.bounding_box() for x in tab.locator("#eq-keiding math").all())
        assert (last["y"] < first["y"] + first["height"]) == is_one_line


def test_a_proof_opens_under_its_equation(tab, real):
    tab.goto(real.url("chapters/prevalence-equation"))
    code = tab.locator("#proof-pde-ratio pre code")
    expect(code).to_be_hidden()
    tab.click("#proof-pde-ratio summary")
    expect(code).to_contain_text('prove(latex_of("eq-pde-ratio")')
    expect(code).to_be_visible()

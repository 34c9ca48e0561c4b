"""The proofs of the web edition, run and edited in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tools import outline, prover, statuses
from tools.edition import ROOT

BOOK = outline.load(ROOT)
PAGES = [page for page in BOOK.pages if prover.is_wanted(page)]
# Long enough for Python to start on a busy machine.
PATIENT = {"timeout": 120_000}


@pytest.fixture(scope="module")
def site(real, served, leave_out):
    if not (real.folder / prover.FOLDER).exists():
        leave_out("The proofs in the browser were left out.\nInstall npm, and build again.")
    return served


def opened(browser, address, **device):
    """A tab that can reach only the book, with its folded proofs open."""
    tab = browser.new_page(**device)
    tab.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
    tab.goto(address)
    tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    return tab


def outcome(bench):
    expect(bench.get_by_role("button", name="Stop")).to_be_hidden(**PATIENT)
    return bench.get_by_role("status").inner_text()


def ran(bench):
    bench.get_by_role("button", name="Run this proof").click()
    return outcome(bench)


@pytest.mark.parametrize("pages", zip(PAGES[::2], [*PAGES[1::2], None], strict=False),
                         ids=lambda pages: pages[0].name)  # fmt: skip
def test_every_proof_runs_and_gives_the_books_verdict(browser, site, pages):
    """Two pages at a time, since each starts its own Python."""
    tabs = {page: opened(browser, f"{site}/{page.name}.html") for page in pages if page}
    benches = {page: tab.locator(".bench:not(.empty-proof *)").all() for page, tab in tabs.items()}
    for bench in (bench for each in benches.values() for bench in each):
        bench.get_by_role("button", name="Run this proof").click()
    for page, tab in tabs.items():
        assert len(benches[page]) >= max(1, sum(map(statuses.is_proof, page.cells)))
        said = [outcome(bench) for bench in benches[page]]
        assert [each for each in said if " holds" not in each] == []
        assert tab.locator(".bench .verdict .equation math").count() == len(said)
        # This also shows that a proof reads the same premises by itself as within its chapter.
        built = tab.locator(".cell-output .verdict > p:first-child").all_text_contents()
        if built:
            assert tab.locator(".bench .verdict > p:first-child").all_text_contents() == built
        tab.close()


def test_a_reader_falsifies_a_proof_and_its_premise_by_keyboard_and_restores_them(browser, site):
    tab, requests = opened(browser, f"{site}/chapters/keiding.html"), []
    tab.on("request", lambda request: requests.append(request.url))
    tab.reload()
    assert not [url for url in requests if re.search(r"pyodide|worker|\.zip|temml", url)]
    bench = tab.locator(".bench").first
    bench.get_by_role("button", name="Run this proof").press("Enter")
    assert "Equation 3.2 (eq-keiding-healthy) holds, given 3.1" in outcome(bench)
    assert all(url.startswith((site, "blob:", "data:")) for url in requests)

    bench.locator("summary").press("Enter")
    for number, old, new in [
        ("3.2", r"\left(-\int", r"\left(+\int"),
        ("3.1", "i + m_0", "i - m_0"),
    ]:
        field = bench.get_by_label(f"LaTeX of Equation {number}")
        printed = field.input_value()
        field.fill(printed.replace(old, new))
        field.press("Control+Enter")
        assert re.match(r"Not proved: the left side is .*\nat a = 1/2", outcome(bench))
        bench.get_by_role("button", name="Restore").press("Enter")
        expect(field).to_have_value(printed)
    assert " holds" in ran(bench)
    tab.close()


def test_the_empty_proof_on_a_phone_keeps_text_as_text_and_can_be_stopped(browser, site):
    phone = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
    tab = opened(browser, f"{site}/chapters/playground.html", **phone)
    bench = tab.locator(".empty-proof .bench")
    latex, code = bench.get_by_label("LaTeX"), bench.get_by_label("Python")
    assert ran(bench) == "Type a formula first."
    latex.fill(r"\frac{dS}{da} = -k\,S")
    assert "The formula holds." in ran(bench)

    markup = "<img src=x onerror=alert(1)>"
    latex.fill(rf"\text{{{markup}}} = 1")
    assert markup in ran(bench)
    imports = "from idmbook.symbolic import prove"
    code.fill(f"{imports}\nprint({markup!r})\nprove(formula, {{formula[:-4]: 1}})")
    assert markup in ran(bench) and " holds" in outcome(bench)
    assert bench.locator("img").count() == 0
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360

    code.fill("x = 1\n1 / 0")
    assert "Line 2: ZeroDivisionError" in ran(bench)
    code.fill("while True: print('on')")
    bench.get_by_role("button", name="Run this proof").tap()
    expect(bench.get_by_role("status")).to_contain_text("Proving")
    bench.get_by_role("button", name="Stop").tap()
    assert outcome(bench) == "Stopped."
    code.fill("print(6 * 7)")
    assert ran(bench).strip() == "42"
    tab.close()


def test_from_disk_the_button_says_how_to_serve_the_book(browser, real, site):
    tab = opened(browser, real.url("chapters/keiding"))
    assert "make serve" in ran(tab.locator(".bench").first)
    tab.close()


def test_each_result_leads_to_its_proof_and_its_entry_and_each_label_to_its_equation(browser, real):
    declared = statuses.collect(BOOK)
    for page in {equation.page for equation in BOOK.equations.values()}:
        tab = opened(browser, real.url(page.name))
        for label in (x for x, equation in BOOK.equations.items() if equation.page is page):
            anchor, status = label.replace("eq-", "#proof-", 1), declared[label].status
            links = tab.locator(f"#{label} .status a").all()
            assert links[0].inner_text() == status
            assert links[-1].get_attribute("href").endswith(f"equations.html{anchor}")
            if status in statuses.RESULTS:
                assert links[0].get_attribute("href").endswith(anchor)
                link = tab.locator(f"pre a[href$='#{label}']").first
                assert link.get_attribute("data-number") == BOOK.equations[label].number
        tab.close()


def test_without_npm_the_build_says_so_and_leaves_the_buttons_out(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(prover, "_CACHE", tmp_path / "cache")
    monkeypatch.setattr(prover, "_fetched", prover._fetched.__wrapped__)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert not prover.write(BOOK, tmp_path)
    assert "no buttons to run the proofs: npm is missing" in capsys.readouterr().out
    assert not [*tmp_path.iterdir()]

"""Reports in a real browser."""

from contextlib import contextmanager
from urllib.parse import quote

from piperisk.report.display import Display
from piperisk.report.review import render_review, review_content

VIEWS = ("now", "map", "digs", "programme", "evidence")
PHONE, LAPTOP = {"width": 390, "height": 844}, {"width": 1280, "height": 800}


def rendered(review, **display):
    return render_review(review_content(review.frame, Display(**display)), {"version": "0"}, None)


def written(review, folder, **display):
    (path := folder / f"report{'-'.join(display.values())}.html").write_text(rendered(review, **display), "utf-8")
    return path


@contextmanager
def opened(browser, path, address="", size=LAPTOP):
    """The page, which must ask nothing of the network and raise no error."""
    page, heard = browser.new_page(viewport=size), []
    page.on("console", lambda message: heard.append(message.text))
    page.on("pageerror", heard.append)
    page.on("request", lambda request: request.url.startswith(path.as_uri()) or heard.append(request.url))
    page.goto(f"{path.as_uri()}#{address}")
    page.wait_for_selector("body[data-ready]")
    page.evaluate("window.print = () => {}; null")
    yield page
    page.close()
    assert heard == []


def visit(page, address):
    page.evaluate("to => new Promise(done => { location.hash = to; setTimeout(done, 0); })", address)
    page.evaluate("new Promise(requestAnimationFrame)")


def words(page, selector):
    return " ".join(page.inner_text(selector).split())


def card(page, kind=None, name=None):
    """What the panel says, with its factors unfolded: its `title`, `reason` and `text`, each fact by its label, and the
    rows of each table by the kind of record."""
    if kind:
        visit(page, f"{kind}/{quote(str(name), safe='')}")
    return page.evaluate(
        """() => {
        const panel = document.getElementById("panel");
        const all = (css, within = panel) => [...within.querySelectorAll(css)];
        const text = (one) => one?.textContent.replace(/\\s+/g, " ").trim();
        return panel.hidden ? null : {
            title: text(panel.querySelector("#panel-title").lastChild),
            reason: text(panel.querySelector(".reason")), text: text(panel),
            tags: all("#panel-body > p .tag").map(text),
            ...Object.fromEntries(all(".facts > div").map((fact) => [...fact.children].map(text))),
            ...Object.fromEntries(all(".records").map((box) =>
                [box.dataset.kind, all("tbody tr", box).map((row) => [...row.cells].map(text))])),
        };
    }"""
    )


def names(page, table):
    return page.locator(f"#{table} tbody tr th").all_text_contents()


def show_all(page, table):
    while page.is_visible(f"#{table} .more"):
        page.click(f"#{table} .more")


def search(page, typed):
    page.fill("#search input", typed)
    return card(page)


def on_screen(page, x_m, y_m):
    """Where a point of the map lies in the window. It is given in metres east and south of the north-west corner."""
    page.wait_for_timeout(120)  # the map is drawn afresh once it rests
    return page.eval_on_selector(
        ".map",
        "(map, at) => (p => [p.x, p.y])(new DOMPoint(...at).matrixTransform(map.getScreenCTM()))",
        [10 * x_m, 10 * y_m],
    )


def first_screen_numbers(page):
    """Every run of digits in sight, whether in a figure, a date or a name."""
    return page.evaluate(
        """() => {
        const found = [], range = document.createRange();
        for (const walk = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT); walk.nextNode(); ) {
            range.selectNode(walk.currentNode);
            const box = range.getBoundingClientRect();
            if (box.width && box.top < innerHeight) found.push(...(walk.currentNode.data.match(/\\d[\\d,.]*/g) ?? []));
        }
        return found;
    }"""
    )


def cut_off(page):
    """With everything unfolded: the texts that reach beyond the window, and the tables that hide a part of a row."""
    page.evaluate("document.querySelectorAll(':is(.view.current, #panel) details').forEach(one => one.open = true)")
    page.wait_for_timeout(100)
    return page.evaluate(
        """() => {
        const found = [], range = document.createRange(), width = document.documentElement.clientWidth;
        for (const walk = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT); walk.nextNode(); ) {
            range.selectNode(walk.currentNode);
            const box = range.getBoundingClientRect(), text = walk.currentNode.data.trim();
            if (text && box.width && (box.left < 0 || box.right > width)) found.push(text);
        }
        const narrow = [...document.querySelectorAll("html, #panel, .table")]
            .filter((one) => one.scrollWidth > one.clientWidth + 1);
        return [...found, ...narrow.map((one) => one.innerText.slice(0, 60))];
    }"""
    )

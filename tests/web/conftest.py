import shutil

import pytest

import jaxepi
from jaxepi.core.model import definition_of

MARKUP = '<img src=x onerror="window.hacked=1"> $$x$$ {{ 7*7 }} & 100%'


@pytest.fixture(scope="session")
def hostile_file(tmp_path_factory):
    """The equations of sis_treatment, so that its kernels are shared, with markup wherever a file can have text."""
    source = definition_of(jaxepi.models.sis_treatment).about.source
    body = source[source.index("infected") :].replace("# step size", f"# {MARKUP}")
    path = tmp_path_factory.mktemp("models") / "mine.toml"
    path.write_text(f"name = '{MARKUP}'\ntitle = '</title>{MARKUP}'\ncitation = '{MARKUP}'\n{body}", encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no Chromium on the PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture
def page(chromium):
    context = chromium.new_context(viewport={"width": 1300, "height": 800})
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    yield context.new_page()
    context.close()

# Without make, as on Windows, install with the pip line below and run the same python -m commands.
PYTHON ?= python3
PORT ?= 8000
VENV := .venv/bin/python

.PHONY: book serve test quick lint bench clean

book: .venv/book.installed
	$(VENV) -m tools.build

# The search needs a web server. This one answers this machine alone.
serve:
	@test -f _book/index.html || $(MAKE) book
	$(VENV) -m http.server $(PORT) --bind 127.0.0.1 --directory _book

test: .venv/test.installed
	$(VENV) -m pytest

# For daily work: the package alone, without the book, its tools and the derivations.
quick: .venv/test.installed
	$(VENV) -m pytest --ignore tests/book --ignore tests/tools --ignore tests/derivations

lint: .venv/test.installed .venv/lint.installed
	$(VENV) -m ruff check
	$(VENV) -m ruff format --check
	$(VENV) -m mypy
	.venv/bin/lint-imports
	$(VENV) -m tools.interface

bench: .venv/test.installed
	$(VENV) -m benchmarks

clean:
	rm -rf _book _build _freeze _render .quarto _extensions/idmbook/fonts dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
	find . -name .venv -prune -o -name __pycache__ -type d -prune -exec rm -rf {} +

.venv/%.installed: pyproject.toml constraints.txt CITATION.cff
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one, as in: make book PYTHON=python3.12")'
	$(VENV) -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv .venv
	$(VENV) -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@

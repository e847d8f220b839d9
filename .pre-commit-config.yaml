# `make hooks` installs these. They run the linters in .venv, at the versions of constraints.txt.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi, markdown]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: \.pyi?$|^pyproject\.toml$
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: .venv/bin/lint-imports --no-cache --no-logo
        language: system
        files: \.py$|^pyproject\.toml$
        pass_filenames: false
      - id: buf-lint
        name: buf lint
        entry: .venv/bin/buf lint
        language: system
        files: \.proto$|^buf\.yaml$
        pass_filenames: false
      - id: stubs
        name: stubs are current
        entry: scripts/check-stubs
        language: system
        files: ^proto/beamhaul/v1/
        pass_filenames: false

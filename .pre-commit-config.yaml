# `make hooks` installs these. Each is a target that .ci/run makes too, so the tools' versions stand only in
# pyproject.toml. `.venv/bin/pre-commit run --all-files --hook-stage manual` runs them all.
default_install_hook_types: [pre-commit, pre-push]
repos:
  - repo: local
    hooks:
      - &target
        id: lint
        name: make lint
        entry: make lint
        stages: [pre-commit, manual]
        language: system
        pass_filenames: false
        always_run: true
      - { <<: *target, id: test, name: make test, entry: make test, stages: [pre-push, manual] }
      - { <<: *target, id: docs, name: make docs, entry: make docs, stages: [pre-push, manual] }
      - { <<: *target, id: sanitize, name: make sanitize, entry: make sanitize, stages: [manual] }
      - { <<: *target, id: wheel-check, name: make wheel-check, entry: make wheel-check, stages: [manual] }

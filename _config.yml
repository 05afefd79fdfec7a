title: Bayesian mixture imputation
author: The lcwm developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", ".*/**", "_build", "tests", "README.md", "student-notebooks"]
execute:
  execute_notebooks: force
  timeout: 300
sphinx:
  extra_extensions:
    - sphinx_proof
    - sphinx_exercise
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  recursive_update: true
  config:
    nb_execution_raise_on_error: true
    html_theme_options:
      navbar_persistent: []  # or the search bar shows twice

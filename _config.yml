title: Value Function Iteration
author: the vfi-course developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, benchmarks, docs, tests, vfi_course, README.md, "*.ipynb", "**/*.ipynb"]

execute:
  execute_notebooks: force
  timeout: 600

parse:
  myst_enable_extensions: [dollarmath, colon_fence]

bibtex_bibfiles: [book/references.bib]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_exercise
    - sphinx_proof
    - sphinx-mathjax-offline
    - vfi_course.course._site
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_reference_style: author_year
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    html_static_path: [book/_static]
    html_css_files: [course.css]
    html_context: {default_mode: auto}
    html_theme_options:
      # The theme's own buttons would offer the Markdown source; _site adds ours.
      use_download_button: false
      navbar_persistent: []
      search_bar_text: Search the book

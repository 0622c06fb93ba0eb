load_from:
  - python_module:
      module_name: loanrisk.pipelines.definitions
      location_name: loanrisk

"""`python -m loanrisk.pipelines` is the `loanrisk` command."""

from loanrisk.pipelines.cli import main

if __name__ == "__main__":
    main()
